# The statistical methods at length: every tuned constant certified, and coverage by thousands of
# repetitions. Its output is the source of the tables in docs/reference/statistics.md.

setup() {
    :
}

run() {
    run_example certify &&
        STATMC_FULL=1 workspace test --quiet \
            --test exact_coverage --test coverage --test long_run --test settings -- --nocapture
}
