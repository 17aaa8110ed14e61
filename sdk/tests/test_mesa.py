"""Tests the Mesa adapter on the version of Mesa that is installed."""

import gc
import weakref

import mesa
import pytest
import statmc.mesa
import statmc.multivesta
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

VERSION = tuple(map(int, mesa.__version__.split(".")[:2]))
if VERSION < (4, 0):
    from mesa.experimental.devs import ABMSimulator, DEVSimulator
if VERSION >= (3, 5):
    from mesa.experimental.scenarios import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning", "ignore::FutureWarning")
has_simulators = pytest.mark.skipif(VERSION >= (4, 0), reason="Mesa 4 has no simulators")
has_scenarios = pytest.mark.skipif(VERSION < (3, 5), reason="needs Mesa 3.5")


@pytest.fixture
def trace(tmp_path):
    def trace(model, reporters=None, *, seed=1, const=None, **options):
        statmc.mesa.simulator(model, reporters, **options).write_trace(tmp_path / "t", seed, const)
        return (tmp_path / "t").read_text().splitlines()

    return trace


def last(model, const, column="x", **options):
    simulator = statmc.mesa.simulator(model, [column], steps=0, **options)
    analysis = statmc.check(
        simulator, measure=f"LAST({column}) + 0*cost", const=const | {"cost": 1}, runs=1
    )
    return [result.estimate for result in analysis]


class Named(mesa.Model):
    def __init__(self, a=1, b=0, rng=None):
        super().__init__(rng=rng)
        self.x, self.draw = a + b, self.random.random()


class Forwarding(Named):
    def __init__(self, c=0, **kwargs):
        super().__init__(**kwargs)
        self.x += c


class Inheriting(Forwarding):
    pass


class OnlyKeywords(mesa.Model):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.draw = self.random.random()


class Popping(mesa.Model):
    def __init__(self, rng=None, **kwargs):
        super().__init__(rng=rng)
        self.x = kwargs["a"] + kwargs["b"] + kwargs["c"]


@pytest.mark.parametrize("model", [Forwarding, Inheriting, Popping])
def test_constants_reach_the_model_and_override_its_parameters(model):
    assert last(model, {"a": [1, 2], "c": 100}, parameters={"a": 7, "b": 10}) == [111, 112]


@pytest.mark.parametrize("model", [Named, Inheriting, OnlyKeywords, lambda seed: Named(rng=seed)])
def test_the_model_gets_the_seed(model, trace):
    assert float(trace(model, ["draw"], seed=5, steps=0)[1].split()[1]) == Named(rng=5).draw
    assert len(last(model, {}, "draw")) == 1


def test_a_model_that_takes_no_seed_is_refused():
    with pytest.raises(TypeError, match="`seed`, `rng` or `scenario`"):
        statmc.mesa.simulator(lambda: Named())


def test_a_method_of_any_object_is_a_reporter_and_a_network_is_no_column(trace):
    class Market:
        def price(self):
            return 3

    class Trade(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            reporters = {"price": Market().price, "links": lambda model: {1: [2]}}
            self.datacollector = mesa.DataCollector(reporters)

    assert trace(Trade, steps=0) == ["time price", "0 3", "end 0"]


def test_without_a_collector_the_columns_are_the_agents_and_the_numbers(trace):
    assert trace(Named, steps=0)[0] == "time agents x draw"


class Field(mesa.Model):
    """Counts its steps, and grows at two times. `schedule` says how to schedule that."""

    def __init__(self, schedule, times, rng=None):
        super().__init__(rng=rng)
        self.grown = self.stepped = 0
        schedule(self, times)

    def grow(self):
        self.grown += 1

    def step(self):
        self.stepped += 1


def on_simulator(simulator, model, times):
    simulator.setup(model)
    for time in times:
        simulator.schedule_event_absolute(model.grow, time)


GROWTH = ["grown", "stepped"]
AT_STEPS = ["time grown stepped", "0 0 0", "1 0 1", "2 1 2", "3 2 3", "end 3"]


@has_simulators
def test_the_events_of_a_simulator_fire_wherever_it_is_kept(trace):
    def given(simulator=None, rng=None):
        return Field(lambda *it: on_simulator(simulator, *it), [2, 3], rng)

    def hidden(rng):
        return given(ABMSimulator(), rng)

    assert trace(hidden, GROWTH, steps=3) == AT_STEPS
    for parameters in {}, {"simulator": ABMSimulator}, {"simulator": ABMSimulator()}:
        for _ in range(2):
            assert trace(given, GROWTH, parameters=parameters, steps=3) == AT_STEPS


@has_simulators
def test_a_simulator_in_continuous_time_reports_each_event_and_calls_no_step(trace):
    parameters = {"schedule": lambda *it: on_simulator(DEVSimulator(), *it), "times": [0.25, 1.5]}
    rows = ["0 0 0", "0.25 1 0", "1 1 0", "1.5 2 0", "2 2 0", "end 2"]
    assert trace(Field, GROWTH, parameters=parameters, steps=2)[1:] == rows


@pytest.mark.skipif(VERSION >= (3, 5), reason="the model's own step is then an event")
def test_a_step_that_runs_its_own_simulator_is_still_called(trace):
    class Driving(Field):
        def step(self):
            self.stepped += 1
            self.events.run_for(1)

    def schedule(model, times):
        model.events = DEVSimulator()
        on_simulator(model.events, model, times)

    assert (
        trace(Driving, GROWTH, parameters={"schedule": schedule, "times": [2, 3]}, steps=3)
        == AT_STEPS
    )


@has_scenarios
def test_the_events_of_a_model_are_reported_when_they_happen(trace):
    def rows(times):
        def schedule(model, times):
            for time in times:
                model.schedule_event(model.grow, at=time)

        return trace(Field, GROWTH, parameters={"schedule": schedule, "times": times}, steps=3)

    assert rows([2, 3]) == AT_STEPS
    between = ["0 0 0", "0 1 0", "1 1 1", "1.5 3 1", "2 4 2", "3 4 3", "end 3"]
    assert rows([0, 1.5, 1.5, 2])[1:] == between


@has_scenarios
def test_a_scenario_gets_the_seed_the_parameters_and_the_constants(trace):
    class Plan(Scenario):
        a: int = 1
        b: int = 10

    class Base(mesa.Model):
        def start(self, scenario):
            super().__init__(scenario=scenario)
            self.x, self.draw = self.scenario.a + self.scenario.b, self.random.random()

    class ByNone(Base):
        def __init__(self, scenario=None):
            self.start(Plan() if scenario is None else scenario)

    class Inline(Base):
        def __init__(self, scenario=None):
            self.start(Scenario(a=1, b=10) if scenario is None else scenario)

    class ByClass(Base):
        def __init__(self, scenario=Plan):
            self.start(scenario)

    class ByType(Base):
        def __init__(self, scenario: Plan):
            self.start(scenario)

    for model in ByNone, Inline, ByClass, ByType:
        assert last(model, {"a": [2, 3]}) == [12, 13]
        assert last(model, {"a": 2}, parameters={"b": 20}) == [22]
        assert last(model, {"a": 2}, parameters={"scenario": Plan(b=30, rng=42)}) == [32]
        assert trace(model, ["draw"], seed=5, steps=0) == trace(Named, ["draw"], seed=5, steps=0)


@has_scenarios
def test_a_model_that_drops_its_scenario_is_refused(trace):
    class Unseeded(mesa.Model):
        def __init__(self, scenario=None):
            super().__init__()

    with pytest.raises(ValueError, match="must pass its `scenario`"):
        trace(Unseeded, steps=0)


def test_a_model_is_resumed_and_spawned_until_it_changes(tmp_path, monkeypatch):
    def analyse(runs, **options):
        simulator = statmc.mesa.simulator(Inheriting, ["draw"], steps=1)
        query = {"measure": "E(draw)", "horizon": 1, "const": {"c": 2}, "seed": 1, "jobs": 1}
        return statmc.check(simulator, runs=runs, **query, **options).samples

    analyse(2, out=tmp_path)
    Inheriting().step()
    assert analyse(4, out=tmp_path, resume=True, start_method="spawn") == analyse(4)
    monkeypatch.setattr(Named, "step", lambda model: None)
    with pytest.raises(statmc.StatmcError, match="Named.step"):
        analyse(4, out=tmp_path, resume=True)


class Crowd(mesa.Model):
    """Counts how many of the models before it are still in memory."""

    models = weakref.WeakSet()

    def __init__(self, rng=None):
        super().__init__(rng=rng)
        self.grid = OrthogonalMooreGrid((3, 3), random=self.random)
        for cell in self.grid.all_cells:
            CellAgent(self).cell = cell
            cell.get_neighborhood(radius=2)
        self.last_id = max(agent.unique_id for agent in self.agents)
        gc.collect()
        self.earlier = len(self.models)
        self.models.add(self)


class Wrapper:
    def setSimulatorForNewSimulation(self, seed):
        self.model = Crowd(seed)

    def performOneStepOfSimulation(self):
        self.model.step()

    def rval(self, name):
        return getattr(self.model, name)


@pytest.mark.parametrize("adapter", ["mesa", "multivesta"])
def test_the_models_of_earlier_runs_are_freed(adapter, tmp_path):
    if adapter == "mesa":
        simulator = statmc.mesa.simulator(Crowd, ["earlier", "last_id"], steps=0)
    else:
        simulator = statmc.multivesta.simulator(Wrapper())
    (tmp_path / "q.quatex").write_text('eval E[s.rval("earlier")]; eval E[s.rval("last_id")];')
    analysis = statmc.check(simulator, quatex=tmp_path / "q.quatex", runs=12, jobs=1)
    *_, earlier, last_ids = analysis.samples.values()
    assert max(earlier) <= 1 and set(last_ids) == {9}
