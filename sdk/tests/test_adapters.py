"""Tests the examples and adapters on the real libraries, against known answers."""

import math
import runpy
import shlex
import sys

import mesa
import pytest
import statmc.mesa
import statmc.simpy
from observer import ROOT, Observer, assert_covers, run
from observer import statmc as analyse

HIGH_CONFIDENCE = "--confidence", 0.9999, "--seed", 1, "-j", 2
BATCH = ROOT / "examples/mesa/batch.py"
LIVE_SHARE_AFTER_ONE_STEP = 56 * 0.2**3 * 0.8**5 + 28 * 0.2**3 * 0.8**6


@pytest.mark.parametrize(
    "example, measure, options, truth, within",
    [
        ("simpy/bank.py", "MEAN(customers)", "--warmup 50 --horizon 250 --runs 200", 1, 0.09),
        ("mesa/life.py", "LAST(alive)", "--horizon 1 --runs 150", LIVE_SHARE_AFTER_ONE_STEP, 0.014),
        ("ciw/clinic.py", "MEAN(waiting)/0.2", "--warmup 500 --horizon 5500 --runs 60", 40 / 9, 1),
        ("gillespy2/immigration.py", "population", "--runs 800", 10 * (1 - 1 / math.e), 0.4),
    ],
)
def test_an_example_gives_its_known_answer(example, measure, options, truth, within):
    sim = shlex.join([sys.executable, str(ROOT / "examples" / example)])
    analysis = analyse(
        "--sim", sim, "--measure", f"E({measure})", *options.split(), *HIGH_CONFIDENCE
    )
    assert_covers(analysis["results"][0], truth, within)


def test_the_csv_of_batch_run(tmp_path):
    run([sys.executable, BATCH, tmp_path / "runs.csv"])
    query = "--traces", tmp_path / "runs.csv", "--measure", "E(LAST(atoms))", *HIGH_CONFIDENCE
    named = analyse(*query, "--run-column", "RunId", "--time-column", "Step", "--horizon", 5)
    assert (named["runs"], named["warnings"]) == (1000, [])
    assert_covers(named["results"][0], 20 * 0.9**5, within=0.3)
    warnings = str(analyse(*query, status=None)["warnings"])
    assert "RunId" in warnings and "Step" in warnings


def trace(simulator, folder):
    simulator.write_trace(folder / "trace", seed=1)
    return (folder / "trace").read_text().splitlines()


@pytest.mark.parametrize(
    "until, last", [(math.inf, ["3 0", "end"]), (3, ["3 0", "end"]), (2.5, ["end 2.5"])]
)
def test_simpy_reports_each_instant_once_and_tells_closed_from_cut(until, last, tmp_path):
    def build(env, run):
        state = {"busy": 0}

        def work():
            for _ in range(3):
                state["busy"] = 1
                yield env.timeout(1)
                state["busy"] = 0
                yield env.timeout(0)

        env.process(work())
        return {"busy": lambda: state["busy"]}

    assert trace(statmc.simpy.simulator(build, until=until), tmp_path) == [
        "time busy",
        "0 1",
        *last,
    ]


def test_constants_reach_a_simpy_model():
    def build(env, run, period, count=2):
        def tick():
            for _ in range(count):
                yield env.timeout(period)

        env.process(tick())
        return {"the time": lambda: env.now}

    query = {"measure": "LAST(the_time) + env", "const": {"period": [1.5, 4], "env": 100}}
    analysis = statmc.check(statmc.simpy.simulator(build), runs=1, **query)
    assert [result.estimate for result in analysis] == [103, 108]


def test_a_simpy_model_is_saved_with_its_pending_events():
    program = f"""import runpy, statmc.simpy
bank = runpy.run_path({str(ROOT / "examples/simpy/bank.py")!r})["bank"]
statmc.simpy.simulator(bank, save=True).serve()"""
    sim = Observer.of_program([sys.executable, "-c", program])
    sim.turn("run 1 10")
    sim.tell("save 1")
    future = sim.turn("continue 20")
    sim.tell("restore 1")
    assert sim.turn("continue 20") == future
    sim.tell("restore 1", "reseed 2")
    other = sim.turn("continue 20")
    assert other[0] == future[0] and other[-1] != future[-1]
    sim.close()


def test_a_reseed_draws_an_exponential_timeout_anew():
    sim = Observer.of_program([sys.executable, ROOT / "examples/simpy/crowd.py"])
    next_times = []
    for seed in 2, 3, 2:
        sim.turn("run 1 10")
        sim.tell(f"reseed {seed}")
        next_times.append(sim.turn("continue 1")[0])
    assert next_times[0] == next_times[2] != next_times[1]
    sim.close()


def test_a_timeout_that_is_drawn_anew_leaves_no_event_behind():
    program = """import statmc.simpy
def build(env, run):
    env.exponential(1)
    return {"now": lambda: env.now}
statmc.simpy.simulator(build, reseed=True).serve()"""
    sim = Observer.of_program([sys.executable, "-c", program])
    futures = []
    for seeds in [5], [7, 8, 5]:
        sim.turn("run 1 1")
        sim.tell(*(f"reseed {seed}" for seed in seeds))
        futures.append(sim.turn("continue 10"))
    assert futures[0] == futures[1] and len(futures[0]) == 2
    sim.close()


def test_mesa_reads_every_kind_of_reporter(tmp_path):
    class Counter(mesa.Model):
        def __init__(self, limit, seed=None):
            super().__init__(seed=seed)
            self.n, self.limit = 0, limit
            reporters = {"n": "n", "Twice n": lambda model: 2 * model.n, "m": self.negated}
            self.datacollector = mesa.DataCollector(reporters | {"top": [max, [3, 4]]})

        def negated(self):
            return -self.n

        def step(self):
            self.n += 1
            self.running = self.n < self.limit

    closed = statmc.mesa.simulator(Counter, parameters={"limit": 1})
    assert trace(closed, tmp_path) == ["time n Twice_n m top", "0 0 0 0 4", "1 1 2 -1 4", "end"]
    cut = statmc.mesa.simulator(Counter, ["n"], parameters={"limit": 9}, steps=1)
    assert trace(cut, tmp_path) == ["time n", "0 0", "1 1", "end 1"]


def test_mesa_through_check():
    decay = statmc.mesa.simulator(runpy.run_path(BATCH)["Decay"])
    options = {"horizon": 5, "runs": 1000, "confidence": 0.9999, "seed": 1}
    assert_covers(statmc.check(decay, measure="E(atoms)", **options)[0].json, 20 * 0.9**5, 0.3)


def test_mesa_reseeds_both_generators():
    program = """import mesa, statmc.mesa
draws = {"a": lambda model: model.random.random(), "b": lambda model: model.rng.random()}
statmc.mesa.simulator(mesa.Model, draws, reseed=True).serve()"""
    sim = Observer.of_program([sys.executable, "-c", program])

    def after(first, second):
        sim.turn(f"run {first} 1")
        sim.tell(f"reseed {second}")
        return sim.turn("continue 1")[0][1:]

    assert after(1, 5) == after(2, 5)
    assert len({*after(1, 5), *after(1, 6)}) == 4
    sim.close()
