"""Tests that the keywords of `check` and `mine` keep in step with the command line."""

import inspect
import os
import re
import typing

import numpy
import pytest
import statmc
from observer import run

# The program's output is read as JSON, and so is its progress.
FLAGS_WITH_NO_KEYWORD = {"help", "version", "json", "csv", "progress_json"}
KEYWORDS_WITH_NO_FLAG = {"samples", "start_method", "flags"}


def flags_of(*subcommand):
    """Maps each flag's keyword to its help's heading, and to whether it is a bare flag."""
    flags, heading = {}, None
    for line in run([os.environ["STATMC"], *subcommand, "--help"]).splitlines():
        if re.fullmatch(r"\w[\w ]*:", line):
            heading = line[:-1]
        elif flag := re.fullmatch(r" {2,6}(?:-\w, )?--([\w-]+)( \S+)?", line):
            flags[flag[1].replace("-", "_")] = heading, not flag[2]
    return flags


@pytest.mark.parametrize("function, subcommand", [(statmc.check, []), (statmc.mine, ["mine"])])
def test_each_flag_is_a_typed_keyword_and_each_keyword_a_flag(function, subcommand):
    flags = flags_of(*subcommand)
    keywords = inspect.signature(function).parameters
    # Mining on a cluster is rare enough to go without completion.
    wanted = {name for name, it in flags.items() if not (subcommand and it[0] == "Clusters")}
    assert wanted - FLAGS_WITH_NO_KEYWORD == keywords.keys() - KEYWORDS_WITH_NO_FLAG
    types = typing.get_type_hints(function)
    for name in wanted - FLAGS_WITH_NO_KEYWORD - {"quiet"}:
        assert (types[name] is bool) == flags[name][1], name
        assert keywords[name].default in (None, False), name


def coin(run):
    return {"x": run.random.random()}


def test_aliases_and_numpy_values_are_still_taken():
    options = {
        "level": 0.9,
        "max_run": numpy.int64(50),
        "j": 1,
        "json": True,
        "relative": numpy.True_,
    }
    with pytest.warns(statmc.StatmcWarning):
        analysis = statmc.check(
            sim=coin, measure="E(x)", epsilon=1e-6, joint=numpy.False_, **options
        )
    assert (analysis[0].confidence, analysis.runs) == (0.9, 50)


def test_the_results_are_in_the_order_of_the_keywords():
    prop, measure = "P=? [ x<0.5 ]", "E(x)"
    assert statmc.check(coin, prop=prop, measure=measure, runs=50)[0].query == prop
    assert statmc.check(coin, measure=measure, prop=prop, runs=50)[0].query == measure
