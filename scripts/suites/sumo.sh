# An unchanged SUMO, read with --in-dir and --extract-all, and its page of the manual.

setup() {
    need_statmc
    need_pip pytest
    need_program cc gcc
    need_program sumo
}

run() {
    pytest --quiet examples/sumo
    pytest --quiet tests/manual -k sumo
}
