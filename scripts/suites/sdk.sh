# The four SDKs against the protocol's specification and against statmc, and the Python package.

setup() {
    need_program cc gcc
    need_program c++ g++
    need_program javac default-jdk-headless
    need_program node nodejs
    need_pip pytest pandas matplotlib tqdm cloudpickle simpy nbclient ipykernel
    need_statmc
}

run() {
    pytest -q sdk/tests --ignore sdk/tests/test_adapters.py --ignore-glob 'sdk/tests/test_mesa*'
}
