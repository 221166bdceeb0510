"""The [output] table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from ..physics.functions import real_function
from ..storage.snapshot import Thinning


@dataclass(frozen=True)
class Output:
    """Intervals are in simulation time. An output comes at the first step at or after each multiple.

    diagnostics_every: by default every 20 steps, and ten times more rarely after 2,000 steps, 20,000, ….
    snapshot_every: by default no snapshots.
    checkpoint_every: beside those at the start, at the end and after `checkpoint_minutes` of wall time.
    snapshot_stride, snapshot_precision ("double", "single"), snapshot_content ("psi", "density"): thinning.
    angular_momentum: also measure this, which takes FFTs of its own.
    regions: conditions by name, such as {"right": "x > 0"}; the mass in each is measured.
    periodic_axes: those, such as "y" or "xz", along which waves are meant to wrap round without a warning.
    guards: False switches off the warnings about grid, box and step, as for timing a scheme.
    """

    diagnostics_every: float | None = None
    snapshot_every: float | None = None
    checkpoint_every: float | None = None
    checkpoint_minutes: float = 30.0
    keep_checkpoints: int = 3
    snapshot_stride: int = 1
    snapshot_precision: str = "double"
    snapshot_content: str = "psi"
    angular_momentum: bool = False
    regions: Mapping[str, Any] = field(default_factory=dict, metadata=check.NAMED_FUNCTIONS)
    periodic_axes: str = ""
    guards: bool = True

    def __post_init__(self) -> None:
        check.settle(
            self,
            "output",
            diagnostics_every=check.optional(check.positive),
            snapshot_every=check.optional(check.positive),
            checkpoint_every=check.optional(check.positive),
            checkpoint_minutes=check.positive,
            keep_checkpoints=check.whole,
            snapshot_stride=check.whole,
            snapshot_precision=check.one_of("double", "single"),
            snapshot_content=check.one_of("psi", "density"),
            angular_momentum=check.flag,
            regions=_regions,
            periodic_axes=_axes,
            guards=check.flag,
        )

    def check(self, grid: Grid) -> None:
        for region in self.regions.values():
            region.check(grid)

    @property
    def thinning(self) -> Thinning:
        return Thinning(
            self.snapshot_stride, self.snapshot_precision == "single", self.snapshot_content == "density"
        )


def _axes(name: str, axes: Any) -> str:
    if check.is_list(axes) and all(isinstance(axis, str) for axis in axes):
        axes = "".join(axes)
    if not isinstance(axes, str) or not re.fullmatch(r"[xyz, ]*", axes.lower()):
        raise InputError(f'{name} must name axes, such as "y" or "xz", not {check.show(axes)}.')
    return "".join(axis for axis in "xyz" if axis in axes.lower())


def _regions(name: str, regions: Any) -> dict[str, Any]:
    if not isinstance(regions, Mapping):
        raise InputError(f'{name} must be a table such as {{right = "x > 0"}}, not {check.show(regions)}.')
    for key in regions:
        if not isinstance(key, str) or not re.fullmatch(r"[\w-]{1,60}", key):
            raise InputError(f"{name}: a name is up to 60 letters, digits, - and _, not {check.show(key)}.")
    return {key: real_function(f"{name}.{key}", source) for key, source in regions.items()}
