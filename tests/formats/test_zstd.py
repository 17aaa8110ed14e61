"""Traces that the zstd library has compressed."""

import gzip
from pathlib import Path

import pyarrow as pa


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def test_frames_are_joined_and_skippable_ones_passed_over(statmc):
    skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc"
    frames = skippable + zstd(b"time,x\n0,1\n1,") + skippable + zstd(b"25\n")
    Path("log").write_bytes(frames)
    assert statmc.estimates("log", "E(LAST(x))") == [25]
    assert statmc.estimates("-", "E(LAST(x))", stdin=gzip.compress(frames)) == [25]


def test_a_file_that_is_cut_short_is_refused(statmc):
    whole = zstd(b"time,x\n" + b"".join(b"%d,%d\n" % (row, row**2) for row in range(500)))
    Path("log.zst").write_bytes(whole[:300])
    assert "log.zst: its zstd data is cut short after 300 bytes" in statmc.refusal("log.zst")


def test_a_file_may_not_unpack_to_any_size(statmc):
    Path("log.zst").write_bytes(zstd(b"time,x\n") + zstd(b"0,1\n" * 2**20) * 100)
    assert "the limit of 1000 times its size" in statmc.refusal("log.zst")
