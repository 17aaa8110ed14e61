# Rule mining on the botnet with its planted bugs, on BitTorrent and on the kanban model.

setup() {
    need_statmc
    need_pip pytest
}

run() {
    pytest --quiet examples/botnet
}
