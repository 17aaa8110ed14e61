# Fresh installs outside the checkout: with cargo and with pip, from packages and from a git URL.
# The git installs take the last commit. To be quick, all builds are unoptimised, leave out the model
# compiler, and share one target directory.

setup() {
    need_program git
    need_pip 'maturin>=1.8,<2'
}

# Checks an installed statmc on a fair coin, both as a shell script and as a model.
check_program() {
    echo 'printf "time heads\n0 %d\nend\n" $((STATMC_SEED % 2))' >coin.sh
    echo "dtmc module m heads : [0..1]; [] true -> 0.5 : (heads'=0) + 0.5 : (heads'=1); endmodule" >coin.prism
    "$1" --sim 'sh coin.sh' --measure 'E(heads)' --runs 400 --seed 1 --json | is_fair
    "$1" --model coin.prism --prop 'P=? [ X heads=1 ]' --runs 400 --seed 1 --json | is_fair
}

is_fair() {
    python3 -c '
import json, sys
assert abs(json.load(sys.stdin)["results"][0]["estimate"] - 0.5) < 0.1'
}

check_cargo() {
    echo "--- cargo install: $1"
    cargo install --quiet --debug --no-default-features --root "$1" "${@:2}"
    check_program "$1/bin/statmc"
}

check_pip() {
    echo "--- pip install: $1"
    python3 -m venv "$1"
    MATURIN_PEP517_ARGS="${QUICK[*]}" "$1/bin/pip" install --quiet --disable-pip-version-check "$2"
    check_program "$1/bin/statmc"
    # The environment is not activated: the package must find its own program.
    env -u STATMC -u PYTHONPATH PATH=/usr/bin:/bin "$1/bin/python" -c '
import importlib.resources, statmc
assert (importlib.resources.files("statmc") / "py.typed").is_file()
result = statmc.check(lambda run: run.random.random(), measure="E(value)", runs=2000, seed=1)[0]
assert abs(result.estimate - 0.5) < 0.03, result'
}

# Unpacks the packaged crates, and writes a [patch] table so that cargo uses them as if published.
unpack_crates() {
    local crate name
    mkdir crates
    echo '[patch.crates-io]' >crates/patch.toml
    for crate in "$CARGO_TARGET_DIR"/package/statmc*.crate; do
        name=$(basename "${crate%-*}")
        mkdir "crates/$name"
        tar -xzf "$crate" --strip-components 1 -C "crates/$name"
        [ "$name" = statmc ] || echo "$name.path = '$PWD/crates/$name'" >>crates/patch.toml
    done
}

QUICK=(--profile dev --no-default-features)

run() {
    local checkout=$PWD
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    # Use a new target directory, because cargo assumes that a packaged crate is unchanged as long
    # as its version is.
    export CARGO_TARGET_DIR=$scratch/target CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false

    echo "--- cargo package"
    cargo package --quiet --workspace --locked --allow-dirty --no-default-features \
        --config profile.dev.package.lalrpop.opt-level=1
    echo "--- maturin build"
    # The wheel is built from the source package, which tests both.
    maturin build --quiet --sdist "${QUICK[@]}" --out "$scratch/wheels"

    cd "$scratch"
    check_pip pip-wheel wheels/*.whl
    check_pip pip-git "git+file://$checkout"
    unpack_crates
    check_cargo cargo-crate --path crates/statmc --config crates/patch.toml
    check_cargo cargo-git --locked --git "file://$checkout" statmc
}
