# Set-up steps that the test suites and benchmarks share. Source it from the repository's root.

VENV=${STATMC_VENV:-$PWD/.venv}
export PATH="$VENV/bin:$PATH"
# Tests in other languages find the binary here. Setting it beforehand skips the build.
[ -n "${STATMC:-}" ] && STATMC_IS_GIVEN=1
export STATMC=${STATMC:-${CARGO_TARGET_DIR:-$PWD/target}/release/statmc}
# pytest lists each test that it skips, with the reason.
export PYTEST_ADDOPTS="-ra ${PYTEST_ADDOPTS:-}"

# Cargo rebuilds dependencies whenever the choice of packages changes their features. So every suite
# builds through this, with the whole workspace and at least one test.
workspace() {
    cargo "$1" --workspace --release --locked "${@:2}"
}

need_statmc() {
    [ -n "${STATMC_IS_GIVEN:-}" ] || workspace build --quiet --bins --test e2e
}

# Ends a suite's set-up with the status that scripts/test reports as skipped.
need_corpus() {
    [ -n "${STATMC_CORPUS:-}" ] || { echo "skipped: STATMC_CORPUS is not set"; exit 77; }
}

# Builds one of the crates' example programs, and runs it.
run_example() {
    workspace build --quiet --example "$1"
    "${CARGO_TARGET_DIR:-target}/release/examples/$1" "${@:2}"
}

# Installs the Debian packages that are missing.
need_apt() {
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] && return
    [ "$(id -u)" -eq 0 ] || as_root=(sudo -n)
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
    "${apt[@]}" update && "${apt[@]}" install --no-install-recommends "${missing[@]}" >/dev/null || {
        echo "could not install these Debian packages: ${missing[*]}" >&2
        return 1
    }
}

# Installs a program's Debian package, unless the program is there already.
need_program() {
    command -v "$1" >/dev/null || need_apt "${2:-$1}"
}

# Installs Python packages into the tests' own environment.
need_pip() {
    if [ ! -x "$VENV/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_apt python3 python3-venv
        python3 -m venv "$VENV"
    fi
    "$VENV/bin/pip" install --quiet --disable-pip-version-check "$@"
}
