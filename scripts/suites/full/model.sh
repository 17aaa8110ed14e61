# Checks that the model interpreter and the compiler agree, on many more random models and queries.

setup() {
    need_program cargo
}

run() {
    STATMC_FULL=1 workspace test --tests engines_agree
}
