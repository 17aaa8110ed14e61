# The SimGrid adapter, the Python binding, stochastic profiles and a small swarm, on the real library.

setup() {
    need_statmc
    need_pip pytest
    need_apt g++ make libsimgrid-dev libboost-dev python3-simgrid
}

run() {
    make --silent --jobs 2 -C examples/simgrid CXXFLAGS='-O1 -Wall -Wextra -Werror' all tests
    pytest --quiet examples/simgrid
    pytest --quiet tests/manual -k simgrid
}
