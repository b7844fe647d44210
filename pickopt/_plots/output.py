"""Where a picture goes: into a file, onto a page, into the user's axes, or back to the caller."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._files.atomic import check_writable, write_atomically
from pickopt._plots.figures import KINDS, check_canvas, render


class Output:
    """The arguments `path`, `ax` and `width` of a plot, checked before any work is done."""

    def __init__(self, path: str | PathLike[str] | None, ax: object, width: object) -> None:
        self._path, self._kind = path, Path(path or "").suffix.lower().removeprefix(".")
        self.is_page = self._kind == "html"
        if path is not None:
            if self._kind not in (*KINDS, "html"):
                raise InputError(f"{path}: the name must end in .png or .svg or .html or .pdf")
            if self.is_page and (ax is not None or width is not None):
                raise InputError(
                    f"{path}: a page fits its window, so it takes neither ax nor width"
                )
            check_writable(path)
        given = ax.flat if isinstance(ax, np.ndarray) else ax
        panels: list[Any] = list(given) if isinstance(given, Iterable) else [given]
        for axes in panels:
            check_canvas(axes, width)
        self.panels: list[Axes] = [axes for axes in panels if axes is not None]

    def deliver(self, made: Figure | str) -> Figure | None:
        """Write a figure or the text of a page to the path. Without a path, return the figure."""
        if self._path is None:
            assert isinstance(made, Figure)
            return made
        write_atomically(self._path, made if isinstance(made, str) else render(made, self._kind))
        return None
