# Clippy and ruff on all code, and mypy on the Python source.

setup() {
    cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
    need_pip 'ruff==0.*' 'mypy>=1.10' matplotlib simpy
}

run() {
    workspace clippy --all-targets --quiet -- -D warnings
    ruff check
    ruff format --check
    mypy
}
