"""Rows of figures as tables of text, and those as plain text or CSV."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import rich.box
import rich.console
import rich.table
import rich.text

from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.results.records import IGD_PLUS
from pickopt._files.cells import safe_cell
from pickopt._plots.text import printable

# Key -> heading and format. A column without a format holds text; any other is a measure.
_COLUMNS = {
    "place": ("place", "d"),
    "reference_kind": ("kind", ""),
    "instances": ("instances", ",d"),
    "runs": ("runs", ",d"),
    "reference": ("reference", "z,.2f"),
    "best": ("best", "z,.2f"),
    "mean": ("mean", "z,.2f"),
    "worst": ("worst", "z,.2f"),
    "sd": ("sd", ",.2f"),
    "gap": ("gap %", "z,.3f"),
    "gap_low": ("CI from", "z,.3f"),
    "gap_high": ("to", "z,.3f"),
    "hits": ("hits %", ".0f"),
    "evaluations": ("evaluations", ",.0f"),
    "plans": ("plans", ",.1f"),
    "carried": ("carried", ",.1f"),
    "staged_volume": ("staged", ",.1f"),
    "calls": ("calls", ",.1f"),
    "improvements": ("improvements", ",.1f"),
    "success": ("success %", ".3g"),
    "seconds": ("seconds", ".3g"),
    "rank": ("rank", ".2f"),
    "change": ("change %", "+z.2f"),
    "wins": ("wins", ",d"),
    "ties": ("ties", ",d"),
    "losses": ("losses", ",d"),
    "effect": ("effect", "+z.2f"),
    "p": ("p", ".2g"),
    "p_holm": ("p (Holm)", ".2g"),
    "p_kind": ("p is", ""),
}
_OF_INDICATORS = ("reference", "best", "mean", "worst", "sd", IGD_PLUS)


@dataclass(frozen=True)
class TextTable:
    """Formatted cells, not yet escaped for any medium."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]


def tabulate(rows: Sequence[Record]) -> TextTable:
    """A table of the columns that hold anything."""
    keys = [key for key in columns_of(rows) if any(row[key] is not None for row in rows)]
    if "p_kind" in keys and all(row["p_kind"] != "approximate" for row in rows):
        keys.remove("p_kind")  # the note under the table says so
    texts = {key for key in keys if any(isinstance(row[key], str) for row in rows)}
    columns = [_COLUMNS.get(key, (key, "" if key in texts else "z,.2f")) for key in keys]
    if "plans" in keys:  # the indicators of fronts are near 1 or near 0
        columns = [
            (heading, "z.4f" if key in _OF_INDICATORS else form)
            for key, (heading, form) in zip(keys, columns, strict=True)
        ]
    cells = [
        [
            "" if row[key] is None else printable(format(row[key], form))
            for key, (_, form) in zip(keys, columns, strict=True)
        ]
        for row in rows
    ]
    return TextTable(
        [heading for heading, _ in columns], [bool(form) for _, form in columns], cells
    )


def as_text(table: TextTable) -> str:
    """Aligned columns in ASCII, never wrapped or cut."""
    drawn = rich.table.Table(box=rich.box.MARKDOWN, show_edge=False, pad_edge=False)
    for heading, numeric in zip(table.headings, table.numeric, strict=True):
        drawn.add_column(heading, justify="right" if numeric else "left")
    for row in table.rows:
        drawn.add_row(*map(rich.text.Text, row))
    out = io.StringIO()
    rich.console.Console(file=out, width=10_000, color_system=None, force_jupyter=False).print(
        drawn
    )
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())


def as_csv(rows: Sequence[Record]) -> str:
    """Numbers at full precision, lists and mappings as JSON, text that no spreadsheet runs."""
    keys = columns_of(rows) or ["group"]  # pandas refuses a file without a header
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(safe_cell, keys))
    writer.writerows([_csv_cell(row.get(key)) for key in keys] for row in rows)
    # Without a byte-order mark a spreadsheet misreads all but ASCII. With one, some scripts do.
    return text if (text := out.getvalue()).isascii() else f"\ufeff{text}"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return safe_cell(value) if isinstance(value, str) else value


def columns_of(rows: Sequence[Record]) -> list[str]:
    """The keys of all rows, in the order in which they first appear."""
    return list(dict.fromkeys(key for row in rows for key in row))
