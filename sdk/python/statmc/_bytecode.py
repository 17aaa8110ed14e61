"""Reads what compiled Python code does and which global names it uses, whatever its layout."""

from __future__ import annotations

import bisect
import dis
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType

# These depend on the layout of the source, or on what else was compiled with it.
LAYOUT_INSTRUCTIONS = ("NOP", "EXTENDED_ARG", "PUSH_NULL")
ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
# The body of a class stores these about its own source.
SOURCE_ATTRIBUTES = ("__doc__", "__firstlineno__")
SIGNATURE_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR


def _instructions(code: CodeType) -> list[dis.Instruction]:
    kept: list[dis.Instruction] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname == "STORE_NAME" and instruction.argval in SOURCE_ATTRIBUTES:
            kept.pop()
        elif instruction.opname not in LAYOUT_INSTRUCTIONS:
            kept.append(instruction)
    return kept


def meaning(code: CodeType) -> tuple[object, ...]:
    """The code's signature, instructions and handlers, without its file, lines and docstring."""
    instructions = _instructions(code)
    offsets = [instruction.offset for instruction in instructions]

    def step(instruction: dis.Instruction) -> tuple[str, object]:
        name = "LOAD_ATTR" if instruction.opname in ATTRIBUTE_LOADS else instruction.opname
        if instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs:
            return name, bisect.bisect_left(offsets, instruction.argval)
        if instruction.opcode in dis.hasconst:
            return name, code.co_consts[instruction.arg or 0]
        return name, instruction.argval

    handlers = tuple(
        tuple(bisect.bisect_left(offsets, it) for it in (entry.start, entry.end, entry.target))
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    )
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    signature = parameters, code.co_argcount, code.co_flags & SIGNATURE_FLAGS
    return signature, tuple(map(step, instructions)), handlers


def _with_nested(code: CodeType) -> Iterator[list[dis.Instruction]]:
    yield _instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def global_paths(code: CodeType) -> Iterator[list[str]]:
    """Each global name that the code reads, with the attributes that it then reads in a chain."""
    for instructions in _with_nested(code):
        for place, instruction in enumerate(instructions):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                later = (instructions[it] for it in range(place + 1, len(instructions)))
                chain = itertools.takewhile(lambda it: it.opname in ATTRIBUTE_LOADS, later)
                yield [instruction.argval, *(it.argval for it in chain)]


def imports(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that the code imports, with any leading dots, and the names taken from it."""
    for instructions in _with_nested(code):
        for place, instruction in enumerate(instructions):
            if instruction.opname == "IMPORT_NAME":
                level, names = (it.argval for it in instructions[place - 2 : place])
                yield "." * level + instruction.argval, names or ()


def only_forwards_keywords(code: CodeType) -> bool:
    """True for an `__init__` that does nothing with its `**kwargs` but pass them to another one."""
    name, instructions = inspect.getargs(code).varkw, _instructions(code)
    # One instruction may load two variables.
    operands = [it.argval if isinstance(it.argval, tuple) else (it.argval,) for it in instructions]
    uses = [
        place
        for place, instruction in enumerate(instructions)
        if name in operands[place] and instruction.opcode not in dis.hasconst
    ]
    is_spread = len(uses) == 1 and instructions[uses[0] + 1].opname == "DICT_MERGE"
    return is_spread and "__init__" in code.co_names
