# Parquet and zstd files, as pyarrow and pandas write them.

setup() {
    need_pip pytest pandas pyarrow
    need_statmc
}

run() {
    pytest --quiet tests/formats
}
