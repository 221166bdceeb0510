"""The evolution of one quantity as a GIF, which needs no video encoder."""

from pathlib import Path

import numpy as np

from ..style import PAGE_WIDTH, styled_figure
from .maps import draw_series
from .panels import aspect, draw_line, limits
from .scene import Scene, caption
from .sections import spread_out

MOST_FRAMES = 100
FRAMES_PER_SECOND = 12
DOTS_PER_INCH = 110


def animate(path: Path, scene: Scene) -> None:
    from matplotlib.animation import PillowWriter

    frames = spread_out(scene.frames, MOST_FRAMES)
    views = [scene.views(frame) for frame in frames]
    scales = [limits(series, scene.log) for series in zip(*views, strict=True)]
    is_line = scene.frame.dimension == 1
    width, height = PAGE_WIDTH, 3.0
    if not is_line:
        shape = aspect(views[0][0])
        side = min(PAGE_WIDTH / len(scales) - 1.2, 3.6 / shape)
        width, height = len(scales) * (side + 1.2), side * shape + 0.8

    # A short run is shown slowly enough to follow.
    writer = PillowWriter(fps=int(np.clip(len(frames) // 3, 1, FRAMES_PER_SECOND)))
    with styled_figure(height, width) as figure, writer.saving(figure, path, DOTS_PER_INCH):
        panels = figure.subplots(1, len(scales), squeeze=False)[0]
        title = figure.suptitle("")
        for frame, sections in zip(frames, views, strict=True):
            for panel, section, scale in zip(panels, sections, scales, strict=True):
                panel.clear()
                if is_line:
                    draw_line(panel, section, scale if scene.log else None)
                    panel.set(ylabel=f"${section.symbol}$", ylim=(1.1 * scale[0], 1.1 * scale[1]))
                else:
                    draw_series([panel], [section], scale)
            title.set_text(caption(frame))
            writer.grab_frame()
            # Later frames keep the first one's layout, or the picture would tremble.
            figure.set_layout_engine("none")
