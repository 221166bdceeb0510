"""The evolution of one quantity as a GIF, which needs no video encoder."""

from pathlib import Path

import numpy as np

from .backdrops import draw_curves
from .maps import draw_series
from .panels import aspect, draw_line, limits
from .scene import Scene, caption
from .sections import spread_out
from .style import page_dpi, page_width, styled_figure

MOST_FRAMES = 100
FRAMES_PER_SECOND = 12
# Of a still picture's.
RESOLUTION = 0.55


def animate(path: Path, scene: Scene) -> None:
    from matplotlib.animation import PillowWriter

    frames = spread_out(scene.frames, MOST_FRAMES)
    series = scene.series(frames)
    views, scales = list(zip(*series, strict=True)), [limits(sections, scene.log) for sections in series]
    is_line = scene.frame.dimension == 1
    width, height = page_width(), 3.0
    if not is_line:
        shape = aspect(views[0][0])
        side = min(page_width() / len(scales) - 1.2, 3.6 / shape)
        width, height = len(scales) * (side + 1.2), side * shape + 0.8

    # A short run is shown slowly enough to follow.
    writer = PillowWriter(fps=int(np.clip(len(frames) // 3, 1, FRAMES_PER_SECOND)))
    with styled_figure(height, width) as figure, writer.saving(figure, path, RESOLUTION * page_dpi()):
        panels = figure.subplots(1, len(scales), squeeze=False)[0]
        title = figure.suptitle("")
        for frame, sections in zip(frames, views, strict=True):
            for panel, section, scale in zip(panels, sections, scales, strict=True):
                panel.clear()
                if is_line:
                    draw_line(panel, section, scale if scene.log else None)
                    panel.set(ylabel=f"${section.symbol}$", ylim=(1.1 * scale[0], 1.1 * scale[1]))
                    for twin in figure.axes[1:]:
                        twin.remove()
                    draw_curves(panel, section)
                else:
                    draw_series([panel], [section], scale, scene.log)
            title.set_text(caption(frame))
            writer.grab_frame()
            # Later frames keep the first one's layout, or the picture would tremble.
            figure.set_layout_engine("none")
