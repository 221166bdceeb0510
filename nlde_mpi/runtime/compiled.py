"""How kernels are compiled. They are cached wherever they are defined, closures and generated code too."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numba.extending
from numba.core import event

from .kernel_cache import LOADING, KernelCache
from .stopwatch import Stopwatch

_COMPILING = "Compiling kernels, which takes some seconds. Later runs load them from the cache."
# Fused multiply-adds, but no reordering: results keep full accuracy and NaNs survive.
_EXACT = {"contract", "nsz"}
_ANY_ORDER = _EXACT | {"reassoc", "nnan"}
# Kernels allocate nothing, and reference counts inside their loops would prevent vectorisation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
# Kernels call an intrinsic without its first parameter, which its declared type does not know.
intrinsic: Any = numba.extending.intrinsic


def _cached(function: Any, fastmath: set[str]) -> Any:
    if function.__module__ not in sys.modules:
        function.__module__ = __name__  # It was generated, and numba imports a kernel's module to load it.
    dispatcher: Any = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def kernel(function: Callable) -> Any:
    """A loop over a tile that is called from Python."""
    return _cached(function, _EXACT)


def summing_kernel(function: Callable) -> Any:
    """A kernel whose sums and maxima may be taken in any order, so that they vectorise."""
    return _cached(function, _ANY_ORDER)


def inline(function: Callable) -> Any:
    """A formula for one point, used inside kernels."""
    return numba.njit(fastmath=_EXACT, **_INLINED, **_OPTIONS)(function)


def summing_inline(function: Callable) -> Any:
    """For adding to the sums of a `summing_kernel`. One ordered addition would keep its whole loop scalar."""
    return numba.njit(fastmath=_ANY_ORDER, **_INLINED, **_OPTIONS)(function)


def bound(kernel: Any, *arguments: Any) -> Callable[[], Any]:
    """The call with numba's choice of version made once, which saves microseconds each time."""
    return functools.partial(kernel.compile(tuple(map(numba.typeof, arguments))), *arguments)


class _Timer(event.Listener):
    def __init__(self, stopwatch: Stopwatch, activity: str, at_first: Callable[[], None] | None) -> None:
        self._stopwatch, self._activity, self._at_first = stopwatch, activity, at_first

    def on_start(self, _: Any) -> None:
        self._stopwatch.start(self._activity)
        at_first, self._at_first = self._at_first, None
        if at_first:
            at_first()

    def on_end(self, _: Any) -> None:
        self._stopwatch.stop()


@contextlib.contextmanager
def timing_compiles(stopwatch: Stopwatch, say: Callable[[str], None] | None = None) -> Iterator[None]:
    """Book compiling and loading apart from the work that first calls a kernel, and `say` why it waits."""
    announce = functools.partial(say, _COMPILING) if say else None
    with (
        event.install_listener("numba:compile", _Timer(stopwatch, "compiling", announce)),
        event.install_listener(LOADING, _Timer(stopwatch, "loading kernels", None)),
    ):
        yield
