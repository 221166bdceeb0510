"""A parallel solver for the nonlinear Dirac equation.

Names are imported when first used, so that `nlde --help` and the reader start neither MPI nor numba.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from .runtime import launch as _launch
from .version import VERSION as __version__  # noqa: F401

_launch.drop_hdf5_locks()
if _launch.launched_size() > 1:
    _launch.use_one_thread()
    _launch.prefer_parallel_hdf5()
    _launch.forbid_sieved_writes()

_NAMES_BY_MODULE = {
    "analysis.convergence": ("converge",),
    "case": ("load_case",),
    "errors": ("InputError", "RunError"),
    "grid": ("Grid",),
    "parallel.process_grid": ("Parallel",),
    "physics.absorber": ("Absorber",),
    "physics.arrays": ("ArrayFile",),
    "physics.equation": ("Equation",),
    "physics.filter": ("Filter",),
    "physics.states": ("FieldFile", "Noise", "PlaneWave", "SolitaryWave", "Spinor", "Sum", "WavePacket"),
    "physics.units": ("Units",),
    "simulation": ("Callback", "Output", "Result", "Simulation", "Time"),
    "steppers.base": ("Solver",),
    "storage.reader": ("open_run",),
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> _Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
