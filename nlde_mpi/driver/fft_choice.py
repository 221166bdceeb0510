"""Which FFT scheme a run uses: the one in its checkpoint, a remembered one, a timed one or a guess."""

import contextlib
import json
import operator
import platform
import re
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fourier.engines import ENGINES, Fftw, Vector, versions
from ..fourier.scheme import Scheme
from ..operators import flows, phases
from ..parallel.collective import raised_everywhere
from ..parallel.field import Field
from ..parallel.tuning import fastest_scheme, planned
from ..runtime.fingerprint import digest
from ..runtime.kernel_cache import cache_folder, write_atomically

# A run's length is guessed from its size, so that the same run always decides alike.
_SECONDS_PER_NUMBER = 2.5e-8
# From these lengths on, it pays to search longer for plans, to time the engines, and to look for a timing.
WORTH_PATIENCE, WORTH_TIMING, WORTH_RECALLING = 300.0, 20.0, 2.0
# Without a timing, "vector" is taken for a field of so many numbers. Smaller ones would gain less than the
# half second that it takes to compile.
_LARGE_FIELD = 2**18
# A timing that had less than this share of its core is used, but not remembered.
_UNDISTURBED = 0.7


def choose_fft(field: Field, steps: int, stored: dict[str, Any] | None) -> dict[str, Any]:
    """Sets the scheme of the still empty field, and returns its record for the checkpoints. Collective.

    steps: of the whole run. stored: the record in the checkpoint that the run resumes.
    """
    comm, wanted = field.comm, field.decomposition.parallel.fft
    seconds = steps * field.grid.size * field.components * _SECONDS_PER_NUMBER / comm.size
    situation = {
        "wanted": wanted,
        "processors": sorted(comm.allreduce({_processor()}, operator.or_)),  # type: ignore[arg-type]
        "ranks": [*field.decomposition.shape, field.uses_shared_memory],
        "field": [field.components, *field.grid.points],
    }
    if field.grid.is_single:
        situation["precision"] = field.grid.precision
    may_time = wanted != Fftw.name and seconds >= WORTH_TIMING
    scheme = _valid(field, stored, situation)
    # A run that was too short to time its engines may have been extended since.
    if scheme is None or (may_time and not scheme.is_timed):
        scheme = _afresh(field, situation, seconds)
    field.use(scheme)
    field.cut_into_tiles()
    return _record(scheme, situation)


def describe_fft(record: dict[str, Any]) -> str:
    return f"{record['engine']} ({record['library']}){', chosen by timing' * record['is_timed']}"


def remembered() -> list[str]:
    """The engine that timings have chosen for each grid, oldest first."""
    choices = []
    for path in sorted(cache_folder().glob("fft-*.json"), key=lambda path: path.stat().st_mtime):
        with contextlib.suppress(TypeError, LookupError):  # A damaged record is one that no run will use.
            record = _read(path)
            choices.append(f"{record['engine']} for {'×'.join(map(str, record['situation']['field'][1:]))}")
    return choices


def _afresh(field: Field, situation: dict[str, Any], seconds: float) -> Scheme:
    wanted, comm = situation["wanted"], field.comm
    if wanted == Fftw.name or (wanted == "auto" and seconds < WORTH_RECALLING):
        return _guessed(field, situation)
    engines = _on_all_ranks(field, *([] if wanted == "auto" else [wanted]))
    if not engines:
        remedy = f'{ENGINES[wanted].remedy}, or choose "auto"'
        raise raised_everywhere(
            InputError(f'parallel.fft = "{wanted}" cannot be loaded on every rank: {remedy}.')
        )
    path = cache_folder() / f"fft-{digest(repr((situation, engines)))}.json"
    earlier, is_patient = comm.bcast(_read(path) if comm.rank == 0 else None), seconds >= WORTH_PATIENCE
    if (scheme := _valid(field, earlier, situation)) and (earlier.get("was_patient") or not is_patient):
        return scheme
    if seconds < WORTH_TIMING:
        return _guessed(field, situation)
    modes = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)
    potential = np.zeros((1, 1, field.block.shape[-1]))
    calls = (flows.propagate, modes, 1.0, 1.0, 1.0, 1.0), (phases.cubic_flow, potential, (1.0, 1.0), 1.0)
    began = time.perf_counter(), time.process_time()
    scheme = fastest_scheme(field, list(engines), *calls, is_patient)
    is_busy = time.process_time() - began[1] < _UNDISTURBED * (time.perf_counter() - began[0])
    if comm.rank == 0 and not is_busy:
        write_atomically(path, json.dumps(_record(scheme, situation) | {"was_patient": is_patient}).encode())
    return scheme


def _guessed(field: Field, situation: dict[str, Any]) -> Scheme:
    """Without a timing of engines or tiles. The plans are remembered, so that two such runs round alike."""
    grid, comm, engine = field.grid, field.comm, situation["wanted"]
    if engine == "auto":
        is_large = grid.size * field.components >= _LARGE_FIELD
        engine = Vector.name if is_large and any(map(Vector.is_direct, grid.points[:-1])) else Fftw.name
    if engine == Fftw.name:
        return field.plain_scheme(engine)
    path = cache_folder() / f"plans-{digest(repr(situation))}.json"
    if scheme := _valid(field, comm.bcast(_read(path) if comm.rank == 0 else None), situation):
        return scheme
    scheme = planned(field, field.plain_scheme(engine), ENGINES[engine]())
    if comm.rank == 0:
        write_atomically(path, json.dumps(_record(scheme, situation)).encode())
    return scheme


def _on_all_ranks(field: Field, *names: str) -> dict[str, str]:
    return dict(sorted(field.comm.allreduce(set(versions(*names).items()), operator.and_)))  # type: ignore[arg-type]


def _record(scheme: Scheme, situation: dict[str, Any]) -> dict[str, Any]:
    return asdict(scheme) | {"library": ENGINES[scheme.engine].version(), "situation": situation}


def _valid(field: Field, record: Any, situation: dict[str, Any]) -> Scheme | None:
    """The record's scheme, if it was made for this situation and this library."""
    try:
        scheme, library = Scheme.from_stored(record), record["library"]
        fits = record["situation"] == situation and scheme.engine in ENGINES
    except (TypeError, LookupError, ValueError):
        return None
    return scheme if fits and _on_all_ranks(field, scheme.engine) == {scheme.engine: library} else None


def _read(path: Path) -> Any:
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_bytes())


def _processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        names = re.findall(r"^(?:model name|cpu family|model|CPU part)\s*: (.*)", file.read(1000), re.M)
        return " ".join([platform.machine(), *names[:3]])
    return platform.machine()
