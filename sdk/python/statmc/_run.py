"""Implements `Run`, which sends one run's rows and obeys the observer's commands between turns."""

from __future__ import annotations

import os
import sys
from _thread import get_ident
from random import Random

from . import _simgrid
from ._generators import seed_all
from ._link import Link, encode_line, format_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Mapping
    from typing import Any, NoReturn

ROWS_PER_FLUSH = 1024
# `wait` follows the 64th, 128th, 256th... quiet step in a row, and then every 4096th.
FIRST_WAIT_STEPS = 64
WAIT_PERIOD_STEPS = 4096
# `recall` follows only a turn of at most this many rows.
MAX_RECALLED_ROWS = 256
# A query may compute the names of any number of observations.
MAX_KNOWN_OBSERVATIONS = 1024

_observations: dict[bytes, Any] = {}


class RunOver(BaseException):
    """Unwinds a run that the observer no longer needs. `except Exception` does not catch it."""


class NotRecalled(Exception):
    """Says that an observation has its answer only while the run is paused at its row."""


def _raise_over(_: object = None) -> NoReturn:
    raise RunOver


def describe_error(error: BaseException) -> str:
    """Formats an exception with the innermost file and line of its traceback outside the SDK."""
    location, entry = "", error.__traceback__
    while entry:
        file = entry.tb_frame.f_code.co_filename
        if os.path.dirname(file) != os.path.dirname(__file__):
            location = f" ({file}:{entry.tb_lineno})"
        entry = entry.tb_next
    return f"{type(error).__name__}: {error}{location}"


class Run:
    """The handle through which a simulator reports one run. The first row is the initial state.

    Once statmc has decided the run, the next report raises an exception, which the simulator must
    let propagate.
    """

    seed: int
    """The run's seed."""
    random: Random
    """A generator seeded for this run, as are the `random` module and NumPy's global one."""
    on_get: Callable[[Any], object] | None = None
    """A hook that answers `get`. It receives the observation's name or number."""
    on_reseed: Callable[[int], object] | None = None
    """A hook that seeds the simulator's own generators when the observer sends `reseed`."""

    # Answers `recall`. It receives the observation, and the row as a negative index from the end.
    _on_recall: Callable[[Any, int], object] | None = None
    # The number of rows before the current turn.
    _turn_start = 0
    # Is "row" or "table" if the function returned its rows, and did not report them as it went.
    _returned: str | None = None
    # True in the run that only finds the columns.
    _is_trial = False

    def __init__(self, link: Link, offers: list[str], rng: Random, seed: int, rows: int) -> None:
        self.seed = seed
        self.random = rng
        self._link = link
        self._offers = offers
        self._append: Callable[[bytes], None] = link.chunks.append
        self._choice_rng = Random(seed + (4 << 64)) if link.source is None else None
        # Handles `save`, `restore` and `drop`, and returns False if the command is invalid.
        self._save_handler: Callable[[str, int], bool] | None = None
        # Ends the process, if that was forked for this run.
        self._leave: Callable[[], object] | None = None
        self._thread = get_ident()
        self._last: tuple[Any, ...] | None = None
        self._quiet_steps = 0
        self._quiet_time = 0.0
        self._ending: str | None = None
        link.begin_run()
        self._grant(rows)

    def __repr__(self) -> str:
        return f"<statmc.Run with seed {self.seed}>"

    def row(self, *fields: Any, action: str | None = None) -> None:
        """Reports an event: its time, then the value of each column after it."""
        link = self._link
        row = fields if action is None and not link.actions else (*fields, self._label(action))
        try:
            data = link.encode(*row)
        except Exception:
            data = b""
        self._append(data or link.encode_checked(row))
        self._last = fields
        self._quiet_steps = 0
        self._before_flush -= 1
        if not self._before_flush:
            self._flush()

    def record(self, values: Mapping[str, Any]) -> None:
        """Reports an event by the names of its columns, `time` and `action` among them.

        A column that has no key is missing in this row.
        """
        try:
            fields = [values[name] for name in self._link.fields]
        except KeyError:
            from ._cells import by_column_name

            fields = list(map(by_column_name(values).get, self._link.fields))
        self.row(*fields, action=values.get("action"))

    def update(self, *fields: Any) -> None:
        """Reports a row if a value has changed, and otherwise a quiet step."""
        if self._last is not None and fields[1:] == self._last[1:] and self._is_timed():
            self.quiet(fields[0])
        else:
            self.row(*fields)

    def quiet(self, time: float) -> None:
        """Reports a quiet step: the clock has reached `time` with no event.

        This lets statmc decide a run in which nothing changes any more. The call is cheap enough to
        make at every step.
        """
        self._quiet_time = time
        steps = self._quiet_steps = self._quiet_steps + 1
        if steps < FIRST_WAIT_STEPS or (steps & (steps - 1) and steps % WAIT_PERIOD_STEPS):
            return
        if self._last is not None:
            self._send_line(f"wait {format_number(time)}")
            self._pause()

    def choose(self, count: int) -> int:
        """Returns the scheduler's pick from `range(count)`."""
        if "choose" not in self._offers:
            raise ValueError("pass choices=True to offer choices")
        if count < 1:
            raise ValueError("a choice needs at least one option")
        pick = self._choice_rng.randrange(count) if self._choice_rng else None
        while pick is None:
            self._send_line(f"choose {count:d}")
            pick = self._pause(count)
        return pick

    def close(self) -> NoReturn:
        """Closes the run: nothing more ever happens, and the last state holds for ever."""
        self._end("end")

    def cut(self, time: float | None = None) -> NoReturn:
        """Cuts the run: nothing is known after `time`.

        The default is the last time reported. A run that simply returns is cut there too.
        """
        if time is None:
            last = self._last[0] if self._last and self._is_timed() else self._rows_printed() - 1
            time = self._quiet_time if self._quiet_steps else last
        self._end(f"end {format_number(time)}")

    def _declare(self, names: Iterable[object]) -> None:
        """Tells a trial run the columns of a table, which may have no rows."""

    def _value_column(self) -> str:
        """The column of a bare number that the simulator returns."""
        fields = self._link.fields
        return fields[-1] if fields != ["time"] else "value"

    def _is_timed(self) -> bool:
        return self._link.fields[0] == "time"

    def _is_over(self) -> bool:
        return self._append is _raise_over

    def _label(self, action: str | None) -> int | str:
        if self._is_over():
            raise RunOver
        return self._link.label(action)

    def _send_line(self, line: str) -> None:
        self._append(b"")  # Raises RunOver if the run is over.
        self._link.line(line)

    # For speed, a row updates one counter: `_before_flush`, the rows until the next flush.
    # `_after_flush` counts the turn's rows after those, and `_granted` the run's rows up to then.
    _before_flush = 0
    _granted = 0

    def _grant(self, rows: int) -> None:
        batch = min(rows, ROWS_PER_FLUSH)
        self._granted = self._rows_printed() + batch
        self._before_flush, self._after_flush = batch, rows - batch

    def _rows_printed(self) -> int:
        return self._granted - self._before_flush

    def _flush(self) -> None:
        # A plain trace must learn at once that its reader has gone.
        if self._after_flush or self._link.source is None:
            self._link.flush()
        if self._after_flush and not self._link.closed:
            self._grant(self._after_flush)
        else:
            self._pause()

    def _end(self, ending: str) -> NoReturn:
        if self._last is None and ending.startswith("end"):
            ending = "error the run ended before its first row"
        self._ending = ending
        while True:
            self._send_line(ending)
            self._pause()

    def _fail(self, error: BaseException) -> NoReturn:
        self._append(b"")  # Raises RunOver if the run is over.
        if isinstance(error, SystemExit) and not error.code:
            self.cut()
        if self._link.source is None:
            self._link.failure = describe_error(error)
        sys.excepthook(type(error), error, error.__traceback__)
        self._end(f"error {describe_error(error)}")

    def _pause(self, options: int = 0) -> int | None:
        """Obeys commands until the observer grants rows. Returns the pick, if one came."""
        link = self._link
        if link.source is None and not link.closed and not self._ending:
            link.flush()
            self._grant(1 if os.isatty(link.sink) else ROWS_PER_FLUSH)
            return None
        while True:
            word, numbers = link.read()
            if word == "continue" or (word == "pick" and numbers[0] < options):
                self._turn_start = self._rows_printed()
                self._grant(numbers[-1])
                return numbers[0] if word == "pick" else None
            if word == "next":
                if not (self._ending and self._ending.startswith("end")):
                    continue
                word = "run"
            if word in ("run", "stop", "point"):
                link.pending = word, numbers
                self._unwind()
            try:
                self._obey(word, numbers)
            except Exception as error:
                # The observer reads no answer to these commands, and would take an `error` line as
                # the answer to a later one. So end the conversation.
                link.fail(describe_error(error))

    def _unwind(self) -> NoReturn:
        # An exception unwinds only its own thread. In one of SimGrid's actors, it aborts.
        if self._leave and get_ident() != self._thread:
            self._leave()
        self._append = _raise_over
        raise RunOver

    def _obey(self, word: str, numbers: list[int]) -> None:
        if word == "get":
            self._link.chunks.append(self._answer(self._link.command[4:]))
        elif word == "recall":
            self._recall(numbers)
        elif word == "binary":
            self._link.use_binary(True)
        elif word == "reseed" and word in self._offers:
            seed_all(self.random, numbers[0])
            _simgrid.seed(numbers[0])
            if self.on_reseed:
                self.on_reseed(numbers[0])
        elif word in ("pick", "reseed") or not (
            self._save_handler and self._save_handler(word, numbers[0])
        ):
            self._link.refuse()

    def _answer(self, what: bytes) -> bytes:
        try:
            value = self.on_get(_observation(what)) if self.on_get else None
            return _answer_line(what, value)
        except Exception as error:
            return encode_line(f"error {describe_error(error)}")

    def _recall(self, numbers: list[int]) -> None:
        """Answers `recall FIRST COUNT`, or `recall end` if there are no numbers."""
        link, recall = self._link, self._on_recall
        if recall is None:
            return link.refuse()
        what = link.command.split(None, 3 if numbers else 2)[-1]
        observation, append = _observation(what), link.chunks.append
        turn_rows = self._rows_printed() - self._turn_start
        if numbers:
            start = numbers[0] - turn_rows
            rows = range(start, min(start + numbers[1], 0))
            append(b"answers %d\n" % len(rows))
        elif turn_rows and self._ending and self._ending.startswith("end"):
            rows = range(-1, 0)
            append(b"answers 1 %d\n" % (turn_rows - 1))
        else:
            return link.line("answers 0")
        for row in rows:
            try:
                append(_answer_line(what, recall(observation, row)))
            except NotRecalled:
                link.line("lost")
            except Exception as error:
                link.line(f"error {describe_error(error)}")


def _observation(what: bytes) -> Any:
    """The name or number that a command asks for. Parsing it takes as long as many an answer."""
    if what not in _observations:
        import json

        if len(_observations) == MAX_KNOWN_OBSERVATIONS:
            _observations.clear()
        _observations[what] = json.loads(what.decode(errors="replace"))
    return _observations[what]


def _answer_line(what: bytes, value: object) -> bytes:
    if value is None:
        return encode_line(f"error there is no observation {what.decode(errors='replace')}")
    return f"value {format_number(value)}\n".encode()
