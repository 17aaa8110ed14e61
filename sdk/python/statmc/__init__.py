"""The statmc SDK for simulators, and `check`, `load`, `compare` and `mine` for analyses.

A simulator is a function that reports each event of one run:

    def simulate(run):
        time = arrivals = 0
        while True:
            run.row(time, arrivals)
            time += run.random.expovariate(2)
            arrivals += 1

    statmc.serve(simulate, ["arrivals"])
"""

from __future__ import annotations

from ._model import CLOSED, QUIET, Choose, Cut
from ._run import Run
from ._simulator import Simulator, serve, serve_model
from ._transport import claim_stdio

# A simulator may be started once for each run, so importing must be fast. `typing` is never
# imported, and the modules of `check` are imported on first use.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._analysis import Analysis, Result
    from ._check import check
    from ._choice import Choice
    from ._compare import Comparison, Difference, compare
    from ._errors import StatmcError, StatmcWarning
    from ._mine import Rules, mine
    from ._stored import load
else:
    _MODULES = {
        "._analysis": ("Analysis", "Result"),
        "._check": ("check",),
        "._choice": ("Choice",),
        "._compare": ("Comparison", "Difference", "compare"),
        "._errors": ("StatmcError", "StatmcWarning"),
        "._mine": ("Rules", "mine"),
        "._stored": ("load",),
    }

    def __getattr__(name):
        from importlib import import_module

        if name in ("simpy", "mesa"):
            return import_module(f".{name}", __name__)
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "CLOSED",
    "QUIET",
    "Analysis",
    "Choice",
    "Choose",
    "Comparison",
    "Cut",
    "Difference",
    "Result",
    "Rules",
    "Run",
    "Simulator",
    "StatmcError",
    "StatmcWarning",
    "check",
    "claim_stdio",
    "compare",
    "load",
    "mine",
    "serve",
    "serve_model",
]
