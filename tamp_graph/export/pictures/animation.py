"""A schedule as a GIF: robots moving over a finished picture."""

import io
import itertools

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from tamp_graph.export.pictures.sheet import Sheet

_MOST_FRAMES = 160
_TICK_MILLISECONDS = 360
_LONGEST_MILLISECONDS = 15_000


def animate(sheet: Sheet, schedule: dict[str, list[int]], colours: dict[str, str]) -> bytes:
    sheet.figure.set_dpi(80)
    canvas = FigureCanvasAgg(sheet.figure)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(sheet.figure.bbox)
    clock = sheet.figure.text(0.99, 0.02, "", ha="right")
    bodies = {
        (robot, floor): (
            axes.plot([], [], "o", ms=15, color=colours[robot], mec="white")[0],
            axes.text(0, 0, robot[-3:], ha="center", va="center", color="white", fontsize=7),
        )
        for robot, (floor, axes) in itertools.product(schedule, sheet.panels.items())
    }
    ticks = len(next(iter(schedule.values()))) - 1
    frames = []
    for moment in np.linspace(0, ticks, min(4 * ticks, _MOST_FRAMES) + 1):
        canvas.restore_region(backdrop)
        for robot, nodes in schedule.items():
            here, there = sheet.points([nodes[int(moment)], nodes[min(ticks, int(moment) + 1)]])
            x, y = here + moment % 1 * (there - here)
            body, name = bodies[robot, sheet.floor_of(nodes[round(moment)])]
            body.set_data([x], [y])
            name.set_position((x, y))
            sheet.figure.draw_artist(body)
            sheet.figure.draw_artist(name)
        clock.set_text(f"tick {int(moment)} of {ticks}")
        sheet.figure.draw_artist(clock)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))

    palette = frames[0].quantize(256)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    each = max(20, min(ticks * _TICK_MILLISECONDS, _LONGEST_MILLISECONDS) // len(frames))
    buffer = io.BytesIO()
    frames[0].save(
        buffer,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=[each] * (len(frames) - 1) + [1500],
        loop=0,
    )
    return buffer.getvalue()
