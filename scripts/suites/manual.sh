# The commands and links of the manual, except the SimGrid, ns-3 and SUMO pages, which their suites check.

setup() {
    need_program cc gcc
    need_pip pytest simpy 'mesa>=3.3,<3.4' networkx pandas ciw gillespy2 maude matplotlib
    need_statmc
}

run() {
    pytest --quiet tests/manual -k 'not simgrid and not ns3 and not sumo'
}
