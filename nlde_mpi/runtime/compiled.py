"""How kernels are compiled, and a numba cache that many ranks and jobs can share."""

import contextlib
import fcntl
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core import event
from numba.core.caching import FunctionCache

from .launch import launched_rank
from .stopwatch import Stopwatch

# Fused multiply-adds, but no reordering: results keep full accuracy and NaNs survive.
_EXACT = {"contract", "nsz"}
# Kernels allocate nothing, and reference counts inside their loops would prevent vectorisation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
# Kernels call an intrinsic without its first parameter, which its declared type does not know.
intrinsic: Any = numba.extending.intrinsic


def _cache_folder() -> Path:
    """numba notices changes to a kernel's own file only, so the folder is named after all of them."""
    here = Path(__file__)
    package = here.parents[1]
    sources = [*sorted(package.glob("operators/*.py")), here, package / "parallel/block.py"]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root), "nlde-mpi", digest[:16])  # noqa: PTH111 (must not raise)


CACHE_FOLDER = _cache_folder()


class _SharedCache(FunctionCache):
    """Written by one process at a time. A cache that cannot be used costs only compile time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if launched_rank() != 0:
            return
        with contextlib.suppress(Exception), (CACHE_FOLDER / "lock").open("a") as lock:
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, result)


def _cached(function: Callable, fastmath: set[str]) -> Any:
    dispatcher = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    with contextlib.suppress(OSError, RuntimeError):
        cache = _SharedCache(function)
        if Path(cache.cache_path).is_relative_to(CACHE_FOLDER):
            dispatcher._cache = cache
    config.CACHE_DIR = users_folder
    return dispatcher


def kernel(function: Callable) -> Any:
    """A loop over a tile that is called from Python."""
    return _cached(function, _EXACT)


def summing_kernel(function: Callable) -> Any:
    """A kernel whose sums and maxima may be taken in any order, so that they vectorise."""
    return _cached(function, _EXACT | {"reassoc", "nnan"})


def inline(function: Callable) -> Any:
    """A formula for one point, used inside kernels."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(fastmath=_EXACT, **options, **_OPTIONS)(function)


def bound(kernel: Any, *arguments: Any) -> Callable[[], Any]:
    """The call with numba's choice of version made once, which saves microseconds each time."""
    return functools.partial(kernel.compile(tuple(map(numba.typeof, arguments))), *arguments)


class _CompileTimer(event.Listener):
    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch

    def on_start(self, _: Any) -> None:
        self._stopwatch.start("compiling")

    def on_end(self, _: Any) -> None:
        self._stopwatch.stop()


def timing_compiles(stopwatch: Stopwatch) -> contextlib.AbstractContextManager:
    """Book compiling, and loading from the cache, apart from the work that first calls a kernel."""
    return event.install_listener("numba:compiler_lock", _CompileTimer(stopwatch))
