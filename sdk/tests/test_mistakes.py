"""Tests the warnings about mistakes in a function that would give a wrong number with no error."""

import itertools
import random
import time

import numpy
import pandas
import pytest
import simpy
import statmc

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")
WAITS = []
GENERATOR = numpy.random.default_rng(42)


def warnings_of(sim, measure="E(x)", **options):
    analysis = statmc.check(sim, measure=measure, **{"runs": 10, "seed": 1, "jobs": 1} | options)
    return "\n".join(analysis.warnings)


def global_list(run):
    WAITS.extend(random.expovariate(1) for _ in range(20))
    return {"x": numpy.mean(WAITS)}


class Customer:
    count = 0


def class_attribute(run):
    for now in itertools.count():
        yield {"time": now, "x": Customer.count if now else 0}
        Customer.count += run.random.randrange(1, 3)


def default_list(run, seen=[]):  # noqa: B006
    seen.append(run.random.random())
    return pandas.DataFrame({"time": [0, 3], "x": max(seen) + len(seen)})


def simpy_list(env, run):
    def arrive():
        while True:
            yield env.timeout(0.5)
            WAITS.append(random.random())

    env.process(arrive())
    return {"x": lambda: sum(WAITS)}


@pytest.mark.parametrize(
    "sim, options, cause",
    [
        (global_list, {}, "changes `test_mistakes.WAITS`"),
        (global_list, {"start_method": "spawn"}, "WAITS`"),
        (global_list, {"columns": ["x"], "jobs": 2, "runs": 200}, "WAITS`"),
        (class_attribute, {"horizon": 3}, "changes `Customer.count`"),
        (default_list, {}, "changes a variable of its closure or defaults"),
        (statmc.simpy.simulator(simpy_list), {"horizon": 3}, "WAITS`"),
        (lambda run: {"x": GENERATOR.normal()}, {}, "no run seeds (`test_mistakes.GENERATOR`)"),
        (lambda run: {"x": numpy.random.default_rng().normal()}, {}, "cannot be repeated"),
    ],
)
def test_a_run_that_depends_on_more_than_its_seed_is_warned_of(sim, options, cause):
    assert cause in warnings_of(sim, **options)


def test_a_mean_over_all_earlier_runs_has_no_guarantee_unless_each_run_is_forked():
    query = {"measure": "E(x)", "runs": 300, "seed": 1, "jobs": 1, "confidence": 0.9999}
    leaky = statmc.check(global_list, **query)
    assert (leaky[0].guarantee, leaky.exit_code) == ("none", 3)
    forked = statmc.check(statmc.Simulator(global_list, fork=True), **query)
    low, high = forked[0].interval
    assert 0.85 < low < 1 < high < 1.15 and forked.warnings == []


def resets_at_its_end(run):
    for now in range(3):
        WAITS.append(random.random())
        yield {"time": now, "x": sum(WAITS)}
    WAITS.clear()


def reports_as_it_unwinds(run):
    try:
        for now in itertools.count():
            run.record({"time": now, "x": run.random.random()})
    finally:
        run.record({"time": now, "x": 0})


def has_an_unread_clock(run):
    WAITS.append(run.seed)
    return {"x": numpy.random.random(), "elapsed": time.perf_counter_ns(), "calls": len(WAITS)}


@pytest.mark.parametrize(
    "function, options",
    [(resets_at_its_end, {}), (reports_as_it_unwinds, {"horizon": 3}), (has_an_unread_clock, {})],
)
def test_harmless_state_gets_no_warning_and_the_repeat_changes_no_run(function, options):
    query = {"measure": "E(x)", "runs": 10, "seed": 1, "jobs": 1} | options
    # A spawned worker would stop its trial run at the first row, before the reset.
    analysis = statmc.check(function, start_method="fork", **query)
    assert "repeated" not in str(analysis.warnings)
    assert analysis.samples == statmc.check(statmc.Simulator(function, fork=True), **query).samples


@pytest.mark.parametrize("module", [random, numpy.random])
def test_a_fixed_seed_is_named(module):
    def fixed(run):
        module.seed(42)
        return {"x": module.random()}

    assert "with a fixed number" in warnings_of(fixed, "P(x>0.5)")
    assert "if the runs should differ" in warnings_of(lambda run: {"x": 0}, "P(x>0.5)")


def arrivals(env, run, warm_up=0):
    count = 0

    def arrive():
        nonlocal count
        while True:
            yield env.timeout(random.expovariate(1))
            count += 1

    env.process(arrive())
    if warm_up:
        env.run(until=warm_up)
    return {"x": lambda: count}


def test_a_simpy_model_must_leave_its_environment_to_statmc():
    simulator = statmc.simpy.simulator(arrivals)
    assert "env.run" not in warnings_of(simulator, horizon=5)
    assert "Leave out `env.run(...)`" in warnings_of(simulator, horizon=5, const={"warm_up": 9})
    with pytest.raises(statmc.StatmcError, match="an environment of its own"):
        warnings_of(statmc.simpy.simulator(lambda env, run: arrivals(simpy.Environment(), run)))
    assert "same trace" in warnings_of(statmc.simpy.simulator(lambda env, run: {"x": lambda: 0}))


CUSTOMERS = pandas.DataFrame({"time": [0.0, 2, 3], "x": [0, 3, 6]})


@pytest.mark.parametrize("measure", ["E(EACH(x))", "E(sum(x))", "E(COUNT(x>=0))"])
def test_a_first_row_that_may_be_a_customer_is_warned_of(measure):
    late = CUSTOMERS.assign(time=[1, 2, 3]).to_dict("records")
    for sim in lambda run: CUSTOMERS, lambda run: (yield from late):
        assert "records=True" in warnings_of(sim, measure)
    assert "records=True" in warnings_of(None, measure, traces=[CUSTOMERS] * 10)


def test_a_first_row_that_is_a_state_or_that_counts_gets_no_warning():
    with_actions = CUSTOMERS.assign(action=[None, "leave", "leave"])
    for table, measure, options in [
        (CUSTOMERS, "E(EACH(x))", {"records": True}),
        (CUSTOMERS, "E(EACH(x))", {"records": False}),
        (CUSTOMERS.rename(columns={"x": "q[1]"}), "E(MEAN(sum(q[*])))", {}),
        (with_actions, "E(EACH(x))", {}),
    ]:
        assert "records=True" not in warnings_of(lambda run, it=table: it, measure, **options)
    analysis = statmc.check(lambda run: CUSTOMERS, measure="E(EACH(x))", records=True, runs=3)
    assert analysis[0].estimate == 3


def test_one_row_has_no_events_and_a_table_of_runs_is_one_run():
    assert "write E(x)" in warnings_of(lambda run: {"x": run.random.random()}, "sum(x)")
    assert "row_per_run=True" in warnings_of(None, traces=CUSTOMERS[["x"]], runs=None)


@pytest.mark.parametrize(
    "vary, is_warned", [({"c": (1, 3)}, True), ({"c": range(1, 4)}, False), ({"r": (1, 3)}, False)]
)
def test_a_range_of_real_numbers_for_a_count_is_warned_of(vary, is_warned, recwarn):
    warnings_of(lambda run, c=1, r=1.0: {"x": c * r}, vary=vary, design="lhs:3", runs=2)
    assert any("range(1, 4)" in str(it.message) for it in recwarn) == is_warned
