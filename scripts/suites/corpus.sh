# The Rust tests that read other people's models and queries. A plain `cargo test` ignores them.

setup() {
    need_corpus
}

run() {
    workspace test --no-fail-fast --tests -- --ignored
}
