# Every crate's own tests, and the end-to-end tests in tests/.

setup() {
    need_program python3
    need_program cc gcc
    need_program dot graphviz
}

run() {
    workspace test --no-fail-fast
}
