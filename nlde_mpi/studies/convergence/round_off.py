"""The error from single precision. A study is made in double, and then repeats its runs in single."""

import math
from dataclasses import replace

from .assessment import Assessment, Estimate, estimate_of
from .settings import Setting
from .summary import Convergence
from .variants import Variants

SOURCE = "round-off"


def with_round_off(found: Convergence, variants: Variants) -> Convergence:
    """Its setting is of single precision, unless the tolerance is met only in double."""
    if found.errors is None or (setting := found.setting) is None:
        return found
    own = _round_off(variants, variants.own)
    found = replace(found, errors=_added(found.errors, own))
    # Round-off is unrelated to the other errors, but the bound must hold anyway.
    error = found.error + (own if setting == variants.own else _round_off(variants, setting)).size
    if found.is_met and found.tolerance is not None and error > found.tolerance:
        return replace(
            found, obstacle=f"That takes double precision: in single, the error may reach {error:.1e}."
        )
    return replace(
        found, error=error, setting=setting._replace(grid=replace(setting.grid, precision="single"))
    )


def _round_off(variants: Variants, setting: Setting) -> Estimate:
    double = variants.solution(setting, SOURCE)
    single = variants.in_single_precision(setting)
    return estimate_of(variants, variants.difference(single, double), setting)


def _added(errors: Assessment, round_off: Estimate) -> Assessment:
    total = errors.total
    diagnostics = {
        name: size + round_off.diagnostics.get(name, 0.0) for name, size in total.diagnostics.items()
    }
    field, size = math.hypot(total.field, round_off.field), math.hypot(total.size, round_off.size)
    total = replace(total, field=field, size=size, diagnostics=diagnostics)
    return replace(errors, sources=errors.sources | {SOURCE: round_off}, total=total)
