# The examples on SimPy, Mesa, Ciw and GillesPy2, each against its known answer.

setup() {
    need_pip pytest simpy 'mesa>=3.3,<3.4' networkx pandas cloudpickle ciw gillespy2
    need_statmc
}

run() {
    pytest -q sdk/tests/test_{adapters,mesa}.py
}
