# Measures the coverage of every route to a result labelled exact, through the real program.
# STATMC_ROUTE_SEEDS (1000) sets the number of analyses for each route.

setup() {
    need_statmc
    need_program cc gcc
    need_pip pytest
}

run() {
    pytest --quiet --capture=no tests/routes
}
