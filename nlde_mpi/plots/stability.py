"""Pictures of stability: a spectrum in the complex plane, the rates along a family, and a mode."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..storage import layout
from ..storage.reader import StoredFrame, StoredRun
from ..storage.spectra import Record, read_records
from . import lines, maps
from .panels import draw_line
from .quantities import DENSITY, Quantity
from .scene import Choices, Scene, caption, set_scene
from .sections import Section
from .style import picture

_LOOKS: dict[str, dict[str, Any]] = {
    "growing": {"marker": "o", "color": "C1"},
    "in the gap": {"marker": "o", "color": "C0", "markerfacecolor": "none"},
    "of the box or the grid": {"marker": "x", "color": "C6"},
}
# Frequencies that differ by less than this would give an axis of equal numbers.
_NARROW = 1e-4
_CHANGE = Quantity("change", r"2\,\mathrm{Re}\,\psi^*\eta", "part", lambda sample: sample.density)


def plot_stability(folder: Path, run: StoredRun, choices: Choices, suffix: str) -> Iterator[Path]:
    """Those of a folder's spectra, if any. In detail is the state of `choices.time`, or the least stable."""
    if not (records := read_records(run.directory)):
        return
    if choices.time is None:
        state = max(reversed(records), key=lambda number: records[number]["growth_rate"])
    else:
        state = min(records, key=lambda number: abs(number - (choices.time or 0)))
    _plot_spectrum(path := folder / f"spectrum.{suffix}", records[state], caption(run.at(state)))
    yield path
    if len(records) > 1:
        _plot_rates(path := folder / f"growth_rates.{suffix}", run, records)
        yield path
    for mode in [each for each in records[state]["modes"] if each["file"] and not each["mark"]][:1]:
        if (file := run.directory / mode["file"]).exists():
            _plot_mode(path := folder / f"mode.{suffix}", *_mode_and_state(file, replace(choices, time=None)))
            yield path


def plot_mode_file(file: Path, folder: Path, choices: Choices, suffix: str) -> Iterator[Path]:
    """A mode beside its state, and its components."""
    scene, state, title = _mode_and_state(file, choices)
    folder.mkdir(parents=True, exist_ok=True)
    _plot_mode(path := folder / f"{file.stem}.{suffix}", scene, state, title)
    yield path
    path = folder / f"{file.stem}_components.{suffix}"
    (lines if state.dimension == 1 else maps).plot_components(path, scene)
    yield path


def _kinds(modes: list[dict[str, Any]]) -> Iterator[tuple[str, list[int]]]:
    """The names in `_LOOKS` that occur, each with the indices of its modes."""
    kinds = np.array([2 if mode["mark"] else 0 if mode["growth_rate"] else 1 for mode in modes])
    return (
        (name, np.flatnonzero(kinds == n).tolist()) for n, name in enumerate(_LOOKS) if (kinds == n).any()
    )


def _plot_spectrum(path: Path, record: Record, title: str) -> None:
    values = np.array([complex(mode["growth_rate"], mode["oscillation"]) for mode in record["modes"]])
    least, gap = record["smallest_growth_rate"], record["gap"]
    width = 1.3 * max(np.abs(values.real).max(initial=0), 4 * least) or 1
    height = 1.3 * max(np.abs(values.imag).max(initial=0), gap or 0) or width
    with picture(path, 3, 5) as figure:
        panel = figure.subplots()
        panel.axvspan(-least, least, color="0.9", label="too slow to be seen")
        if gap is not None:
            edges = [-height, -gap, np.nan, gap, height]
            panel.plot([0] * 5, edges, color="0.3", linewidth=2, solid_capstyle="butt", label="radiation")
        for name, chosen in _kinds(record["modes"]):
            mirrored = np.concatenate(
                [sign * each for sign in (1, -1) for each in (values[chosen], values[chosen].conj())]
            )
            panel.plot(mirrored.real, mirrored.imag, linestyle="none", label=name, **_LOOKS[name])
        verdict = "unstable" if record["growth_rate"] else "stable"
        panel.set(xlim=(-width, width), ylim=(-height, height), title=f"{title}: {verdict}")
        panel.set(xlabel=r"$\mathrm{Re}\,\lambda$", ylabel=r"$\mathrm{Im}\,\lambda$")
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _abscissa(run: StoredRun) -> str:
    """The column along which a family runs."""
    rows, followed = run.diagnostics, run.case["stationary"].get("follow", "")
    if "." in followed:
        return followed
    return (
        "binding_energy" if np.ptp(rows["frequency"]) < _NARROW and "binding_energy" in rows else "frequency"
    )


def _plot_rates(path: Path, run: StoredRun, records: dict[int, Record]) -> None:
    name = _abscissa(run)
    x, modes = (
        run.diagnostics[name][list(records)],
        [mode for each in records.values() for mode in each["modes"]],
    )
    places = np.repeat(x, [len(each["modes"]) for each in records.values()])
    columns = ["growth_rate", "oscillation"][: 1 + any(mode["oscillation"] for mode in modes)]
    with picture(path, 2.6, 3.6 * len(columns)) as figure:
        panels = figure.subplots(1, len(columns), squeeze=False)[0]
        for key, look in (
            ("smallest_growth_rate", {"color": "0.6", "linestyle": ":", "label": "smallest to be seen"}),
            ("growth_rate", {"color": "C1", "linewidth": 0.8}),
        ):
            panels[0].plot(x, [each[key] for each in records.values()], **look)
        for panel, column in zip(panels, columns, strict=True):
            values = np.array([mode[column] for mode in modes])
            for kind, chosen in _kinds(modes):
                panel.plot(
                    places[chosen], values[chosen], linestyle="none", markersize=3, label=kind, **_LOOKS[kind]
                )
            panel.set(xlabel=name if "." in name else name.replace("_", " "), ylabel=column.replace("_", " "))
        panels[0].legend()


def _mode_and_state(file: Path, choices: Choices) -> tuple[Scene, StoredFrame, str]:
    """The mode's scene, its state, and a title."""
    try:
        with layout.open_file(file) as opened:
            growth, oscillation = opened.attrs["growth_rate"], opened.attrs["oscillation"]
        mode = StoredFrame(file)
        state = StoredFrame(layout.file_path(layout.folder_of(file.absolute()), "checkpoint", mode.step))
    except (OSError, KeyError):
        raise InputError(
            f"{file} is no mode in a folder of states. Give a run's folder, or a file that stability.csv "
            "names."
        ) from None
    value = "+".join(
        [f"{growth:.4g}"] * bool(growth) + [rf"{oscillation:.4g}\,\mathrm{{i}}"] * bool(oscillation)
    )
    return set_scene(mode, choices), state, rf"{caption(state)},  $\lambda = {value}$"


def _sections(scene: Scene, state: StoredFrame) -> list[Section]:
    """The state's density, the mode's, and the change of the first that the mode makes."""
    entries = [
        replace(_CHANGE, of=lambda sample, index=index: sample.stored[index])  # type: ignore[misc]
        for index in range(state.components)
    ]
    (density, *psi), (own, *eta) = (
        scene.close_up.cut(frame, [DENSITY, *entries], scene.plane) for frame in (state, scene.frame)
    )
    change = sum(2 * (a.values.conj() * b.values).real for a, b in zip(psi, eta, strict=True))
    return [density, replace(own, symbol=r"|\eta|^2"), replace(psi[0], values=np.asarray(change))]


def _plot_mode(path: Path, scene: Scene, state: StoredFrame, title: str) -> None:
    sections = _sections(scene, state)
    if state.dimension > 1:
        maps.plot_gallery(path, sections, scene.log, title + f",  ${sections[0].place}$" * bool(scene.plane))
        return
    with picture(path, 2.2) as figure:
        figure.suptitle(title)
        for panel, section in zip(figure.subplots(1, len(sections)), sections, strict=True):
            draw_line(panel, section)
            panel.set_title(f"${section.symbol}$")
