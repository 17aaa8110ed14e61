"""Looks through the arguments of a call that failed, for slips that only Python can name.

Nothing is refused here, so a wrong guess costs only a needless line of help.
"""

from __future__ import annotations

import difflib
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from . import _queries
from ._flags import plain, values_of
from ._simulator import Simulator

MODEL_ENDINGS = (
    *(".prism", ".pm", ".sm", ".nm", ".jani", ".modest"),
    *(".gspn", ".grml", ".pnpro", ".sbml", ".xml", ".ctmc"),
)
SIMULATOR_OPTIONS = "actions", "choices", "get", "reseed", "save", "fork", "time"
PYTHON_SYNTAX = {
    r"\s(and|or|not)\s": "a query writes `and`, `or` and `not` as &, | and !",
    r"\*\*": "a query writes a power as x^2",
    r"[\w.]\s*[<>]=?\s*[\w.]+\s*[<>]=?\s*[-\w.]+\s*\)": "a query writes a<x<b as a<x & x<b",
    r"(?i)\b(std|sd|stdev)\(": "VAR(x) estimates the variance",
}


def unknown_keyword(
    caller: Callable[..., object], sim: object, options: Mapping[str, Any], message: str
) -> str | None:
    """The message for a keyword that the program refused, in place of its usage text."""
    keywords = inspect.signature(caller).parameters
    for name, value in options.items():
        if not re.search(rf"'--{re.escape(name.replace('_', '-'))}[' =]", message):
            continue
        if name not in keywords and "unexpected argument" in message:
            return f"{caller.__name__} has no keyword `{name}`{_meant(name, sim, list(keywords))}"
        is_bare = name in keywords and keywords[name].annotation == "bool"
        if is_bare and "unexpected value" in message:
            return f"`{name}` is True or False, not {value!r}{_instead_of(name)}"
        if plain(value) is True and name in keywords and "value is required" in message:
            return f"`{name}` takes a value, not True"
    return None


def _meant(name: str, sim: object, keywords: list[str]) -> str:
    if name in SIMULATOR_OPTIONS:
        return f": pass it to the simulator, as in statmc.Simulator(function, {name}=True)"
    if isinstance(sim, Simulator) and sim._takes(name):
        return f": to set the function's parameter, pass const={{{name!r}: ...}}"
    close = difflib.get_close_matches(name, keywords, 1)
    return f": did you mean `{close[0]}`?" if close else ""


def _instead_of(name: str) -> str:
    best = {"maximize": "highest", "minimize": "lowest"}.get(name)
    return f". To choose the best point of a sweep, pass {best}=NAME" if best else ""


def advice(sim: object, options: Mapping[str, Any]) -> Iterator[str]:
    if isinstance(sim, str | os.PathLike):
        path = os.fspath(sim)
        if path.lower().endswith(MODEL_ENDINGS) and os.path.isfile(path):
            yield f"the first argument is a simulator, so pass a model as model={path!r}"
    if isinstance(model := options.get("model"), str) and "\n" in model:
        yield "`model` takes the path of a file, and not its text"
    for name in "props", "property":
        if any(re.search(r"[?<>].*\[", text) for text in values_of(name, options.get(name))):
            yield f"pass the text of a property as `prop`, and not as `{name}`"
    if options.get("resume") and options.get("overwrite"):
        yield "to start again, pass overwrite=True in place of resume=True"


def advice_on_queries(options: Mapping[str, Any], message: str) -> Iterator[str]:
    """Only a message on a query's text points into it."""
    if "^" not in message:
        return
    quoted = [text for text in _queries.texts(options) if text in message]
    for pattern, hint in PYTHON_SYNTAX.items():
        if any(re.search(pattern, text) for text in quoted):
            yield hint
    if isinstance(measures := options.get("measure"), Mapping):
        for name in measures:
            if " " in str(name).strip():
                yield f'a result\'s name is one word: end its query in `with label="{name}"`'
