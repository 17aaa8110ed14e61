# Checks many more random path formulas and QuaTEx programs against naive evaluators.

setup() {
    need_program cargo
}

run() {
    STATMC_FULL=1 workspace test --tests naive
}
