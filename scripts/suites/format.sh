# rustfmt on all Rust code.

setup() {
    cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
}

run() {
    cargo fmt --all --check
}
