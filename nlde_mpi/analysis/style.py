"""The look of every picture, and the one place where matplotlib is loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

# Inches: the width of a journal's page, so that lettering is printed at its nominal size.
PAGE_WIDTH = 7.2

# Okabe and Ito's palette with grey for yellow, which colour-blind readers can tell apart.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#000000")
# Symmetry often makes curves coincide; dashes keep the lower one in sight.
DASHES = ("-", "--", "-.", ":")

_LOOK = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlepad": 4,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 0.8,
    "legend.handletextpad": 0.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


def load_matplotlib() -> Any:
    """matplotlib without pyplot, so that no display is needed and a notebook's own figures are untouched."""
    try:
        import matplotlib.figure
        import matplotlib.style
    except ImportError as error:
        raise InputError(
            f"Pictures need matplotlib, which could not be imported ({error}). "
            "Install it with: python -m pip install matplotlib"
        ) from error
    return matplotlib


@contextmanager
def styled_figure(height: float, width: float = PAGE_WIDTH) -> Iterator[Any]:
    """An empty figure in the shared look, whatever the user's matplotlibrc says. Sizes are in inches."""
    matplotlib = load_matplotlib()
    colours = {"axes.prop_cycle": matplotlib.rcsetup.cycler(color=LINE_COLOURS)}
    with matplotlib.style.context(["default", _LOOK, colours]):
        yield matplotlib.figure.Figure(figsize=(width, height), layout="compressed")


@contextmanager
def picture(path: Path, height: float, width: float = PAGE_WIDTH) -> Iterator[Any]:
    """A styled figure that is saved to `path` when the block ends; the suffix chooses the format."""
    with styled_figure(height, width) as figure:
        yield figure
        figure.savefig(path, bbox_inches="tight", pad_inches=0.04)
