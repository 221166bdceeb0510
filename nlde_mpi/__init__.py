"""A parallel solver for the nonlinear Dirac equation.

Names are imported when first used, so that `nlde --help` and the reader start neither MPI nor numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING
from typing import Any as _Any

from .runtime import launch as _launch
from .runtime import missing_mpi as _missing_mpi
from .version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    # For editors and type checkers.
    from .analysis.spectra.distribution import distribution as distribution
    from .analysis.spectra.series import spectrum as spectrum
    from .case import load_case as load_case
    from .case import load_stationary as load_stationary
    from .case.states import load_stability as load_stability
    from .errors import InputError as InputError
    from .errors import RunError as RunError
    from .grid import Grid as Grid
    from .parallel.process_grid import Parallel as Parallel
    from .physics.absorber import Absorber as Absorber
    from .physics.arrays import ArrayData as ArrayData
    from .physics.arrays import ArrayFile as ArrayFile
    from .physics.couplings import Field as Field
    from .physics.couplings import Maxwell as Maxwell
    from .physics.disorder import Disorder as Disorder
    from .physics.equation import Equation as Equation
    from .physics.filter import Filter as Filter
    from .physics.states import FieldData as FieldData
    from .physics.states import FieldFile as FieldFile
    from .physics.states import Noise as Noise
    from .physics.states import PlaneWave as PlaneWave
    from .physics.states import SolitaryWave as SolitaryWave
    from .physics.states import Spinor as Spinor
    from .physics.states import Sum as Sum
    from .physics.states import WavePacket as WavePacket
    from .physics.units import Units as Units
    from .problems import Callback as Callback
    from .problems import Output as Output
    from .problems import Result as Result
    from .problems import Simulation as Simulation
    from .problems import Time as Time
    from .problems.stability import StabilityProblem as StabilityProblem
    from .problems.stationary import StationaryProblem as StationaryProblem
    from .results.on_disk import open_run as open_run
    from .results.stability import open_stability as open_stability
    from .stability.settings import Stability as Stability
    from .stationary.settings import Stationary as Stationary
    from .steppers.base import Solver as Solver
    from .studies.convergence.search import converge as converge
    from .studies.convergence.table import error_table as error_table
    from .studies.sweeps.running import sweep as sweep
    from .studies.sweeps.table import open_sweep as open_sweep

_launch.drop_hdf5_locks()
if _launch.launched_size() > 1:
    _launch.use_one_thread()
    _launch.prefer_parallel_hdf5()
    _launch.forbid_sieved_writes()

_NAMES_BY_MODULE = {
    "studies.convergence.search": ("converge",),
    "analysis.spectra.distribution": ("distribution",),
    "analysis.spectra.series": ("spectrum",),
    "studies.convergence.table": ("error_table",),
    "studies.sweeps.running": ("sweep",),
    "studies.sweeps.table": ("open_sweep",),
    "case": ("load_case", "load_stationary"),
    "case.states": ("load_stability",),
    "errors": ("InputError", "RunError"),
    "grid": ("Grid",),
    "parallel.process_grid": ("Parallel",),
    "physics.absorber": ("Absorber",),
    "physics.arrays": ("ArrayData", "ArrayFile"),
    "physics.couplings": ("Field", "Maxwell"),
    "physics.disorder": ("Disorder",),
    "physics.equation": ("Equation",),
    "physics.filter": ("Filter",),
    "physics.states": (
        "FieldData",
        "FieldFile",
        "Noise",
        "PlaneWave",
        "SolitaryWave",
        "Spinor",
        "Sum",
        "WavePacket",
    ),
    "physics.units": ("Units",),
    "problems": ("Callback", "Output", "Result", "Simulation", "Time"),
    "problems.stability": ("StabilityProblem",),
    "problems.stationary": ("StationaryProblem",),
    "results.stability": ("open_stability",),
    "stability.settings": ("Stability",),
    "stationary.settings": ("Stationary",),
    "steppers.base": ("Solver",),
    "results.on_disk": ("open_run",),
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> _Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(_import_module(f".{_MODULES[name]}", __name__), name)
    except (ImportError, RuntimeError) as error:
        if (advice := _missing_mpi.advice(error)) is None:
            raise
        raise ImportError(advice) from error


def __dir__() -> list[str]:
    return __all__
