"""Rows of figures as tables of text, and those as plain text or CSV."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import rich.box
import rich.console
import rich.table
import rich.text

from pickopt._campaigns.report.overview import ALL, MEAN, SAVING, Overview
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.results.records import IGD_PLUS
from pickopt._common.errors import InputError, unknown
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
    "value_low": ("CI from", "z,.2f"),
    "value_high": ("to", "z,.2f"),
    "df": ("df", ",d"),
    "df_error": ("error df", ",d"),
    "epsilon": ("epsilon", ".2f"),
    "f": ("F", ",.2f"),
    "eta2_partial": ("partial η²", ".2f"),
    "eta2_generalised": ("generalised η²", ".2f"),
}
# The ends of a scale mean all or none, so a value that falls short is not rounded to them.
_ENDS = {"hits": (0, 100), "success": (100,), "effect": (-1, 1), "eta2_partial": (1,)}
_ENDS["eta2_generalised"] = (1,)
_MOST_ACROSS = 6
OF_ANOVA = ["source", "df", "df_error", "epsilon", "f", "p", "p_holm"]
OF_ANOVA += ["eta2_partial", "eta2_generalised", "verdict"]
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
            "" if row[key] is None else printable(short_of(_ENDS.get(key, ()), row[key], form))
            for key, (_, form) in zip(keys, columns, strict=True)
        ]
        for row in rows
    ]
    return TextTable(
        [heading for heading, _ in columns], [bool(form) for _, form in columns], cells
    )


def with_columns(rows: Sequence[Record], columns: Sequence[str] | None) -> list[Record]:
    """The rows with only these columns, or with all."""
    for column in set(columns or [""]) - rows[0].keys() if rows and columns is not None else ():
        raise InputError(unknown("column", column, rows[0]))
    return [{column: row[column] for column in columns or row} for row in rows]


def short_of(ends: Sequence[float], value: Any, form: str) -> str:
    """A value in a format, with more digits if that would round it to one of the `ends`."""
    text = format(value, form)
    while ends and float(text) in ends and abs(value - float(text)) > 1e-9:
        form = re.sub(r"\d+", lambda digits: str(int(digits[0]) + 1), form)
        text = format(value, form)
    return text


def percent(value: float) -> str:
    """A percentage for a sentence. Only none is 0%, and only all is 100%."""
    return f"{short_of((-100, 0, 100), value, 'z.1f' if abs(value) >= 1 else 'z.2f')}%"


def across_groups(overview: Overview, called: Mapping[str, str] | None = None) -> TextTable:
    """A row for each group and a column for each configuration; if narrower, the reverse."""
    response, control = overview.response, overview.control if overview.response == SAVING else None
    found = {(row["group"], row["configuration"]): row for row in overview.groups}
    groups, names = [*overview.rows, ALL], overview.names[::-1]
    names.sort(key=lambda name: name != control)

    def cell(group: str, name: str) -> str:
        row = found.get((group, name), {})
        if row and name == control:
            return f"{row[MEAN]:z,.{1 if abs(row[MEAN]) >= 10 else 3}f}"
        size = max(abs(found.get((x, name), {}).get(response) or 0) for x in groups)
        digits = 1 if size >= 5 else 2 if size >= 0.5 else 3
        mean, high = row.get(response), row.get(f"{response}_high")
        parts = [] if mean is None else [mean] if high is None else [mean, high - mean]
        return " ± ".join(f"{part:z,.{digits}f}" for part in parts)

    labels = [(called or {}).get(name, name) for name in names]
    factors = [overview.results.factors.get(group, {}) for group in overview.rows]
    if len(names) > max(_MOST_ACROSS, len(groups)):
        head, left = ["configuration", *groups], 1
        rows = [[y, *(cell(g, x) for g in groups)] for x, y in zip(names, labels, strict=True)]
    else:
        by_factor = all(factors) and len(overview.results.outline.grids) == 1
        keys = list(factors[0]) if by_factor else ["group"]
        stubs = [[*map(str, x.values())] for x in factors] if by_factor else [[x] for x in groups]
        stubs = [*stubs[: len(factors)], [ALL, *[""] * len(keys[1:])]]
        head, left = [*keys, *labels], len(keys)
        rows = [[*s, *(cell(g, x) for x in names)] for s, g in zip(stubs, groups, strict=True)]
    texts = [[*map(printable, row)] for row in (head, *rows)]
    return TextTable(texts[0], [k >= left for k in range(len(head))], texts[1:])


def as_text(table: TextTable) -> str:
    """Aligned columns in ASCII, never wrapped or cut."""
    drawn = rich.table.Table(box=rich.box.MARKDOWN, show_edge=False, pad_edge=False)
    for heading, numeric in zip(table.headings, table.numeric, strict=True):
        drawn.add_column(_plain(heading), justify="right" if numeric else "left")
    for row in table.rows:
        drawn.add_row(*map(_plain, row))
    out = io.StringIO()
    rich.console.Console(file=out, width=10_000, color_system=None, force_jupyter=False).print(
        drawn
    )
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())


def _plain(text: str) -> rich.text.Text:
    return rich.text.Text(text.replace("±", "+/-").replace("η²", "eta^2"))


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
