"""Text on its way into a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from numbers import Real

from pickopt._common.values import plain


def safe_cell(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def from_safe_cell(text: str) -> str:
    """`text` without the apostrophe that `safe_cell` adds."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def as_csv(rows: Iterable[Iterable[str | float | None]]) -> bytes:
    """CSV that is safe to open, with the byte-order mark by which Excel knows UTF-8."""
    sheet = io.StringIO()
    csv.writer(sheet).writerows(map(_safe_value, row) for row in rows)
    return sheet.getvalue().encode("utf-8-sig", "backslashreplace")


def _safe_value(value: str | float | None) -> str | float | None:
    if value is None:
        return None
    return plain(value) if isinstance(value, Real) else safe_cell(str(value))
