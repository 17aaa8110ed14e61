"""A shell that cleans up after `check` if Python is killed, even by SIGKILL.

The shell blocks on a pipe from Python, which closes when Python ends. The kernel's parent-death
signal could end statmc too, but only on Linux, and it would leave the temporary folders.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

# The shell's descriptor 1 is statmc's output, so `cat` ends when statmc has. Only then has statmc
# stopped writing in the folders. SIGCONT lets a suspended statmc take the SIGTERM.
SCRIPT = """
read -r _
kill -s TERM "$1"
kill -s CONT "$1"
cat <&1 >/dev/null
[ -z "$2" ] || kill -s KILL -- "-$2"
shift 2
rm -rf -- "$@"
"""

_pipes: set[int] = set()


def _close_pipes() -> None:
    while _pipes:
        os.close(_pipes.pop())


# A fork that outlives Python, such as a worker of multiprocessing, must not hold a pipe open.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_pipes)


@contextlib.contextmanager
def guarded(
    pid: int, output: IO[bytes] | None, server: int | None, folders: Iterable[Path]
) -> Iterator[None]:
    """If Python dies meanwhile, ends statmc and the server's process group, and removes `folders`.

    `pid` is statmc's, and `output` is the pipe from which its standard output is read.
    """
    reading, writing = os.pipe()
    _pipes.add(writing)
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, writing)
        stack.callback(_pipes.discard, writing)
        # Without a shell, the analysis still works.
        with open(reading) as pipe, contextlib.suppress(OSError):
            # In a session of its own, the shell is spared the signals for Python's process group.
            shell = subprocess.Popen(
                ["/bin/sh", "-c", SCRIPT, "statmc-guard", str(pid), str(server or ""), *folders],
                stdin=pipe,
                stdout=output,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.callback(shell.wait)
            stack.callback(shell.kill)
        yield
