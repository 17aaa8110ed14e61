"""Parquet files from pyarrow and pandas give the numbers that were written to them."""

import gzip
import random
from datetime import date, time
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

RUNS = pa.table({"run": [0, 0, 0, 1, 1], "time": [0.0, 1, 2, 0, 4], "x": [1, 2, 3, 4, 7]})
NESTED = pa.table(
    {
        "time": [0, 1, 2],
        "raft": [{"term": 1, "log": {"size": 4}}, {"term": 2, "log": {"size": 5}}, None],
        "q": [[1, 2], [], [3, None, 50]],
        "grid": [[[1], [2, 3]], None, [[], [4, 6]]],
        "nodes": [[{"load": 1}], [{"load": 2}], [{"load": 3}, {"load": 8}]],
        "sent": pa.array([[("a", 1)], [], [("b", 9), ("a", 2)]], pa.map_(pa.string(), pa.int64())),
    }
)


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_runs_may_span_row_groups_under_any_codec(statmc, compression):
    pq.write_table(RUNS, "log", compression=compression, row_group_size=2)
    assert statmc.estimates("log", "E(LAST(x))", "E(LAST(time))") == [5, 3]


def test_a_file_may_be_compressed_as_a_whole_and_piped(statmc):
    pq.write_table(RUNS, "log")
    assert statmc.estimates("-", "E(LAST(x))", stdin=gzip.compress(Path("log").read_bytes())) == [5]


def test_rows_stay_aligned_across_pages_and_batches(statmc):
    rows = range(40_000)
    lists = [[row] * (1 + row % 3) for row in rows]
    table = pa.table({"time": rows, "x": rows, "q": lists})
    pq.write_table(table, "log", data_page_size=4096, data_page_version="2.0")
    assert statmc.estimates("log", "E(MAX(abs(q[0] - x)))", "E(LAST(x))") == [0, 39_999]


def test_each_type_of_number_keeps_its_value(statmc):
    columns = [
        (pa.int8(), -5, -5),
        (pa.uint32(), 2**32 - 1, 2**32 - 1),
        (pa.uint64(), 2**63, 2**63),
        (pa.float16(), -1.5, -1.5),
        (pa.float32(), 0.1, 0.1),
        (pa.bool_(), True, 1),
        (pa.decimal128(5, 3), Decimal("-0.025"), -0.025),
        (pa.decimal128(30, 2), Decimal("1234.50"), 1234.5),
        (pa.decimal256(70, 50), Decimal("-2.5"), -2.5),
        (pa.time32("ms"), time(1, 0, 2, 500_000), 3602.5),
        (pa.time64("ns"), time(0, 0, 1), 1),
    ]
    arrays = {f"c{at}": pa.array([value], kind) for at, (kind, value, _) in enumerate(columns)}
    pq.write_table(pa.table(arrays), "log")
    found = statmc.estimates("log", *(f"E(LAST({name}))" for name in arrays))
    assert found == pytest.approx([expected for *_, expected in columns], rel=1e-14)


@pytest.mark.parametrize(
    ("times", "int96", "seconds"),
    [
        (pa.array([1_700_000_000_000, 1_700_000_001_500], pa.timestamp("ms")), False, 1.5),
        (pa.array([-1, 1], pa.timestamp("us", "Asia/Tokyo")), False, 2e-6),
        (pa.array([17 * 10**17, 17 * 10**17 + 3], pa.timestamp("ns")), False, 3e-9),
        (pa.array([86_399_000, 86_401_000], pa.timestamp("ms")), True, 2),
        (pa.array([date(2024, 2, 28), date(2024, 3, 1)]), False, 172_800),
    ],
)
def test_timestamps_and_dates_count_in_seconds(statmc, times, int96, seconds):
    table = pa.table({"time": times, "x": [1, 1]})
    pq.write_table(table, "log", use_deprecated_int96_timestamps=int96)
    assert statmc.estimates("log", "E(INTEGRAL(x))") == pytest.approx([seconds], rel=1e-9)


def test_text_and_nulls(statmc):
    roles = pd.Categorical(["leader", 'a "b",\nc', "leader", "end"])
    pd.DataFrame({"role": roles, "x": [1, None, 5, 3]}).to_parquet("log")
    flags = ["--row-per-run", "--allow-missing"]
    assert statmc.estimates("log", "P(role='leader')", "E(x)", flags=flags) == [0.5, 3]
    assert "log, row 2" in statmc.refusal("log", "E(x)", ["--row-per-run"])


def test_a_last_row_of_nulls_is_a_run(statmc):
    pq.write_table(pa.table({"x": [1, None], "y": [2, None]}), "log")
    assert "log, row 2" in statmc.refusal("log", "E(x)", ["--row-per-run"])


def test_structs_lists_and_maps_have_the_names_of_nested_json(statmc):
    pq.write_table(NESTED, "log")
    names = ["raft.log.size", "q[2]", "grid[1][1]", "nodes[1].load", "sent.a", "sent.b"]
    measures = [f"E(MAX({name}))" for name in names]
    assert statmc.estimates("log", *measures, flags=["--hold"]) == [5, 50, 6, 8, 2, 9]


@pytest.mark.parametrize("index", [pd.RangeIndex(10, 25, 5), pd.Index([10, 11, 20])])
def test_the_index_of_a_data_frame_is_a_column(statmc, index):
    pd.DataFrame({"x": [1, 1, 1]}, index=index.rename("time")).to_parquet("log")
    assert statmc.estimates("log", "E(INTEGRAL(x))") == [10]


def test_a_run_may_go_on_in_the_next_part(statmc):
    Path("table").mkdir()
    for number, rows in enumerate([RUNS[:2], RUNS[:0], RUNS[2:]]):
        pq.write_table(rows, f"table/part-0000{number}-a.snappy.parquet")
    Path("table/_SUCCESS").touch()
    Path("table/.part-00000-a.snappy.parquet.crc").write_bytes(b"crc\0")
    assert statmc.estimates("table", "E(LAST(x))") == [5]
    pq.write_table(RUNS[3:4], "table/part-00003-a.snappy.parquet")
    errors = statmc.refusal("table")
    assert "time goes back" in errors
    assert "part-00003-a.snappy.parquet, row 1" in errors


def test_other_files_in_a_directory_have_runs_of_their_own(statmc):
    Path("runs").mkdir()
    pq.write_table(RUNS[:3], "runs/a.parquet")
    pq.write_table(RUNS[:1], "runs/b.parquet")
    assert statmc.estimates("runs", "E(LAST(x))") == [2]


def test_partition_folders_are_columns(statmc):
    table = RUNS.append_column("policy", pa.array(["a b"] * 3 + ["c/d"] * 2))
    pq.write_to_dataset(table, "table", partition_cols=["policy", "run"])
    assert statmc.estimates("table", "E(LAST(x))", flags=["--group-by", "policy"]) == [3, 7]
    assert statmc.estimates("table", "P(policy='c/d')") == [0.5]


def test_files_that_are_cut_or_concatenated_are_refused(statmc):
    pq.write_table(RUNS, "log")
    whole = Path("log").read_bytes()
    Path("log").write_bytes(whole[:200])
    assert "log: this Parquet file is cut short: it ends after 200 bytes" in statmc.refusal("log")
    Path("log").write_bytes(whole * 2)
    assert "several Parquet files in a row" in statmc.refusal("log")


def test_a_page_with_a_wrong_checksum_is_refused(statmc):
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"x": [0x41414141]}), "log", write_page_checksum=True, **options)
    Path("log").write_bytes(Path("log").read_bytes().replace(b"AAAA", b"AAAB"))
    assert "damaged in column `x`" in statmc.refusal("log")


def test_damage_never_causes_a_crash(statmc):
    pq.write_table(NESTED, "log", compression="none", store_schema=False, write_statistics=False)
    whole, draw, refused = Path("log").read_bytes(), random.Random(1), 0
    for _ in range(150):
        damaged = bytearray(whole)
        damaged[draw.randrange(4, len(whole) - 4)] = draw.randrange(256)
        Path("log").write_bytes(damaged)
        status, _, errors = statmc.run("trace", "--traces", "log", "--run", "0")
        assert status in (0, 2), errors
        assert "panicked" not in errors
        refused += "log: this Parquet file is damaged in" in errors
    assert refused > 0


def test_a_file_may_not_unpack_to_any_size(statmc):
    table = pa.table({"x": ["a" * 2**20] * 30})
    with pq.ParquetWriter("log", table.schema, compression="zstd", use_dictionary=False) as writer:
        for _ in range(10):
            writer.write_table(table)
    assert "the limit of 10000 times its size" in statmc.refusal("log")


def test_a_schema_may_not_nest_to_any_depth(statmc):
    kind = pa.int8()
    for _ in range(3000):
        kind = pa.struct([("a", kind)])
    pq.write_table(pa.table({"x": pa.nulls(0, kind)}), "log", store_schema=False)
    assert "the limit of 64 levels" in statmc.refusal("log")
