"""Compiled kernels on disk, for many ranks, jobs and installations to share.

numba's own cache sees changes to a kernel's file only, and finds code through an index that a failed write
leaves pointing at other code. Here each version of a kernel is one file, named and sealed with the digest of
all that it was made from. A cache that cannot be read or written costs only the time to compile.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import pickle
import platform
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from .fingerprint import UnknownIngredient, digest, fingerprint
from .launch import launched_rank

LOADING = "nlde:loading"
_FORMAT = 1


@functools.cache
def _toolchain() -> str:
    target = cpu_target.target_context.codegen().magic_tuple()
    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0]
    )
    python = platform.python_version()
    rest = _FORMAT, target, llvmlite.__version__, np.__version__, numba.config.USING_SVML, settings  # type: ignore[attr-defined]
    return f"numba{numba.__version__}-python{python}-{target[1] or 'generic'}-{digest(repr(rest))[:12]}"


@functools.cache
def vector_bytes() -> int:
    """The width of the widest vectors that kernels are compiled for."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root), "nlde-mpi", _toolchain())  # noqa: PTH111 (must not raise)


def _seal(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + contents).digest()


def _write(path: Path, contents: bytes, replace: bool) -> None:
    write_atomically(path, _seal(path, contents) + contents, replace)


def write_atomically(path: Path, contents: bytes, replace: bool = True) -> None:
    """Or not at all, without a word."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):
        if replace or not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(contents)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def _outside_symbols(library: Any) -> Iterator[str]:
    module = library._final_module
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration and not symbol.name.startswith("llvm."):
            yield symbol.name


class KernelCache(NullCache):
    """numba asks it for each version of a kernel, and hands it those that it then had to compile."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._name = dispatcher.py_func.__name__
        self._first_fingerprint: str | None = None

    def _path(self, arguments: tuple) -> Path:
        made_from = fingerprint(self._dispatcher)
        self._first_fingerprint = self._first_fingerprint or made_from
        if made_from != self._first_fingerprint:
            raise UnknownIngredient("a constant has changed, and numba may have kept its old value")
        return cache_folder() / f"{self._name}-{fingerprint(made_from, arguments)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with event.trigger_event(LOADING), contextlib.suppress(Exception):
            path = self._path(arguments)
            # Symbols are named after the function, and those of two kernels in a process must differ.
            self._dispatcher.py_func.__qualname__ = path.name.replace("-", "_")
            stored = path.read_bytes()
            seal, contents = stored[:32], stored[32:]
            if seal != _seal(path, contents):
                return None
            symbols, parts = pickle.loads(contents)
            if not all(map(llvmlite.binding.address_of_symbol, symbols)):
                context.refresh()  # Imports all of numba, which most kernels can do without.
            result = CompileResult._rebuild(context, *parts)
            return result._replace(signature=result.signature.replace(args=arguments))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if result.library.has_dynamic_globals:
                return
            path = self._path(tuple(sigutils.normalize_signature(signature)[0]))
            contents = serialize.dumps((list(_outside_symbols(result.library)), result._reduce()))
            if launched_rank() == 0:
                _write(path, contents, replace=True)
            else:
                # By then rank 0 has written all but the kernels that it did not need itself.
                atexit.register(functools.partial(_write, path, contents, replace=False))
