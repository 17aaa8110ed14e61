"""Advice on a function's parameters, and on errors whose usual cure is for a command."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._constants import Constants
from ._flags import plain
from ._parameters import name_of, parameters_of
from ._simulator import Simulator

# The parameters that statmc fills, for each maker whose user writes them.
LEADING = {"statmc.Simulator": ["run"], "statmc.simpy.simulator": ["env", "run"]}


def on_constants(
    simulator: Simulator, constants: Constants, options: Mapping[str, Any]
) -> Iterator[str]:
    """Warnings about constants that reach the function otherwise than the caller may think."""
    parameters = parameters_of(simulator._receiver)
    # A function that lacks `run` gets the run in place of its first parameter.
    for name in constants.other_names:
        if name in parameters:
            yield (
                f"the constant `{name}` does not reach the function's parameter of that name, "
                "which statmc fills itself or which takes no keyword. A function's first "
                f"parameter gets the run, so write `def f(run, {name})`"
            )
    vary = options.get("vary")
    for name, ends in vary.items() if isinstance(vary, Mapping) else ():
        is_whole = isinstance(ends, tuple) and [type(end) for end in ends] == [int, int]
        if not is_whole or ends == (0, 1) or not simulator._takes(name):
            continue
        known = parameters.get(name)
        if not (known and (type(known.default) is float or known.annotation in (float, "float"))):
            yield (
                f"`vary` gives `{name}` real numbers between {ends[0]} and {ends[1]}. For whole "
                f"numbers write range({ends[0]}, {ends[1] + 1}), and to hide this warning "
                f"write ({ends[0]}.0, {ends[1]}.0)"
            )


def on_signature(simulator: Simulator, cause: str) -> str | None:
    """Help for a function that failed, perhaps as it did not expect the run for an argument."""
    leading, function = LEADING.get(simulator._maker), simulator._receiver
    parameters = list(parameters_of(function).values())
    if leading is None:
        return None
    if len(leading) == 1 and parameters and parameters[0].name == "env":
        return "for a function of SimPy's `env`, pass statmc.simpy.simulator(function)"
    gets_run = parameters[len(leading) - 1 : len(leading)]
    if gets_run and (gets_run[0].name == "run" or gets_run[0].kind.name == "VAR_POSITIONAL"):
        return None
    if gets_run and not re.search(r"\bRun\b", cause):
        return None
    rest = [it.name for it in parameters[len(leading) - 1 :] if it.name != "seed"]
    name = name_of(function) if name_of(function).isidentifier() else "f"
    return (
        f"the function's {'first' if len(leading) == 1 else 'second'} parameter gets the run, so "
        f"write `def {name}({', '.join(leading + rest)})`. The seed is `run.seed`"
    )


def reworded(message: str, simulator: Simulator, options: Mapping[str, Any]) -> str:
    """Replaces or extends the program's help, which is written for any source of runs."""
    help_lines = []
    if message.startswith("nothing uses the constant"):
        message = re.sub(r"(?m)^help: .*in a command as.*\n?", "", message).rstrip()
        taken = ", ".join(filter(simulator._takes, parameters_of(simulator._receiver)))
        help_lines.append(
            f"`{name_of(simulator._receiver)}` takes {taken or 'no constant'}. A constant sets "
            "the function's parameter of its name, and never a global variable"
        )
    if "offers neither `reseed` nor `save`" in message:
        message = message.splitlines()[0]
        help_lines.append(
            f"pass reseed=True to {simulator._maker}(...), and draw from `run.random` or the "
            "`random` module. The function must report its rows as it goes: one that returns "
            "them cannot be split"
        )
    if options.get("closed") or (
        simulator._maker == "statmc.Simulator" and "`allow_truncated`" in message
    ):
        help_lines.append(
            "a function's run is cut at its last row. If that state lasts, add a last row at the "
            "horizon, or call run.close() after the last row"
        )
    if options.get("resume") and "overwrite=True" in message:
        message = message.replace("overwrite=True", "overwrite=True in place of resume=True")
    if isinstance(horizon := plain(options.get("horizon")), int | float):
        message = re.sub(r"(?m)(\.write_trace\(path, .*)\)$", rf"\1, horizon={horizon})", message)
    return "\nhelp: ".join([message, *help_lines])
