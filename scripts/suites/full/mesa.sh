# The Mesa adapter on Mesa 3.3, 3.5 and 4, with every example that ships with each of them.
#
# Mesa 3.5 and 4 need Python 3.12. If `python3` is older, set STATMC_PYTHON to a newer one, or
# install micromamba, which then fetches one.

VERSIONS=('>=3.3,<3.4' '>=3.5,<3.6' '>=4.0.0a0,<5')

setup() {
    need_pip pytest
    need_statmc
    local python=${STATMC_PYTHON:-python3} number
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))'; then
        python=$VENV/python3.13/bin/python
        [ -x "$python" ] || micromamba create -q -y -p "$VENV/python3.13" -c conda-forge python=3.13
    fi
    for number in "${!VERSIONS[@]}"; do
        [ -x "$VENV/mesa$number/bin/pip" ] || "$python" -m venv "$VENV/mesa$number"
        VENV=$VENV/mesa$number need_pip pytest networkx cloudpickle "mesa${VERSIONS[number]}"
    done
}

run() {
    for number in "${!VERSIONS[@]}"; do
        "$VENV/mesa$number/bin/python" -m pytest -q sdk/tests/test_mesa{,_examples}.py
    done
}
