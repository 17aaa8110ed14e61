"""The files in which a function's workers tell `check` what statmc does not see."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Failure:
    """An exception that the function raised."""

    seed: int
    point: str
    traceback: str
    pickled_error: bytes | None

    def error(self) -> BaseException | None:
        with contextlib.suppress(Exception):
            error = pickle.loads(self.pickled_error or b"")
            return error if isinstance(error, BaseException) else None
        return None


class Notes:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write(self, name: str, content: object) -> None:
        unfinished = self.folder / f"{name}.{os.getpid()}"
        unfinished.write_text(json.dumps(content))
        # On Windows this fails while another worker writes or reads the same note.
        with contextlib.suppress(PermissionError):
            unfinished.replace(self.folder / name)

    def read(self, name: str) -> list[str] | None:
        with contextlib.suppress(FileNotFoundError, PermissionError):
            return list(json.loads((self.folder / name).read_text()))
        return None

    def note_deadlock(self, cause: str) -> None:
        self.write("deadlock", [cause])

    def claim(self, name: str) -> bool:
        """True for only the first worker that asks."""
        with contextlib.suppress(OSError):
            (self.folder / name).touch(exist_ok=False)
            return True
        return False

    def add_warning(self, text: str) -> None:
        self.write(f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.warning", [text])

    def warnings(self) -> list[str]:
        paths = self.folder.glob("*.warning")
        return sorted(text for path in paths for text in self.read(path.name) or ())

    def has_failures(self) -> bool:
        return any(self.folder.glob("failures*"))

    def clear(self) -> None:
        for path in self.folder / "deadlock", self.folder / "trial", *self.folder.glob("failures*"):
            path.unlink(missing_ok=True)

    def add_failure(self, failure: Failure) -> None:
        # On Windows, two processes that append to one file may overwrite each other.
        name = f"failures-{os.getpid()}" if sys.platform == "win32" else "failures"
        with open(self.folder / name, "ab", buffering=0) as file:
            file.write(pickle.dumps(failure))

    def failures(self) -> Iterator[Failure]:
        # A worker may have been killed while it wrote the last one.
        ends = FileNotFoundError, EOFError, pickle.UnpicklingError
        for path in self.folder.glob("failures*"):
            with contextlib.suppress(*ends), open(path, "rb") as file:
                while True:
                    yield pickle.load(file)
