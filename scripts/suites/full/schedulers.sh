# Checks that scheduler sampling and learning never claim to beat an exact optimum of the corpus.

setup() {
    [ -n "${STATMC_CORPUS:-}" ] || { echo "STATMC_CORPUS is not set"; exit 77; }
    need_statmc
}

run() {
    python3 -m scripts.benchmarks.schedulers
}
