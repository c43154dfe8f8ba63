"""An antenna's two cuts, as a data sheet shows them."""

from typing import TYPE_CHECKING

import numpy as np

from eclipse.formats.antennas import PatternFile
from eclipse.views.figures import new_figure, short_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE_DB = 40


def antenna_figure(pattern: PatternFile) -> "Figure":
    figure = new_figure(10, 5.6)
    figure.subplots_adjust(0.06, 0.08, 0.94, 0.8, 0.3)
    gain = "gain not stated" if pattern.gain_dbi is None else f"{pattern.gain_dbi:.1f} dBi"
    figure.suptitle(f"{short_label(pattern.name, 70)}, {gain}", parse_math=False)
    angles_deg = np.linspace(0, 360, 1441)
    panels = (
        (pattern.horizontal, "Horizontal, seen from above", 90),
        (pattern.vertical, "Vertical, front to the right", 0),
    )
    for index, (cut, title, zero_deg) in enumerate(panels, 1):
        axes = figure.add_subplot(1, 2, index, projection="polar")
        levels_db = -np.minimum(cut.at(angles_deg), _RANGE_DB)
        axes.plot(np.radians(angles_deg), levels_db, color="#0072b2")
        axes.fill_between(np.radians(angles_deg), -_RANGE_DB, levels_db, alpha=0.12, linewidth=0)
        axes.set(theta_offset=np.radians(zero_deg), theta_direction=-1, rlabel_position=247)
        axes.set_ylim(-_RANGE_DB, 0)
        axes.set_yticks([-30, -20, -10, -3], ["−30", "−20", "−10", "−3 dB"], size=8)
        axes.set_title(f"{title}\n{cut.beamwidth_deg:.1f}° at half power", size=10, pad=12)
    return figure
