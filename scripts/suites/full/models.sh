# Checks the corpus's exact values from its JANI and PRISM files, first through the command line and
# then on the model crate alone.

setup() {
    need_corpus
    need_program cargo
    need_statmc
    need_program python3
}

run() {
    python3 -m scripts.reference_values
    run_example reference 20
}
