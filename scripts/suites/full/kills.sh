# Kills a stored analysis a thousand times, and checks that it always resumes to the same result.

setup() {
    need_program cargo
    need_program cc gcc
}

run() {
    STATMC_FULL=1 workspace test --test e2e kills_at_random_moments
}
