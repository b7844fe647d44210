"""Short forms of large things, for a prompt or a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module
from itertools import islice
from typing import Any

from pickopt._common.errors import UnsupportedError

_ROWS_SHOWN = 8


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 list" or "1,200 lists"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def html_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], count: int
) -> str:
    """An HTML table of the first few `rows`, which says how many of `count` are left out."""

    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (f"{cell:,.10g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = "".join(row("td", cells) for cells in islice(rows, _ROWS_SHOWN))
    more = f"<p>and {count - _ROWS_SHOWN:,} more</p>" if count > _ROWS_SHOWN else ""
    table = f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"
    return f"<div><p>{escape(title)}</p>{table}{more}</div>"


def data_frame(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    """A `pandas.DataFrame`."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise UnsupportedError("a data frame needs pandas: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))
