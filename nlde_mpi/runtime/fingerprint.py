"""A digest of everything that goes into a kernel's machine code, wherever it was written or generated.

It follows the function's bytecode, and the functions and constants that this names, to any depth. File
names, line numbers and comments are left out, so that equal kernels share one entry of the cache.
numba's `overload_method` and `overload_attribute` cannot be followed: kernels must not use their own.
"""

import dis
import hashlib
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

# The name of the cache's folder stands for these.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}


class UnknownIngredient(Exception):
    """The kernel depends on something whose changes would go unseen, so it must not be cached."""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def fingerprint(*values: Any) -> str:
    return digest(_Walk().describe(values))


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if type(inner) is CodeType))


class _Walk:
    def __init__(self) -> None:
        self._functions: dict[FunctionType, str] = {}

    def describe(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """`names` are the attributes that may be taken from a module."""
        parts = self._parts(value, names)
        if isinstance(parts, str):
            return parts
        return f"{type(value).__name__}({','.join(self.describe(part, names) for part in parts)})"

    def _parts(self, value: Any, names: frozenset[str]) -> str | list:
        match value:
            case FunctionType():
                return self._function(value)
            case Dispatcher():
                return [value.py_func, value.targetoptions, value.locals]
            case _Intrinsic():
                return [value._defn]
            case CodeType() if dis.opmap["IMPORT_NAME"] not in value.co_code[::2]:
                arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
                return [value.co_code, value.co_consts, value.co_names, value.co_freevars, arguments]
            case ModuleType() if _is_library(value.__name__):
                return value.__name__
            case ModuleType():
                used = [(name, vars(value)[name]) for name in sorted(names & vars(value).keys())]
                return ",".join(self.describe(pair, names - {pair[0]}) for pair in used)
            case np.ndarray() if not value.dtype.hasobject:
                return [value.dtype, value.shape, value.strides, value.tobytes()]
            case np.generic():
                return [value.dtype, value.tobytes()]
            case tuple() | list():
                return [getattr(value, "_fields", None), *value]
            case dict():
                return list(value.items())
            case set() | frozenset():
                return ",".join(sorted(map(self.describe, value)))
            case types.BaseTuple():
                return [getattr(value, "instance_class", None), *value.types]  # type: ignore[attr-defined]
            case types.Dispatcher():
                return [value.dispatcher]
            case type() if issubclass(value, tuple) and hasattr(value, "_fields"):
                return [value.__module__, value.__qualname__, value._fields, value._field_defaults]  # type: ignore[attr-defined]
            case type() if _is_library(value.__module__):
                return f"{value.__module__}.{value.__qualname__}"
            case str() | bytes():
                return repr(value)
        if isinstance(value, type) or not _is_library(type(value).__module__) or " at 0x" in repr(value):
            raise UnknownIngredient(repr(value))
        return repr(value)

    def _function(self, function: FunctionType) -> str:
        if function in self._functions:
            return self._functions[function]
        self._functions[function] = f"recursion {len(self._functions)}"
        code, scope = function.__code__, function.__globals__
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        home = sys.modules.get(scope.get("__name__", ""))
        if home and vars(home) is scope and _is_library(home.__name__):
            text = self.describe([home.__name__, function.__qualname__, cells])
        else:
            names = frozenset(_names(code))
            used = [(name, scope[name]) for name in sorted(names & scope.keys())]
            overloads = [
                getattr(template, "_overload_func", template)
                for template in builtin_registry.functions
                if getattr(template, "key", None) is function
            ]
            defaults = function.__defaults__, function.__kwdefaults__
            text = self.describe([code, defaults, cells, used, overloads], names)
        self._functions[function] = digest(text)
        return self._functions[function]
