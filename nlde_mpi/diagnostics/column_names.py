"""The names that users may give to columns of the diagnostics."""

import itertools
import re
from collections.abc import Collection, Iterable

from ..errors import InputError

NAME = re.compile(r"[\w-]{1,60}")
# What some run measures, and what tables of states, sweeps and xarray's datasets have beside that.
_BUILT_IN = re.compile(
    r"time|step|mass(_[1-4]|_positive|_negative)?|peak_density|high_mode_share|edge_share"
    r"|energy(_kinetic|_rest|_nonlinear|_(scalar|vector)_potential|_(pseudo)?scalar_mass)?"
    r"|(position|current|momentum|spin|angular_momentum)_[xyz]|(absorbed|filtered|gained)_mass"
    r"|(krylov|nonlinear)_iterations|frequency|residual|mark|file|event|growth_rate|status|folder"
    r"|binding_energy|state|message|field|runs"
    r"|[xyz]|psi|density|current|component(_density)?|axis|diagnostic_time"
)
_PART_OF_OVERLAP = re.compile("overlap_.+_(real|imag)")


def is_built_in(name: str) -> bool:
    return bool(_BUILT_IN.fullmatch(name))


def energy_parts(names: Iterable[str]) -> list[str]:
    """The terms of `energy`, those of real fields included. In a row they follow it directly."""
    following = itertools.dropwhile(lambda name: name != "energy", names)
    return list(itertools.takewhile(lambda name: name.startswith("energy"), following))[1:]


def asked_for(names: Iterable[str]) -> list[str]:
    """The user's own among these columns: regions, observables, populations and callbacks' values."""
    names = list(names)
    parts = energy_parts(names)
    return [
        name for name in names if not (is_built_in(name) or name in parts or _PART_OF_OVERLAP.fullmatch(name))
    ]


def require_free_names(
    observables: Collection[str],
    regions: Collection[str],
    overlaps: Collection[str],
    folders: Collection[str],
) -> None:
    """folders: those of the overlaps that stand for many states."""
    stems = {name: re.escape(name) + r"_\d+" * (name in folders) for name in overlaps}
    owners = {
        "a built-in column": _BUILT_IN.pattern,
        **{f"output.regions.{name}": f"mass_in_{re.escape(name)}" for name in regions},
        **{
            f"output.overlaps.{name}": f"population_{stem}|overlap_{stem}(_real|_imag)?"
            for name, stem in stems.items()
        },
    }
    columns = {f"output.observables.{name}": name for name in observables}
    columns |= {f"output.overlaps.{name}": f"population_{name}" for name in overlaps}
    for key, column in columns.items():
        if column.startswith("-"):
            raise InputError(f"{key}: a spreadsheet would take a name that begins with - for a formula.")
        for owner in (owner for owner in owners if owner != key and re.fullmatch(owners[owner], column)):
            raise InputError(f"{key}: the name {column} is taken by {owner}. Choose another.")
