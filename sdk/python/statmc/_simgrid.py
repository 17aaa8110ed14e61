"""Makes the runs of a program that uses SimGrid's Python binding independent.

SimGrid keeps one clock for each process, so each run needs a fork. It draws stochastic profiles
from a generator that the binding does not expose, so that is seeded through the C++ library.
"""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# simgrid::xbt::random::set_mersenne_seed(int) and uniform_int(int, int)
SET_SEED = "_ZN7simgrid3xbt6random17set_mersenne_seedEi"
DRAW = "_ZN7simgrid3xbt6random11uniform_intEii"
# That of a std::mt19937 that nobody has seeded.
DEFAULT_SEED = 5489

_library: Any = None


def is_imported() -> bool:
    module = sys.modules.get("simgrid")
    return module is not None and hasattr(module, "Engine")


def _load(path: str) -> None:
    global _library
    import ctypes

    library = ctypes.CDLL(path)
    if not (hasattr(library, SET_SEED) and hasattr(library, DRAW)):
        raise RuntimeError(f"cannot seed SimGrid's generator, as {path} does not export it")
    _library = library


def seed(seed: int) -> None:
    if _library:
        _library[SET_SEED](seed & 0xFFFFFFFF)


def begin_run(run_seed: int, is_alone: bool) -> None:
    """Seeds SimGrid now, or once the run imports it. Raises an error if that is too late.

    `is_alone` says that this process makes no other run.
    """
    if not is_imported():
        _LateImport.run = run_seed, is_alone
        if _LateImport not in sys.meta_path:
            sys.meta_path.insert(0, _LateImport)
        return
    simgrid = sys.modules["simgrid"]
    if not _library:
        _load(str(simgrid.__file__))
    if simgrid.Engine.clock > 0:
        raise RuntimeError(
            "SimGrid has already simulated in this process, and its clock cannot be reset: run the "
            "engine only inside the simulator's function, and in a notebook restart the kernel"
        )
    if _has_drawn():
        raise RuntimeError(
            "load SimGrid's platform inside the simulator's function, or the first draws of its "
            "stochastic profiles are the same in every run"
        )
    seed(run_seed)


def end_runs() -> None:
    if _LateImport in sys.meta_path:
        sys.meta_path.remove(_LateImport)


def _has_drawn() -> bool:
    def draws() -> list[int]:
        # A wide range would reject some of the generator's numbers, and so hide that one was used.
        return [_library[DRAW](0, 255) for _ in range(8)]

    found = draws()
    seed(DEFAULT_SEED)
    return found != draws()


class _LateImport:
    """An import hook that finds nothing. It only sees a run import SimGrid."""

    run = 0, False
    """The current run's seed, and whether it is the only run of its process."""

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> None:
        if name != "simgrid":
            return
        from importlib.machinery import ExtensionFileLoader, PathFinder

        spec = PathFinder.find_spec(name)
        if spec is None or not isinstance(spec.loader, ExtensionFileLoader):
            return
        run_seed, is_alone = cls.run
        if not is_alone:
            raise RuntimeError(
                "import simgrid at the top of the program, or pass fork=True: otherwise each run "
                "continues the clock of the one before"
            )
        _load(spec.loader.path)
        seed(run_seed)
