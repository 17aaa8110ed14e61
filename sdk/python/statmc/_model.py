"""Runs stepped simulators, and implements `save` for them by copying the model."""

from __future__ import annotations

from operator import attrgetter

from ._generators import get_states, set_states
from ._run import Run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from random import Random
    from typing import Any


class Signal:
    """The base class of what `step` returns when it made no row."""


QUIET = Signal()
"""The clock moved, with nothing to report."""
CLOSED = Signal()
"""The run is closed: its last state holds for ever."""


class Cut(Signal):
    """Cuts the run: every event up to and at `time` was reported, and nothing is known after it."""

    def __init__(self, time: float) -> None:
        self.time = time


class Choose(Signal):
    """The scheduler must pick from `range(count)`. The model's `pick` method gets the answer."""

    def __init__(self, count: int) -> None:
        self.count = count


class _Restored(BaseException):
    """Raised after `restore`, to unwind the stack back to `Stepper.drive`."""


_SAVED_RUN_FIELDS = ("_last", "_quiet_steps", "_quiet_time", "_ending", "_granted", "_before_flush")


class Stepper:
    """Runs a stepped model in a loop. The run waits for the observer only between steps."""

    def __init__(self, run: Run, start: Callable[[Random], Any]) -> None:
        self.run = run
        self.start = start
        self.model: Any = None
        self.pending_options = 0
        self.saves: dict[int, tuple[Any, ...]] = {}
        names = run._link.fields
        self.read: Callable[[Any], Any] = attrgetter(*names)
        if len(names) == 1:
            self.read = lambda model: (getattr(model, names[0]),)
        run.on_get = self.get
        run.on_reseed = lambda seed: hasattr(self.model, "reseed") and self.model.reseed(seed)
        if "save" in run._offers and not run._save_handler:
            run._save_handler = self.handle_save_command

    def drive(self) -> None:
        phase = self.begin
        while True:
            try:
                try:
                    phase()
                    self.advance()
                except (Exception, SystemExit) as error:
                    self.run._fail(error)
            except _Restored:
                phase = self.resume

    def begin(self) -> None:
        self.model = self.start(self.run.random)
        self.run.row(*self.read(self.model))

    def resume(self) -> None:
        pick = self.run._pause(self.pending_options)
        if self.run._ending:
            self.run._end(self.run._ending)
        if self.pending_options:
            self.pick(self.run.choose(self.pending_options) if pick is None else pick)

    def pick(self, index: int) -> None:
        self.pending_options = 0
        self.model.pick(index)

    def advance(self) -> None:
        run, model, read = self.run, self.model, self.read
        while True:
            outcome = model.step()
            if outcome is None or isinstance(outcome, str):
                run.row(*read(model), action=outcome)
            elif outcome is QUIET:
                run.quiet(model.time)
            elif outcome is CLOSED:
                run.close()
            elif isinstance(outcome, Cut):
                run.cut(outcome.time)
            elif isinstance(outcome, Choose):
                self.pending_options = outcome.count
                self.pick(run.choose(outcome.count))
            else:
                raise TypeError(
                    f"step returned {outcome!r}: expected None, an action, "
                    "QUIET, CLOSED, Cut or Choose"
                )

    def get(self, what: str | int) -> object:
        if hasattr(self.model, "get"):
            return self.model.get(what)
        return getattr(self.model, str(what), None)

    def copy(self, model: Any) -> Any:
        from copy import deepcopy

        # Copies share the run's generator, whose state is saved separately.
        return deepcopy(model, {id(self.run.random): self.run.random})

    def handle_save_command(self, word: str, save_id: int) -> bool:
        run = self.run
        if word == "drop":
            self.saves.pop(save_id, None)
        elif word == "save":
            run_fields = {field: getattr(run, field) for field in _SAVED_RUN_FIELDS}
            self.saves[save_id] = (
                self.copy(self.model),
                self.pending_options,
                run_fields,
                get_states(run.random),
            )
        elif save_id in self.saves:
            model, self.pending_options, run_fields, states = self.saves[save_id]
            self.model = self.copy(model)
            vars(run).update(run_fields)
            set_states(run.random, states)
            raise _Restored
        else:
            return False
        return True
