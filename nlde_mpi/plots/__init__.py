"""Pictures of a run. `plot_run` chooses the set that suits its dimension."""

from collections.abc import Iterator
from pathlib import Path

from ..storage.reader import StoredRun
from . import history, lines, maps
from .animation import animate
from .scene import Choices, set_scene
from .states import plot_states
from .style import load_matplotlib


def plot_run(
    run: StoredRun, folder: Path, choices: Choices, suffix: str = "png", animation: bool = False
) -> Iterator[Path]:
    """Write the pictures into `folder`, and yield each when it is done."""
    load_matplotlib()
    scene = set_scene(run, choices)
    name, dimension = scene.quantity.name, scene.frame.dimension
    folder.mkdir(parents=True, exist_ok=True)

    are_states = run.kind == "stationary"
    if are_states and len(run.diagnostics.get("step", ())) > 1:
        yield plot_states(folder, run, suffix)
    if run.diagnostics and run.kind == "time":
        histories = {"conservation": history.plot_conservation, "observables": history.plot_observables}
        if history.has_own_columns(run):
            histories["own_observables"] = history.plot_own_columns
        for stem, plot in histories.items():
            plot(path := folder / f"{stem}.{suffix}", run)
            yield path

    pictures = {name: maps.plot_evolution, "components": maps.plot_components}
    if dimension == 1:
        pictures = {name: lines.plot_evolution, "components": lines.plot_components}
        if len(scene.frames) >= lines.FEWEST_FOR_A_MAP and not are_states:
            pictures["spacetime"] = lines.plot_space_time
    elif scene.frame.has_psi:
        pictures["current"] = maps.plot_current
    if dimension == 3:
        pictures["slices"] = maps.plot_slices
    for stem, draw in pictures.items():
        draw(path := folder / f"{stem}.{suffix}", scene)
        yield path
    if animation:
        animate(path := folder / f"{name}.gif", scene)
        yield path
