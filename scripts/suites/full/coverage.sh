# The statistical methods at length: every tuned constant certified, and coverage by thousands of
# repetitions. Its output is the source of the tables in docs/reference/statistics.md.

setup() {
    :
}

run() {
    run_example certify &&
        STATMC_FULL=1 workspace test --quiet \
            --test lattice --test coverage --test steady --test settings -- --nocapture
}
