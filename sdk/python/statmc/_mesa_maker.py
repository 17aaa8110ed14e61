"""Makes the Mesa model of a run, whether it takes a seed, a scenario or a simulator of events."""

from __future__ import annotations

import contextlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ._bytecode import only_forwards_keywords
from ._parameters import innermost

SEED_KEYWORDS = ("seed", "rng")
# What the adapter passes itself, and so no constant can set.
RESERVED = (*SEED_KEYWORDS, "scenario", "simulator")


def _mesa(module: str, name: str) -> Any:
    """A class of Mesa. It is None if this version lacks it, or the model has not imported it."""
    return getattr(sys.modules.get(f"mesa{module}"), name, None)


def _scenario_class(value: object) -> Any:
    """The class of a scenario, which is given as a class or as an object. Otherwise None."""
    base = _mesa(".experimental.scenarios", "Scenario")
    cls = value if isinstance(value, type) else type(value)
    return cls if base and issubclass(cls, base) else None


def _constructors(model: Callable[..., Any]) -> Iterator[Any]:
    """The model's constructor, and then each one to which it only passes its `**kwargs` on."""
    if not isinstance(model, type):
        yield model
        return
    for cls in model.__mro__[:-1]:
        if constructor := vars(cls).get("__init__"):
            yield constructor
            code = getattr(inspect.unwrap(constructor), "__code__", None)
            if cls is _mesa("", "Model") or not (code and only_forwards_keywords(code)):
                return


class ModelMaker:
    """Calls a model's class or function with a run's seed, the `parameters` and the constants."""

    def __init__(self, model: Callable[..., Any], parameters: Mapping[str, object]) -> None:
        self.model = model
        self.parameters = dict(parameters)
        declared: dict[str, inspect.Parameter] = {}
        constructor, self.takes_any = None, False
        for constructor in _constructors(model):
            own = list(inspect.signature(constructor).parameters.values())[
                isinstance(model, type) :
            ]
            by_keyword = [
                it for it in own if it.kind in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY)
            ]
            declared = {it.name: it for it in by_keyword} | declared
            self.takes_any = any(it.kind is it.VAR_KEYWORD for it in own)
        is_mesas = constructor is getattr(_mesa("", "Model"), "__init__", None)
        self.takes_any &= not is_mesas
        self.names = list(declared)
        self.seed_keyword = self._seed_keyword()
        self.simulator = self._simulator_class(declared.get("simulator"))
        self.scenario: Any = None
        self.fields: dict[str, object] = {}
        is_inherited = is_mesas and self.seed_keyword is not None
        self.has_own_scenario = _scenario_class(self.parameters.get("scenario")) is not None
        if self.has_own_scenario:
            self._use_scenario(self.parameters.pop("scenario"))
        elif "scenario" in declared and "scenario" not in self.parameters and not is_inherited:
            self._use_scenario(self._default_scenario(declared["scenario"]))
        if not (self.seed_keyword or self.scenario):
            raise TypeError(
                "the model must take a `seed`, `rng` or `scenario`, and pass it to mesa.Model"
            )

    def _seed_keyword(self) -> str | None:
        # The model's own keyword comes before one that it would pass on.
        for constructor in _constructors(self.model):
            declared = inspect.signature(constructor).parameters
            if (
                constructor is getattr(_mesa("", "Model"), "__init__", None)
                and "scenario" in declared
            ):
                # This version warns of `seed`, and `rng` gives the same run.
                return "rng"
            for keyword in SEED_KEYWORDS:
                if keyword in declared:
                    return keyword
            default = declared["scenario"].default if "scenario" in declared else ""
            is_mesas = default in (None, inspect.Parameter.empty) or _scenario_class(default)
            if is_mesas and _mesa(".experimental.scenarios", "Scenario"):
                return None
        if not self.takes_any:
            return None
        base = _mesa("", "Model")
        return (
            "rng" if base and "seed" not in inspect.signature(base.__init__).parameters else "seed"
        )

    def _simulator_class(self, parameter: inspect.Parameter | None) -> Any:
        """A simulator holds one run's clock and events, so each run needs a new one."""
        base = _mesa(".experimental.devs.simulator", "Simulator")
        given = self.parameters.get("simulator", parameter and parameter.default)
        cls = given if isinstance(given, type) else type(given)
        if base and issubclass(cls, base):
            self.parameters.pop("simulator", None)
            return cls
        if not base or not parameter or "simulator" in self.parameters:
            return None
        if parameter.default not in (None, parameter.empty):
            return None
        is_continuous = "DEVSimulator" in str(parameter.annotation)
        return _mesa(
            ".experimental.devs.simulator", "DEVSimulator" if is_continuous else "ABMSimulator"
        )

    def _default_scenario(self, parameter: inspect.Parameter) -> object:
        """The scenario that the model uses if it is given none."""
        if _scenario_class(parameter.default):
            return parameter.default
        if not _mesa(".experimental.scenarios", "Scenario"):
            return None
        if parameter.default not in (None, parameter.empty):
            return None
        # A model with `scenario=None` makes its own, so only a model shows which.
        with contextlib.suppress(Exception), contextlib.redirect_stdout(sys.stderr):
            named = {name: it for name, it in self.parameters.items() if name in self.names}
            return self.model(**named).scenario
        model = innermost(self.model)
        namespace = vars(sys.modules[getattr(model, "__module__", "__main__")])
        annotation = parameter.annotation
        if isinstance(annotation, str):
            candidates = [namespace.get(name) for name in re.findall(r"\w+", annotation)]
        else:
            candidates = [annotation, *getattr(annotation, "__args__", ())]
        return next(filter(_scenario_class, candidates), None)

    def _use_scenario(self, scenario: Any) -> None:
        self.scenario = _scenario_class(scenario)
        if self.scenario and not isinstance(scenario, type):
            self.fields = {name: it for name, it in vars(scenario).items() if name != "rng"}

    def _is_field(self, name: str) -> bool:
        classes = self.scenario.__mro__ if self.scenario else ()
        is_annotated = any(name in inspect.get_annotations(cls) for cls in classes)
        return name not in self.names and (name in self.fields or is_annotated)

    def takes(self, name: str) -> bool:
        if name in RESERVED and (name != "scenario" or self.scenario):
            return False
        return name in self.names or self._is_field(name) or self.takes_any

    def make(self, seed: int, constants: Mapping[str, object]) -> Any:
        arguments = {**self.parameters, **constants}
        if self.simulator:
            arguments["simulator"] = self.simulator()
        fields = {name: arguments.pop(name) for name in list(arguments) if self._is_field(name)}
        if self.seed_keyword and not (fields or self.has_own_scenario):
            return self.model(**arguments, **{self.seed_keyword: seed})
        # Mesa 4's scenario is false if it has no field, and `scenario or Scenario()` would drop it.
        fields = self.fields | fields or {"seed": seed}
        scenario = self.scenario(**fields, rng=seed)
        if self.seed_keyword:
            # Mesa 4 takes the seed from only one of the two, and Mesa 3 wants them to agree.
            agrees = self.seed_keyword == "rng" and isinstance(scenario.rng, int)
            arguments[self.seed_keyword] = seed if agrees else None
        instance = self.model(**arguments, scenario=scenario)
        if not (arguments.get("rng") or getattr(instance, "scenario", None) is scenario):
            raise TypeError("the model must pass its `scenario` to mesa.Model, which it seeds")
        return instance
