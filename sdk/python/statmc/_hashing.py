"""Hashes a function with everything that it uses, so that a change to any of it is noticed.

The hashes are the same in another process that has run the same code: they hold no addresses,
file names or line numbers. The user's own code is followed through the global names that it
reads. A library counts only by its name and version.
"""

from __future__ import annotations

import contextlib
import copyreg
import enum
import functools
import hashlib
import importlib
import importlib.util
import itertools
import os
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Mapping
from types import (
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

from . import _bytecode
from ._tables import is_pandas

HASH_DIGITS = 16
# The name under which a simulator's function itself is hashed.
CLOSURE = "its code, defaults or closure"
SCALARS = (type(None), bool, int, float, complex, str, bytes, type(...))
# Objects of these modules count only by their type. Their state is that of the process, or of a
# generator that each run seeds.
GENERATOR_MODULES = "random", "_random", "numpy.random"
STATEFUL_MODULES = (
    *("itertools", "os", "_io", "logging", "socket"),
    *("threading", "_thread", "queue", "_queue", "concurrent", "multiprocessing", "asyncio"),
    *("weakref", "_weakrefset", "tqdm", "IPython", "ipykernel", "matplotlib"),
)
# What Python records about a class, and what its other attributes imply.
CLASS_RECORDS = {
    *("__module__", "__qualname__", "__doc__", "__dict__", "__weakref__", "__firstlineno__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__static_attributes__"),
    *("__slots__", "__slotnames__", "__abstractmethods__", "_abc_impl", "__orig_bases__"),
    *("__parameters__", "__type_params__", "__dataclass_fields__", "__dataclass_params__"),
}
# The members of a set are put in order by a hash of this many of the objects that each holds.
OBJECTS_PER_SORT_KEY = 20
LIBRARY_FOLDERS = tuple(
    os.path.normcase(os.path.join(folder, ""))
    for folder in (
        sysconfig.get_path("stdlib"),
        # On Windows, Python's own extension modules are beside the standard library.
        os.path.join(sys.base_exec_prefix, "DLLs"),
        os.path.dirname(__file__),
    )
)


class Hashes:
    """The hashes of some values, and of each global variable and class attribute that they use.

    `package` is followed like the user's own code, even if it is installed. The states of random
    generators count only `with_generators`.
    """

    def __init__(
        self, values: Mapping[str, object], package: str | None, with_generators: bool = False
    ) -> None:
        self.package = package
        self.stateful_modules = STATEFUL_MODULES + (() if with_generators else GENERATOR_MODULES)
        self.own_modules: set[str] = set()
        self._pending: deque[tuple[str, object]] = deque()
        self._seen: dict[tuple[str, int], object] = {}
        self._classes: dict[int, type] = {}
        # This is asked for the type of every object.
        self.is_own = functools.cache(self._is_own)
        self.add("Python's version", sys.version_info[:2])
        for name, value in values.items():
            self.add(name, value)
        # One name may have several values, as when an object's class has been defined again.
        found: dict[str, set[str]] = {}
        while self._pending:
            name, value = self._pending.popleft()
            found.setdefault(name, set()).add(_Hasher(self).hash(value))
        self.by_name = {name: _hash(sorted(found[name])) for name in sorted(found)}

    def add(self, name: str, value: object) -> None:
        if (name, id(value)) not in self._seen:
            self._seen[name, id(value)] = value
            self._pending.append((name, value))

    def _is_own(self, module: str | None, file: str | None = None) -> bool:
        """True for the user's own module. Of any other, notes the version."""
        module = module or "__main__"
        loaded = sys.modules.get(module)
        if module == "__main__" or (loaded is None and file is None):
            return True
        file = (
            file
            or getattr(loaded, "__file__", None)
            or next(iter(getattr(loaded, "__path__", ())), None)
        )
        if _is_within(module, [self.package]) or not is_library_file(file):
            self.own_modules.add(module)
            return True
        library = module.partition(".")[0]
        version = vars(sys.modules[library]).get("__version__") if library in sys.modules else None
        if isinstance(version, str):
            self.add(f"{library}'s version", version)
        return False

    def add_class(self, cls: type) -> None:
        if id(cls) in self._classes:
            return
        self._classes[id(cls)] = cls
        self.add(f"{cls.__qualname__}'s bases", cls.__bases__)
        is_enum = issubclass(cls, enum.Enum)
        for name, value in list(vars(cls).items()):
            is_slot = isinstance(value, MemberDescriptorType)
            if not (name in CLASS_RECORDS or is_slot or (is_enum and name.startswith("_"))):
                self.add(f"{cls.__qualname__}.{name}", value)

    def add_module(self, module: ModuleType) -> None:
        for name, value in list(vars(module).items()):
            if not name.startswith("__"):
                self.add(f"{module.__name__}.{name}", value)

    def add_globals(self, function: FunctionType) -> None:
        namespace = function.__globals__
        for name, *attributes in _bytecode.global_paths(function.__code__):
            if name in namespace and not name.startswith("__"):
                self._add_path(namespace.get("__name__"), name, namespace[name], attributes)
        for module, names in _bytecode.imports(function.__code__):
            # The function may never reach an import that fails.
            with contextlib.suppress(Exception):
                self._add_import(
                    importlib.util.resolve_name(module, namespace.get("__package__")), names
                )

    def _add_path(
        self, module: str | None, name: str, value: object, attributes: list[str]
    ) -> None:
        """Adds a global variable. Of a module, adds only the attribute that is read."""
        if isinstance(value, ModuleType) and value.__name__ != name:
            self.add(f"the module that is imported as {name}", value.__name__)
        for attribute in attributes:
            if not isinstance(value, ModuleType):
                break
            module, name, is_own = value.__name__, attribute, self.is_own(value.__name__)
            value = vars(value).get(attribute, getattr(value, attribute, None) if is_own else None)
            if not is_own and isinstance(value, ModuleType):
                continue
            # The user may have set a library's variable, or replaced its function.
            is_replaced = isinstance(value, FunctionType) and self.is_own_function(value)
            if not (is_own or is_replaced or type(value) in (bool, int, float, str)):
                return
        if isinstance(value, ModuleType) and not self.is_own(value.__name__):
            return
        self.add(name if module in (None, "__main__") else f"{module}.{name}", value)

    def _add_import(self, module: str, names: Iterable[str]) -> None:
        spec = importlib.util.find_spec(module.partition(".")[0])
        if spec is None:
            return
        file = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
        if is_library_file(file) and not _is_within(module, [self.package]):
            return
        imported = importlib.__import__(module, fromlist=[*names, "__name__"])
        self.own_modules.add(module)
        for name in names:
            self.add(f"{module}.{name}", getattr(imported, name))
        if not names:
            self.add(module, imported)

    def is_own_function(self, function: FunctionType) -> bool:
        # A decorator copies `__module__`, so only the globals tell where the code is from.
        return self.is_own(*map(function.__globals__.get, ("__name__", "__file__")))


def is_library_file(file: str | None) -> bool:
    """True for a module of Python or of an installed package. A built-in one has no file."""
    if file is None or not os.path.exists(file):
        return True
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))
    return is_installed or os.path.normcase(file).startswith(LIBRARY_FOLDERS)


def _is_within(module: str, packages: Iterable[str | None]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _hash(texts: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for text in texts:
        digest.update(text.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()[:HASH_DIGITS]


class _Hasher:
    """Hashes one value. The objects in it are numbered as they are met, and described in turn.

    So neither a cycle nor a long chain of objects makes the recursion deep.
    """

    def __init__(self, hashes: Hashes, limit: int | None = None) -> None:
        self.hashes = hashes
        self.limit = limit
        self.objects: list[object] = []
        self.numbers: dict[int, int] = {}

    def hash(self, value: object) -> str:
        # Describing an object appends the new ones that it holds.
        described = map(self._describe, itertools.islice(self.objects, self.limit))
        return _hash(itertools.chain([self._spell(value)], described))

    def _spell(self, value: Any) -> str:
        kind = type(value)
        if kind in SCALARS:
            return hex(value) if kind is int else repr(value)
        if kind is tuple:
            return f"({','.join(map(self._spell, value))})"
        if kind in (set, frozenset):
            return self._spell_set(value)
        if kind is CodeType:
            return self._spell(_bytecode.meaning(value))
        if issubclass(kind, ModuleType):
            if value.__name__ != "__main__" and self.hashes.is_own(value.__name__):
                self.hashes.add_module(value)
            return f"module {value.__name__}"
        if issubclass(kind, type):
            if self.hashes.is_own(value.__module__):
                self.hashes.add_class(value)
            return f"class {value.__module__}.{value.__name__}"
        if id(value) not in self.numbers:
            self.numbers[id(value)] = len(self.objects)
            self.objects.append(value)
        return f"#{self.numbers[id(value)]}"

    def _spell_set(self, members: Any) -> str:
        if self.limit:
            return f"{{{len(members)}}}"
        if not all(type(member) in SCALARS for member in members):
            members = sorted(
                members, key=lambda it: _Hasher(self.hashes, OBJECTS_PER_SORT_KEY).hash(it)
            )
        return f"{{{','.join(sorted(map(self._spell, members)))}}}"

    def _describe(self, value: object) -> str:
        try:
            content = self._spell(self._content(value))
        except Exception:
            # An object that cannot be pickled, such as a generator, counts by its type.
            content = ""
        return self._spell(type(value)) + content

    def _content(self, value: Any) -> object:
        kind = type(value)
        if kind is list:
            return tuple(value)
        if kind in (dict, MappingProxyType):
            return tuple(value.items())
        if kind is FunctionType:
            return self._function_content(value)
        if kind is MethodType:
            return value.__func__, value.__self__
        if kind in (staticmethod, classmethod):
            return value.__func__
        if isinstance(value, property):
            return value.fget, value.fset, value.fdel
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, enum.Enum):
            return value.name, value.value
        if _is_within(kind.__module__, self.hashes.stateful_modules):
            return None
        if _is_within(kind.__module__, ["numpy"]) and hasattr(value, "tobytes"):
            is_flat = not value.dtype.hasobject
            cells = hashlib.sha256(value.tobytes()).digest() if is_flat else value.tolist()
            return str(value.dtype), value.shape, cells
        # The pickle of a table also shows how it was built, and what has been asked of it.
        if is_pandas(value, "DataFrame"):
            return value.index, tuple((name, column.to_numpy()) for name, column in value.items())
        if is_pandas(value, "Series"):
            return value.name, value.index, value.to_numpy()
        if is_pandas(value, "Index"):
            return tuple(value.names), value.to_numpy()
        # A library's wrapper, such as a cache or a compiler, counts by the function in it.
        if "__wrapped__" in getattr(value, "__dict__", ()) and not self.hashes.is_own(
            kind.__module__
        ):
            return value.__wrapped__
        return _pickled_content(value)

    def _function_content(self, function: FunctionType) -> object:
        cells = tuple(map(_cell_content, function.__closure__ or ()))
        attributes = tuple(sorted(it for it in vars(function).items() if it[0] != "__signature__"))
        if not self.hashes.is_own_function(function):
            return (
                function.__globals__.get("__name__"),
                function.__code__.co_name,
                cells,
                attributes,
            )
        self.hashes.add_globals(function)
        defaults = function.__defaults__, function.__kwdefaults__ or None
        return function.__code__, defaults, cells, attributes


def _cell_content(cell: Any) -> object:
    with contextlib.suppress(ValueError):
        return cell.cell_contents
    return None


def _pickled_content(value: Any) -> object:
    """What `pickle` would store of an object, without the attributes that are caches."""
    reduce = copyreg.dispatch_table.get(type(value))
    reduced: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return getattr(value, "__module__", None), reduced
    maker, arguments, state, items, entries = (*reduced, None, None, None)[:5]
    # cloudpickle turns a class's slots into plain attributes, so the two must count alike.
    if (
        type(state) is tuple
        and len(state) == 2
        and all(type(it) is dict or it is None for it in state)
    ):
        state = (state[0] or {}) | (state[1] or {})
    if type(state) is dict:
        state = tuple(
            (name, state[name])
            for name in sorted(state, key=str)
            if not str(name).startswith("__")
            and not isinstance(getattr(type(value), str(name), None), functools.cached_property)
        )
    return maker, arguments, state, tuple(items or ()), tuple(entries or ())
