"""Serves a function from new Python processes, for a program that cannot safely fork.

A dispatcher accepts statmc's connections, and hands each to an idle worker or to a new one. Workers
are used again, because a sweep connects anew for each point, and imports can take seconds. The
dispatcher is in `_dispatch_unix.py` or `_dispatch_windows.py`.
"""

from __future__ import annotations

import contextlib
import importlib
import linecache
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager

from ._notes import Notes
from ._service import Service

# The SDK seeds these libraries only if they have been imported before the run.
SEEDED_LIBRARIES = ("numpy", "simgrid")
# statmc closes one connection and opens the next at once, so a worker is often about to be idle.
IDLE_WAIT_SECONDS = 0.05
IDLE = b"."

is_loading = False
"""True while a worker imports the function's modules."""


class CannotSpawn(Exception):
    """The function cannot be sent to a new process. The message says why."""


@contextlib.contextmanager
def spawned_server(
    service: Service, dispatcher: Callable[[], AbstractContextManager[int | None]]
) -> Iterator[int]:
    """Yields the id of the dispatcher, once a worker has the function.

    `dispatcher` starts one, and gives None if its first worker cannot load the function.

    A new process imports the user's modules afresh, and would miss what has since been set in
    them. So the worker checks the hashes, and if they differ those modules are sent by value.
    """
    hashes = service.hashes()
    causes = []
    for by_value in [], sorted(hashes.own_modules):
        try:
            _write_service(service, hashes.by_name, by_value)
        except CannotSpawn as error:
            causes.append(str(error))
            break
        with dispatcher() as pid:
            if pid is not None:
                yield pid
                return
        causes += service.notes.read("spawn") or ["Python did not start"]
        (service.notes.folder / "spawn").unlink(missing_ok=True)
        if not hashes.own_modules:
            break
    raise CannotSpawn(causes[0])


def _write_service(service: Service, hashes: dict[str, str], by_value: Iterable[str]) -> None:
    try:
        from ._pickling import dumps
    except ImportError:
        raise CannotSpawn("that needs cloudpickle: pip install 'statmc[cloudpickle]'") from None
    try:
        pickled = dumps(service, by_value)
    except Exception as error:
        raise CannotSpawn(f"it or what it uses cannot be pickled: {error}") from None
    # A notebook's cells are in no file, and a traceback should quote them.
    cells = {name: it for name, it in linecache.cache.items() if len(it) == 4 and it[1] is None}
    libraries = [name for name in SEEDED_LIBRARIES if name in sys.modules]
    content = sys.argv, cells, libraries, hashes, pickled
    (service.notes.folder / "service").write_bytes(pickle.dumps(content))


def python_command(module: str, function: str, *arguments: object) -> list[str]:
    """The command that calls a function in a new Python, with the same path."""
    program = (
        f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; "
        f"from {module} import {function}; {function}(*{arguments!r})"
    )
    return [sys.executable, *["-O"] * sys.flags.optimize, "-c", program]


def worker_environment() -> dict[str, str]:
    # Forks agree on the order of a set of strings, and these workers must too.
    return {"PYTHONHASHSEED": "0", **os.environ}


def load_service(notes: Notes) -> Service | None:
    global is_loading
    sys.argv, cells, libraries, hashes, pickled = pickle.loads(
        (notes.folder / "service").read_bytes()
    )
    linecache.cache.update(cells)
    is_loading = True
    try:
        for library in libraries:
            importlib.import_module(library)
        service: Service = pickle.loads(pickled)
        found = service.hashes().by_name
    except (Exception, SystemExit) as error:
        cause = "".join(traceback.format_exception_only(error)).strip()
        notes.write("spawn", [f"they cannot load it: {cause}"])
        return None
    is_loading = False
    if different := sorted({name for name, _ in found.items() ^ hashes.items()}):
        notes.write("spawn", [f"they get another value for {', '.join(different[:5])}"])
        return None
    return service
