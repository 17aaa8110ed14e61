"""Notices a forked process that waits for a thread that the fork did not copy.

The threads of a program say nothing about this in advance: those of a notebook's kernel are never
needed, a BLAS library starts its own again, and a run may or may not use an executor. So the
parent watches the child instead. A process can never go on if all its threads wait, with no time
limit, for locks that are private to it. Only Linux shows that.
"""

from __future__ import annotations

import contextlib
import os
import select
import signal
from collections.abc import Collection

CAUSE = (
    "the simulator waits for a thread that is not there, as it runs in a fork, which copies only "
    "one thread: create thread pools and executors inside the simulator's function, and do not "
    "call a threaded library (OpenMP, Polars) before the analysis"
)
LOOK_SECONDS = 0.4
FUTEX_CALLS = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "ppc64le": 221, "s390x": 238}
FUTEX_CLOCK_REALTIME = 256
# FUTEX_WAIT_PRIVATE and FUTEX_WAIT_BITSET_PRIVATE
PRIVATE_WAITS = (128, 137)


class Deadlock(Exception):
    """A watched process could never have gone on, and has been killed."""


def await_input(descriptor: int, pids: Collection[int], timeout: float | None = None) -> None:
    """Waits until `descriptor` can be read, and meanwhile watches these descendants.

    Raises `Deadlock`, or `TimeoutError`.
    """
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    earlier: dict[int, list[str] | None] = {}
    # Counting looks, and not reading a clock, leaves out the time for which Ctrl-Z stops us.
    looks = 0
    while not poll.poll(1000 * LOOK_SECONDS):
        for pid in pids:
            # Threads are read one after another, so only two equal looks show a single instant.
            if (waits := _endless_waits(pid)) and waits == earlier.get(pid):
                os.kill(pid, signal.SIGKILL)
                raise Deadlock(CAUSE)
            earlier[pid] = waits
        looks += 1
        if timeout is not None and looks > 1 and looks * LOOK_SECONDS >= timeout:
            raise TimeoutError


def _endless_waits(pid: int) -> list[str] | None:
    """Describes the threads of a process, or returns None if any of them may go on by itself."""
    with contextlib.suppress(OSError):
        waits = []
        for thread in os.listdir(f"/proc/{pid}/task"):
            with open(f"/proc/{pid}/task/{thread}/syscall") as file:
                if not _is_endless_wait(file.read().split()):
                    return None
            with open(f"/proc/{pid}/task/{thread}/status", errors="replace") as file:
                waits += [line for line in file if "ctxt_switches" in line]
        return waits
    return None


def _is_endless_wait(call: list[str]) -> bool:
    """`call` is the number of a system call and its arguments, or a word such as `running`."""
    if len(call) < 5 or int(call[0]) != FUTEX_CALLS.get(os.uname().machine):
        return False
    operation, timeout = int(call[2], 16), int(call[4], 16)
    return operation & ~FUTEX_CLOCK_REALTIME in PRIVATE_WAITS and not timeout
