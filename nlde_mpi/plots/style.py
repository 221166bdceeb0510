"""The look of every picture, and the one place where matplotlib is loaded."""

import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Page:
    """What the user may decide about every picture.

    width, height: in inches; by default each picture's own. Lettering keeps its size.
    """

    width: float | None = None
    height: float | None = None
    dpi: float = 200
    letters: bool = True


_page: ContextVar[Page | None] = ContextVar("page", default=None)


@contextmanager
def on_page(page: Page) -> Iterator[None]:
    token = _page.set(page)
    try:
        yield
    finally:
        _page.reset(token)


def page_width() -> float:
    return (_page.get() or Page()).width or PAGE_WIDTH


def page_dpi() -> float:
    return (_page.get() or Page()).dpi


@contextmanager
def picture(path: Path, height: float, width: float | None = None) -> Iterator[Any]:
    """A styled figure that is saved to `path` when the block ends; the suffix chooses the format."""
    page = _page.get() or Page()
    with styled_figure(page.height or height, page.width or width or PAGE_WIDTH) as figure:
        yield figure
        if page.letters:
            _letter_panels(figure)
        margins = {} if page.width else {"bbox_inches": "tight", "pad_inches": 0.04}
        figure.savefig(path, dpi=page.dpi, **margins)


def _letter_panels(figure: Any) -> None:
    panels = [axes for axes in figure.axes if not hasattr(axes, "is_backdrop")]
    for letter, panel in zip(string.ascii_lowercase, panels if len(panels) > 1 else (), strict=False):
        look = {"xycoords": "axes fraction", "textcoords": "offset points", "fontsize": 9}
        if panel.images:
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.8}
            panel.annotate(f"({letter})", (0, 1), (3, -3), va="top", bbox=backing, **look)
        else:
            panel.annotate(f"({letter})", (0, 1), (-20, 4), ha="right", va="bottom", **look)
