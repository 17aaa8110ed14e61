# Checks that scheduler sampling and learning never claim to beat an exact optimum of the corpus.

setup() {
    need_corpus
    need_statmc
}

run() {
    python3 -m scripts.benchmarks.schedulers
}
