"""Implements `Simulator`, which declares columns and extensions, and the calls that serve one."""

from __future__ import annotations

import os
import sys
from random import Random
from types import GeneratorType

from . import _simgrid
from ._generators import numpy_random, seed_all
from ._link import Link, check_name
from ._model import Stepper
from ._run import ROWS_PER_FLUSH, Run, RunOver
from ._transport import claim_stdio, descriptor_of, find_observer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Mapping
    from typing import Any

    from ._forking import RunProcess


class Simulator:
    """A simulator that owns its main loop: `simulate` is called for each run.

    `simulate` reports rows to the `Run` that it is given, or yields them as tuples or dicts, or
    returns them as a DataFrame or a list. A dict, a Series or a number that it returns is the run's
    only row. `columns` names the columns after the time, and may be left out if the rows have
    names. In `check`, `simulate` also gets the constants that it has parameters for.

    actions: add the action column, for events that have names.
    choices: offer `choose`, for `Run.choose`.
    get: offer `get`, for `Run.on_get`.
    reseed: offer `reseed`. Every draw must then come from `Run.random`, the `random` module,
        NumPy's global generator, or a generator that `Run.on_reseed` seeds.
    save: offer `save` and `reseed`. A run is saved by forking.
    fork: fork before each run, for a simulator with global state. A program that has imported
        SimGrid is always forked. Windows has no fork, so this and `save` are refused there.
    time: if false, rows have no time column, and a row's time is its number.
    """

    def __init__(
        self,
        simulate: Callable[..., object],
        columns: Iterable[str] | str | None = None,
        *,
        actions: bool = False,
        choices: bool = False,
        get: bool = False,
        reseed: bool = False,
        save: bool = False,
        fork: bool = False,
        time: bool = True,
    ) -> None:
        self._simulate: Callable[..., object] = simulate
        # The call that made this simulator, the user's function, and which constants that takes.
        self._maker = "statmc.Simulator"
        self._receiver: Callable[..., object] = simulate
        self._takes_constant: Callable[[str], bool] | None = None
        # Serves the command `point`, with which statmc changes the constants of a function.
        self._move_to: Callable[[str], None] | None = None
        # Gets each run before the generators are seeded for it.
        self._before_run: Callable[[Run], None] | None = None
        # Ends a run whose function has returned.
        self._end_run: Callable[[Run], object] = Run.cut
        # If false, Python's generators are not seeded, which takes as long as a few short steps.
        self._draws_in_python = True
        self._actions = actions
        self._forks = fork or save
        offers = {"get": get, "reseed": reseed or save, "save": save, "choose": choices}
        self._offers = [word for word, offered in offers.items() if offered]
        self._has_given_columns = columns is not None
        self._fields = None if columns is None else _checked_fields(columns, time)

    @classmethod
    def stepped(
        cls, start: Callable[..., object], columns: Iterable[str] | str, **options: bool
    ) -> Simulator:
        """A simulator that is stepped: `start(random)` makes the model of each run.

        The model has an attribute for `time` and for each column. Its `step()` returns None or
        the name of an action after an event, or else QUIET, CLOSED, a Cut or a Choose. The model
        may also have `pick(index)`, `get(what)` and `reseed(seed)`. With `save=True` the model is
        saved by copying, or by forking if `fork=True`.
        """

        def simulate(run: Run, /, **constants: object) -> None:
            Stepper(run, lambda random: start(random, **constants)).drive()

        simulator = cls(simulate, columns, **options)
        simulator._forks = options.get("fork", False)
        return simulator._adapting("statmc.Simulator.stepped", start, None)

    def serve(self) -> None:
        """Serves runs to statmc. If statmc did not start the program, prints one trace instead.

        The seed of that trace is `STATMC_SEED`, or 1.
        """
        mode, address, (source, sink) = find_observer()
        if mode != "PLAIN" and (refusal := self._refusal()):
            sys.exit(f"error: {refusal}")
        self._find_columns()
        try:
            if mode in ("CONNECT", "LISTEN"):
                failure = self._serve_socket(mode, address)
            else:
                failure = self._converse(source, sink, _plain_seed() if source is None else 0)
        except KeyboardInterrupt:
            sys.exit(130)
        if failure:
            sys.exit(f"error: {failure}")

    def write_trace(
        self,
        path: str | os.PathLike[str],
        seed: int,
        const: Mapping[str, object] | None = None,
        horizon: float | None = None,
    ) -> None:
        """Simulates one run to its end in this process, and writes its plain trace to a file.

        `const` gives the function's parameters, and `horizon` cuts a run that has no end of its
        own. Only a program that has imported SimGrid forks.
        """
        from ._steps import cut_after

        simulator = self._bind(const or {})
        simulator._find_columns()
        if horizon is not None:
            simulator._before_run = lambda run: cut_after(horizon, run)
        try:
            with open(path, "wb") as file:
                failure = simulator._converse(None, file.fileno(), seed)
        finally:
            _simgrid.end_runs()
        if failure:
            raise RuntimeError(failure)

    def _adapting(
        self, maker: str, receiver: Callable[..., object], takes: Callable[[str], bool] | None
    ) -> Simulator:
        """Notes that `simulate` passes the constants on to the user's own function or class."""
        self._maker, self._receiver, self._takes_constant = maker, receiver, takes
        return self

    def _takes(self, constant: str) -> bool:
        from ._parameters import takes

        if self._takes_constant:
            return self._takes_constant(constant)
        return takes(self._receiver, constant, positional=1)

    def _describe(self) -> str:
        from ._parameters import name_of

        return f"{self._maker}({name_of(self._receiver)}, ...)"

    def _bind(self, constants: Mapping[str, object]) -> Simulator:
        """A copy whose function gets these constants."""
        from copy import copy
        from functools import partial

        bound = copy(self)
        if constants:
            bound._simulate = partial(self._simulate, **constants)
        return bound

    def _refusal(self) -> str | None:
        """Why this system cannot serve the simulator, if it cannot."""
        if not self._forks or hasattr(os, "fork"):
            return None
        if "save" not in self._offers:
            return "fork=True is not supported on Windows, which has no fork"
        return (
            "saving a run by forking is not supported on Windows, which has no fork: pass "
            "reseed=True in place of save=True, or use a stepped model, which is saved by copying"
        )

    def _find_columns(self) -> None:
        if self._fields is None:
            from ._probe import probe_columns

            self._name_columns(probe_columns(self._report, None))

    def _name_columns(self, names: list[str]) -> None:
        self._actions |= "action" in names
        columns = [name for name in names if name not in ("time", "action")]
        self._fields = _checked_fields(columns, "time" in names)

    def _serve_socket(self, mode: str, address: str) -> str | None:
        from . import _sockets

        try:
            endpoint = _sockets.connect(address) if mode == "CONNECT" else _sockets.listen(address)
        except OSError as error:
            return f"cannot {'connect to' if mode == 'CONNECT' else 'listen on'} {address}: {error}"
        with endpoint:
            if mode == "LISTEN":
                _sockets.serve_connections(endpoint, self._serve_connection, _complain)
            return self._converse(descriptor_of(endpoint), descriptor_of(endpoint))

    def _serve_connection(self, descriptor: int) -> None:
        if failure := self._converse(descriptor, descriptor):
            _complain(failure)

    def _converse(self, source: int | None, sink: int, seed: int = 0) -> str | None:
        """Serves one observer, or prints the trace of `seed`. Returns an error message or None."""
        assert self._fields
        link, rng = Link(source, sink, self._fields, self._actions), Random(0)
        if source is not None:
            link.line(" ".join(["statmc 1 binary batch", *self._offers]))
        link.line(" ".join(self._fields + ["action"] * self._actions))
        uses_simgrid = _simgrid.is_imported()
        if source is None:
            start = self._fork_run if uses_simgrid else self._do_run
            start(link, rng, seed, 1 if os.isatty(sink) else ROWS_PER_FLUSH)
        while (command := link.read())[0] != "stop":
            word, numbers = command
            if word == "binary":
                link.use_binary(True)
            elif word == "point" and self._move_to:
                self._move_to(bytes(numbers).decode())
            elif word != "run":
                link.refuse()
            elif self._forks or uses_simgrid:
                self._fork_run(link, rng, *numbers)
            else:
                self._do_run(link, rng, numbers[0], numbers[1])
        return link.failure

    def _fork_run(self, link: Link, rng: Random, seed: int, rows: int) -> None:
        from . import _forking

        # NumPy imports `numpy.random` on first use. Import it once here, and not in every child.
        numpy_random()
        # The child must not inherit output that is still to be sent.
        link.flush()
        if "save" in self._offers and link.source is not None:
            _forking.prepare_for_saves()
        _forking.supervise(link, lambda process: self._do_run(link, rng, seed, rows, process))

    def _do_run(
        self,
        link: Link,
        rng: Random,
        seed: int,
        rows: int,
        process: RunProcess | None = None,
    ) -> None:
        run = Run(link, self._offers, rng, seed, rows)
        if self._before_run:
            self._before_run(run)
        if self._draws_in_python:
            seed_all(rng, seed)
        if process:
            run._leave = process.leave
            run._save_handler = process.handle_save_command if "save" in self._offers else None
        try:
            try:
                _simgrid.begin_run(seed, is_alone=process is not None or link.source is None)
                self._report(run)
            except (Exception, SystemExit) as error:
                run._fail(error)
        except RunOver:
            pass

    def _report(self, run: Run) -> None:
        outcome: Any = self._simulate(run)
        if isinstance(outcome, GeneratorType):
            for row in outcome:
                if isinstance(row, dict):
                    run.record(row)
                elif (
                    type(row) is tuple
                    or (type(row) is list and row and type(row[0]) in (int, float))
                    or (self._has_given_columns and _rows().fills_columns(row, run._link.fields))
                ):
                    run.row(*row)
                else:
                    _rows().report_item(run, row)
        elif outcome is not None and run._last is None:
            run._returned = None if hasattr(outcome, "__next__") else "table"
            if isinstance(outcome, (float, int)):
                outcome = {run._value_column(): outcome}
            elif not isinstance(outcome, dict):
                outcome = _rows().only_row(run, outcome)
            if outcome is not None:
                run._returned = "row"
                run.record({"time": 0, **outcome})
                run.close()
        self._end_run(run)


def _rows() -> Any:
    """The module for the rarer forms of rows, which is too slow to import for every simulator."""
    from . import _rows

    return _rows


def serve(
    simulate: Callable[[Run], object], columns: Iterable[str] | str | None = None, **options: bool
) -> None:
    """Serves a simulator that owns its main loop. See `Simulator`."""
    claim_stdio()
    Simulator(simulate, columns, **options).serve()


def serve_model(
    start: Callable[[Random], object], columns: Iterable[str] | str, **options: bool
) -> None:
    """Serves a stepped simulator. See `Simulator.stepped`."""
    claim_stdio()
    Simulator.stepped(start, columns, **options).serve()


def _complain(failure: str) -> None:
    print(f"error: {failure}", file=sys.stderr)


def _checked_fields(columns: Iterable[str] | str, timed: bool) -> list[str]:
    names = columns.replace(",", " ").split() if isinstance(columns, str) else list(columns)
    for index, name in enumerate(names):
        if check_name("a column", name).lower() in ("time", "action") or name in names[:index]:
            raise ValueError(f"the column name {name!r} is taken")
    if not timed and (not names or names[0].startswith("#")):
        raise ValueError(
            "a trace with no time needs a column, and the first one must not start with #"
        )
    return ["time"] * timed + names


def _plain_seed() -> int:
    text = os.environ.get("STATMC_SEED", "1")
    if not (text.isascii() and text.isdigit()):
        sys.exit(f"error: STATMC_SEED is {text!r}, not a seed")
    return int(text)
