"""One look for all figures, drawn without pyplot and its windows."""

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import fontManager
from matplotlib.legend import Legend

from pickopt._common.errors import InputError
from pickopt._common.values import brief, is_number
from pickopt._plots.text import shortened

KINDS = ("pdf", "svg", "png")
COLUMN, PAGE = 3.5, 7.0  # inches: one column of a paper, and both
FONT_SIZE = 8
LINE = 0.135  # inches of a line of text
# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
# Keywords for any text that holds a name or a percent sign, whatever the user's style.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}

_WIDTHS = 2, 50
_DPI = 300
_MOST_PIXELS = 16e6
# For names in scripts that matplotlib's own font lacks.
_FALLBACK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
)
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "pickopt",  # the same picture gives the same bytes
}


class _PaperFigure(Figure):
    """Saves with fonts that a publisher takes, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=130)


@contextmanager
def drawing(ax: object = None) -> Iterator[None]:
    """Draw in our matplotlib style inside the block, unless the user has given axes, `ax`."""
    if ax is not None:
        yield
        return
    style = {"font.family": _fonts(), "font.size": FONT_SIZE, "axes.titlesize": FONT_SIZE}
    with matplotlib.style.context(["default", style]):
        yield


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that size in inches."""
    return _PaperFigure(figsize=(width, height), layout="constrained")


def check_canvas(ax: object, width: object) -> None:
    """Refuse a wrong `ax` or `width` before any work is done."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be a matplotlib Axes, not {brief(ax)}")
    if width is None:
        return
    if ax is not None:
        raise InputError("give ax or width, not both: the axes have their size already")
    if not is_number(width) or not _WIDTHS[0] <= width <= _WIDTHS[1]:  # type: ignore[operator]
        raise InputError(
            f"width must be from {_WIDTHS[0]} to {_WIDTHS[1]} inches, not {brief(width)}"
        )


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also of axes in a subfigure."""
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure


def room_of(axes: Axes) -> float:
    """The width in inches of the axes with their labels."""
    cell = axes.get_subplotspec()
    share = len(cell.colspan) / cell.get_gridspec().ncols if cell else axes.get_position().width
    return share * axes.figure.bbox.width / axes.figure.dpi


def wrapped(text: str, inches: float, lines: int = 5) -> str:
    """`text` broken into lines of about that width, and cut if it would fill more `lines`."""
    points = matplotlib.rcParams["font.size"]
    letters = max(8, int(inches * 72 / (0.56 * points)))
    return "\n".join(
        textwrap.wrap(shortened(text, lines * letters), letters, break_on_hyphens=False)
    )


def broken(text: str, seam: str, inches: float) -> str:
    """`text` in one line if it fits, else parted at the first `seam`."""
    head, _, tail = text.partition(seam)
    if not tail or "\n" not in wrapped(text, inches):
        return wrapped(text, inches, lines=3)
    return f"{wrapped(head, inches, lines=2)}\n{wrapped(tail, inches)}"


def add_legend(
    owner: Axes | FigureBase, entries: Sequence[tuple[Artist, str]], **placing: Any
) -> Legend:
    """A legend whose labels stand as they are written."""
    handles = [handle for handle, _ in entries]
    tight = {"frameon": False, "columnspacing": 1.0, "handletextpad": 0.5, "borderpad": 0.1}
    placing = tight | placing
    legend = owner.legend(handles, ["name"] * len(handles), **placing)
    # Set afterwards, because matplotlib hides a label that begins with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **VERBATIM)
    return legend


def render(figure: Figure, kind: str, dpi: float = _DPI) -> bytes:
    """The bytes of a file of one of the `KINDS`, exactly as large as the figure."""
    out = io.BytesIO()
    dpi = min(dpi, (_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5)
    undated = {"CreationDate" if kind == "pdf" else "Date": None}
    style = drawing(None if isinstance(figure, _PaperFigure) else figure)
    with style, matplotlib.rc_context(_SAVING), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(out, format=kind, dpi=dpi, metadata=undated)
    if kind != "svg" and any("missing from" in str(warning.message) for warning in caught):
        logging.getLogger("pickopt").warning(
            "no installed font has all the characters of these names; SVG and HTML keep them"
        )
    return out.getvalue()
