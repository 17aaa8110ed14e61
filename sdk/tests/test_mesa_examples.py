"""Runs every example that ships with the installed version of Mesa. This takes minutes."""

import gc
import inspect
import re

import mesa
import mesa.examples
import pytest
import statmc.mesa

pytestmark = pytest.mark.filterwarnings("ignore::statmc.StatmcWarning")
EXAMPLES = [getattr(mesa.examples, name) for name in mesa.examples.__all__]
EXAMPLES = [example for example in EXAMPLES if issubclass(example, mesa.Model)]
STEPS = 3
each_example = pytest.mark.parametrize("example", EXAMPLES, ids=lambda it: it.__name__)


def run_in_mesa(example, scenario, seed):
    """Runs an example as its own app does, with no adapter."""
    parameters = inspect.signature(example.__init__).parameters
    if "scenario" in parameters:
        model = example(scenario=scenario(rng=seed))
    elif "simulator" in parameters:
        model = example(seed=seed, simulator=mesa.experimental.devs.ABMSimulator())
    else:
        model = example(**{"seed" if "seed" in parameters else "rng": seed})
    for _ in range(STEPS):
        if model.running:
            model.simulator.run_for(1) if "simulator" in parameters else model.step()
    return model


def columns_of(model):
    """What the model's own collector records now, and its agents."""
    collector = getattr(model, "datacollector", None)
    if collector:
        collector.collect(model)
    recorded = (
        {name: values[-1] for name, values in collector.model_vars.items()} if collector else {}
    )
    numbers = {
        re.sub(r"\W+", "_", name): it for name, it in recorded.items() if hasattr(it, "__float__")
    }
    return numbers or {"agents": len(model.agents)}


def test_all_examples_are_found():
    assert len(EXAMPLES) >= 10


@each_example
def test_an_example_gives_what_it_gives_in_mesa(example):
    has_scenario = "scenario" in inspect.signature(example.__init__).parameters
    scenario = type(example().scenario) if has_scenario else None
    measures = [f"E(LAST({name}))" for name in columns_of(run_in_mesa(example, scenario, 1))]
    query = {"measure": measures, "horizon": STEPS, "runs": 2, "seed": 1, "jobs": 1}
    # Some examples also draw from the global generators, which `check` seeds for any function.
    alone = statmc.check(lambda run: columns_of(run_in_mesa(example, scenario, run.seed)), **query)
    adapted = statmc.check(statmc.mesa.simulator(example, steps=STEPS), **query)
    assert adapted.samples == alone.samples


@each_example
def test_an_example_runs_in_flat_memory(example, tmp_path):
    # Each run has the same seed, and so a model of the same size.
    simulator = statmc.mesa.simulator(example, steps=1)
    counts = []
    for _ in range(5):
        simulator.write_trace(tmp_path / "trace", seed=1)
        gc.collect()
        counts.append(len(gc.get_objects()))
    # The smallest model has hundreds of objects.
    assert counts[-1] - counts[1] < 100
