"""Runs the examples, and writes docs/gallery.md with a picture of each."""

import argparse
import shutil
from pathlib import Path
from typing import Any

from example_commands import commands_in
from PIL import Image

import nlde_mpi as nlde
from nlde_mpi.case import read_case
from nlde_mpi.cli import main as command
from nlde_mpi.cli.example import title
from nlde_mpi.plots import Choices, maps
from nlde_mpi.plots.scene import set_scene
from nlde_mpi.plots.stability import plot_stability
from nlde_mpi.plots.states import plot_states
from nlde_mpi.plots.style import Page, on_page, picture

ROOT = Path(__file__).parents[2]
PAGE, PICTURES = ROOT / "docs/gallery.md", ROOT / "docs/images/gallery"
EXAMPLES = [*sorted(ROOT.glob("examples/*.toml")), *sorted(ROOT.glob("examples/*/*.toml"))]
_DOTS_PER_INCH = 120
# In 1D, what stands beside the map over x and t, where that is not the density.
_SECOND_PANEL = {"zitterbewegung": "position_x", "pt_threshold": "mass"}
# The runs that start from the state of another example.
_STARTS_FROM = {"vortex_breakup": "vortex", "star_collision": "dirac_star"}


def _compute(case: Path, runs: Path) -> None:
    if case.stem == "atom_in_pulse":
        levels = str(runs / "atom_levels")
        nlde.load_stationary(case).solve(levels, resume=True)
        folders = {"initial.file.0.path": levels, "output.overlaps.level.states": levels}
        nlde.load_case(case, folders).run(runs / case.stem, resume=True)
    elif "stationary" in read_case(case):
        nlde.load_stationary(case).solve(runs / case.stem, resume=True)
    elif state := _STARTS_FROM.get(case.stem):
        _compute(case.with_stem(state), runs)
        files = range(len(read_case(case)["initial"]["file"]))
        folders = {f"initial.file.{number}.path": str(runs / state) for number in files}
        nlde.load_case(case, folders).run(runs / case.stem, resume=True)
    else:
        nlde.load_case(case).run(runs / case.stem, resume=True)


def _landau_levels(figure: Any, run: Any) -> None:
    survival, spectrum = figure.subplots(1, 2, width_ratios=[1, 2])
    run.plot("population_back", survival, linewidth=0.6)
    nlde.spectrum(run, "overlap_back").plot(spectrum)


def _atom_in_pulse(figure: Any, run: Any) -> None:
    populations, electrons, harmonics = figure.subplots(1, 3)
    for number in range(3):
        run.plot(f"population_level_{number}", populations, label=f"level {number}", linewidth=0.8)
    populations.set(ylabel="population", yscale="log", ylim=(1e-5, 2))
    populations.legend(loc="lower center", frameon=True, edgecolor="none")
    nlde.distribution(run, without=run.directory.with_name("atom_levels")).plot(electrons)
    electrons.set(xlabel="kinetic energy", xlim=(0, 0.7), ylim=(1e-5, 30))
    nlde.spectrum(run, "acceleration").plot(harmonics)


def _radiating_packet(figure: Any, run: Any) -> None:
    packet, waves, aerial = figure.subplots(1, 3, width_ratios=[1, 1, 0.8])
    run.plot("density", packet, window={"x": (-5, 5), "y": (-5, 5)}, potential=False)
    run.plot("maxwell_Ax", waves, whole_box=True, potential=False)
    run.plot("far", aerial)
    aerial.set_ylabel("signal of an aerial at $x = 16$")


_OWN_PICTURES = {
    "radiating_packet": _radiating_packet,
    "landau_levels": _landau_levels,
    "atom_in_pulse": _atom_in_pulse,
}


def _draw_study(case: Path, folder: Path, path: Path) -> None:
    """By the command in its opening comment."""
    (words,) = commands_in(case)
    with on_page(Page(dpi=_DOTS_PER_INCH, letters=False)):
        if command([*words, "--output", str(folder)]):
            raise SystemExit(f"{case.stem} failed")
        if words[0] == "converge":
            shutil.copyfile(folder / "convergence.png", path)
            return
        mean = nlde.open_sweep(folder).average(words[words.index("--average") + 1])
        with picture(path, 2.9) as figure:
            for name, panel in zip(mean.main_diagnostics, figure.subplots(1, 2), strict=True):
                mean.plot(name, panel)


def _draw_run(case: Path, runs: Path, path: Path) -> None:
    _compute(case, runs)
    run = nlde.open_run(runs / case.stem)
    with on_page(Page(dpi=_DOTS_PER_INCH, letters=False)):
        if case.stem in _OWN_PICTURES:
            with picture(path, 2.6) as figure:
                _OWN_PICTURES[case.stem](figure, run)
        elif "stability" in run.case and len(run) == 1:
            *_, mode = plot_stability(runs, run, Choices(), "png")
            shutil.move(mode, path)
        elif "stationary" in run.case and len(run) > 1:
            plot_states(PICTURES, run, "png").replace(path)
        elif "stationary" in run.case:
            maps.plot_components(path, set_scene(run, Choices()))
        elif run[-1].dimension > 1:
            maps.plot_evolution(
                path, set_scene(run, Choices(times=[run.times[-1] * n / 4 for n in range(5)]))
            )
        else:
            with picture(path, 2.9) as figure:
                first, second = figure.subplots(1, 2)
                run.plot("spacetime", first).set_box_aspect(None)
                quantity = _SECOND_PANEL.get(case.stem, "density")
                run.plot(quantity, second, **({"times": [0, run.times[-1]]} if quantity == "density" else {}))
                if second.get_legend():
                    second.legend(frameon=True, edgecolor="none")


def draw(case: Path, runs: Path) -> None:
    path = PICTURES / f"{case.stem}.png"
    if case.parent.name == "studies":
        _draw_study(case, runs / case.stem, path)
    else:
        _draw_run(case, runs, path)
    # A palette makes the file a third of the size.
    with Image.open(path) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, 1, dither=Image.Dither.NONE).save(
            path, optimize=True
        )


def _section(case: Path) -> str:
    name, link = case.stem, case.relative_to(ROOT)
    return f"## [{name}](../{link})\n\n{title(case)}\n\n![{name}](images/gallery/{name}.png)"


def text() -> str:
    opening = (
        "The density in each [example](examples.md), or what it measures. Dashed lines and grey curves are "
        "potentials or mass\n"
        "walls, and ×5 marks a magnified map. `scripts/make-manual gallery` runs the examples and writes "
        "this page."
    )
    return "\n\n".join(["# Gallery", opening, *map(_section, EXAMPLES)]) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser("scripts/make-manual gallery", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the examples to draw anew (default: all)")
    parser.add_argument("--runs", type=Path, default=ROOT / "runs/gallery", help="where their runs are kept")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {case.stem for case in EXAMPLES}:
        parser.error(f"no example is called {min(unknown)}")
    PICTURES.mkdir(exist_ok=True)
    for case in EXAMPLES:
        if case.stem in arguments.names or not arguments.names:
            draw(case, arguments.runs)
    PAGE.write_text(text(), encoding="utf-8")


if __name__ == "__main__":
    main()
