# The ns-3 adapter, and an unchanged ns-3 program read with --extract, on the real library.

setup() {
    need_statmc
    need_pip pytest
    need_apt g++ make libns3-dev libgsl-dev
}

run() {
    make --silent --jobs 2 -C examples/ns3 CXXFLAGS='-Wall -Wextra -Werror' all tests
    pytest --quiet examples/ns3
    pytest --quiet tests/manual -k ns3
}
