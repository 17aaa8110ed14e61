"""The statmc SDK for simulators, and `check`, which runs an analysis.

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
    from ._analysis import Analysis, Result, StatmcError, StatmcWarning
    from ._check import check
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import _analysis, _check

        return getattr(_check if name == "check" else _analysis, name)


__all__ = [
    "CLOSED",
    "QUIET",
    "Analysis",
    "Choose",
    "Cut",
    "Result",
    "Run",
    "Simulator",
    "StatmcError",
    "StatmcWarning",
    "check",
    "claim_stdio",
    "serve",
    "serve_model",
]
