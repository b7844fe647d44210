"""A page that steps through the tours."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.markers import MarkerStyle
from numpy.typing import ArrayLike

from pickopt._files.pick_sheet import place_of
from pickopt._plots.scene import NEXT, Floor, View, common_looks
from pickopt._plots.text import fill_template


def tour_page(floor: Floor, views: Sequence[View], title: str) -> str:
    """One HTML file that needs nothing else. The floor is drawn once for all tours."""
    left, bottom, width, height = floor.box

    def pixels(points: ArrayLike) -> str:
        """Points in SVG's terms: y runs down, and the longer side is 1,000 long."""
        placed = (np.reshape(points, (-1, 2)) - (left, bottom + height)) * (10, -10) / floor.unit
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in placed)

    def outlines(shapes: ArrayLike, end: str) -> str:
        return "".join(f"M{pixels(shape)}{end}" for shape in np.asarray(shapes))

    markers = {NEXT.marker, *(look.marker for view in views for look in view.carried_for)}
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    racks = floor.racks[:, None, :2] + floor.racks[:, None, 2:] * corners
    return fill_template(
        Path(__file__).parent / "templates" / "tours.html",
        title=title,
        size=f"{10 * width / floor.unit:.0f} {10 * height / floor.unit:.0f}",
        racks=outlines(racks, "Z"),
        floor=floor,
        views=views,
        looks=common_looks(views),
        shapes={m: _outline(m) for m in sorted(markers)},
        pixels=pixels,
        outlines=outlines,
        place=place_of,
    )


def _outline(marker: str) -> str:
    """The corners of one of matplotlib's markers, so that page and picture agree."""
    style = MarkerStyle(marker)
    corners = style.get_transform().transform(style.get_path().vertices)
    return " ".join(f"{x:.1f},{-y:.1f}" for x, y in corners * 13 / abs(corners).max())
