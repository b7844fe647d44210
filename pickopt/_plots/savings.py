"""The savings matrix as a heat map."""

import base64
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Progress
from pickopt._files.atomic import write_atomically
from pickopt._model.instance import Instance
from pickopt._planning.savings import SavingsMatrix
from pickopt._planning.solve import prepare
from pickopt._plots.figures import drawing, output_kind, render
from pickopt._plots.text import fill_template, printable

_MOST_LABELS = 60
_MOST_WITH_NUMBERS = 20


def plot_savings(
    instance: Instance,
    path: str | PathLike[str],
    *,
    router: Any = None,
    selector: Any = None,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Draw the matrix from which `sort-synergy` starts, as a .png, .svg or .html file.

    The keywords are those of `solve`.
    """
    kind = output_kind(path, ("png", "svg", "html"))
    if len(instance.lists) < 2:
        raise InputError(f"{instance.name}: a savings matrix needs at least two lists")
    _, wave = prepare(
        instance, "sort-synergy", router, selector, preset, settings or {}, seed, jobs, progress
    )
    savings = SavingsMatrix(wave).among(range(len(wave)))
    names = [printable(pick_list.id) for pick_list in instance.lists]
    title = printable(f"{instance.name}: {wave.objective} saved by carrying")
    with drawing():
        picture = render(_heat_map(savings, names, title), "png" if kind == "png" else "svg")
    if kind == "html":
        template = Path(__file__).parent / "templates" / "picture.html"
        picture = fill_template(
            template, title=title, svg=base64.b64encode(picture).decode()
        ).encode()
    write_atomically(path, picture)


def _heat_map(savings: Floats, names: Sequence[str], title: str) -> Figure:
    count = len(names)
    side = min(max(4.5, 1.5 + 0.36 * count), 10)
    figure = Figure(figsize=(side + 1, side), layout="constrained")
    axes = figure.subplots()
    top = savings.max() or 1
    colours = colormaps["Blues"].with_extremes(bad="#bbbbbb")
    image = axes.imshow(
        np.ma.masked_invalid(savings), colours, vmin=0, vmax=top, interpolation="none"
    )
    figure.colorbar(image, shrink=0.7, label="saving")
    ticks = range(0, count, math.ceil(count / _MOST_LABELS))
    labels = [names[tick] for tick in ticks]
    axes.set_xticks(ticks, labels, rotation=90)
    axes.set_yticks(ticks, labels)
    axes.set(title=title, xlabel="next list", ylabel="list whose tour carries")
    if count <= _MOST_WITH_NUMBERS:
        for row, column in np.argwhere(np.isfinite(savings)):
            value = savings[row, column]
            text = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
            colour = "white" if value > 0.55 * top else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", fontsize=7.5)
    return figure
