"""One look for all figures, drawn without pyplot and its windows."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from pickopt._common.errors import InputError
from pickopt._files.atomic import check_writable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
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


@contextmanager
def drawing() -> Iterator[None]:
    """Our style in place of the user's, for as long as figures are made and rendered."""
    installed = {font.name for font in fontManager.ttflist}
    fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
    style = {
        "font.family": ["DejaVu Sans", *fallbacks, "sans-serif"],
        "font.size": 9,
        "text.parse_math": False,  # a name may hold dollar signs
        "svg.fonttype": "none",  # text stays text
        "svg.hashsalt": "pickopt",  # the same picture gives the same bytes
    }
    with matplotlib.style.context(["default", style]):
        yield


def render(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """The bytes of a "png" or "svg" file."""
    out = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # A tight box grows the picture rather than cut off a long name.
        figure.savefig(out, format=kind, dpi=dpi, bbox_inches="tight", metadata={"Date": None})
    if kind == "png" and any("missing from" in str(warning.message) for warning in caught):
        logging.getLogger("pickopt").warning(
            "no installed font has all the characters of these names; SVG and HTML keep them"
        )
    return out.getvalue()


def output_kind(path: str | PathLike[str], kinds: Sequence[str]) -> str:
    """The kind of file that `path` asks for, once it is clear that it can be written."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        raise InputError(f"{path}: the name must end in {' or '.join(f'.{k}' for k in kinds)}")
    check_writable(path)
    return kind
