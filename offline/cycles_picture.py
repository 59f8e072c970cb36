"""The picture by which the cutting of a trial is checked."""

import numpy as np

from devices.files.cycle_table import CycleTable
from offline.elastic.figures import lines
from offline.report.figures import COLOURS, cycle_axes, legend, panels, style, to_svg
from offline.stats.words import channel_name, unit_of

_MOST_PANELS = 21


@style()
def cycles_picture(table: CycleTable, span: str) -> bytes:
    """An SVG of every curve, with left and right in two colours."""
    channels = table.channels[:_MOST_PANELS]
    figure, axes = panels(len(channels))
    for index, (panel, channel) in enumerate(zip(axes, channels, strict=True)):
        for side, colour in zip("lr", COLOURS, strict=False):
            rows = (np.array(table.labels["side"]) == side) & table.present[:, index]
            if rows.any():
                lines(panel, table.grid, table.values[rows, :, index], colour)
        cycle_axes(panel, channel_name(channel), "body weights" if span == "stance" else unit_of(channel), span)
    legend(
        figure,
        [(axes[0].plot([], color=colour)[0], side) for side, colour in zip(("left", "right"), COLOURS, strict=False)],
    )
    return to_svg(figure)
