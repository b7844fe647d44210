"""From the rows below a header to the cells of each field, with no row lost in silence."""

import logging
import re
from array import array
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import compress

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.cells import from_safe_cell
from pickopt._files.names import loosely
from pickopt._files.tables.cells import Cell
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.grid import NUMERIC, Grid, has_only_words, is_blank
from pickopt._files.tables.headers import GROUPS, TIMES
from pickopt._model.summaries import counted

_log = logging.getLogger("pickopt")

_TOTAL = re.compile(r"(?i)(?:grand |sub-?)?totals?:?|sum|(?:zwischen)?summe|gesamt|[合总小]计")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF])


class Body:
    """The cells of the `chosen` columns. A *row* counts the rows that hold data, from 0."""

    def __init__(self, grid: Grid, columns: Columns, chosen: Mapping[str, int]) -> None:
        self._grid, self._columns, self._chosen = grid, columns, chosen
        self.cells: dict[str, list[Cell]] = {field: [] for field in chosen}
        self.numbers = array("l")  # of each row in the file
        self._surplus = array("l")  # how many more cells each row has than its header has names
        self._read()

    def where(self, row: int) -> str:
        """A row's place in the file, for a message."""
        return f"{self._grid.unit} {self.numbers[row]}"

    def _read(self) -> None:
        """Collect the chosen columns' cells, row by row. A repeated header may reorder them."""
        header = self._grid.header.names
        targets, width = self._targets(self._chosen), _named_width(header)
        # A header has a new word in every column, and a column of numbers seldom has a new cell.
        probe = next((k for x, k in self._chosen.items() if x in NUMERIC), None)
        probe = min(self._chosen.values(), default=0) if probe is None else probe
        known: dict[Cell, Cell] = {}  # one object for each distinct cell, cleaned once
        cells: Sequence[Cell] = ()
        for number, cells in self._grid.rows:
            count = len(cells)
            if (probe >= count or cells[probe] not in known) and self._is_header(cells):
                header = [str(_clean(cell)) for cell in cells]
                targets = self._targets(self._columns_under_header(header, number))
                width = _named_width(header)
                continue
            if count > len(header) and self._grid.delimiter and not is_blank(cells[len(header) :]):
                raise InputError(
                    f"line {number}: {count} cells under {len(header)} headers; "
                    f"a cell that holds {self._grid.delimiter!r} must be in quotes"
                )
            self.numbers.append(number)
            self._surplus.append(count - width)
            if number > limits.LINES:
                limits.require_at_most(len(self.numbers), limits.LINES, "lines")
            for append, k in targets:
                cell = cells[k] if k < count else ""
                if cell not in known:
                    known[cell] = _clean(cell)
                append(known[cell])
        self._refuse_totals(cells)

    def _targets(self, chosen: Mapping[str, int]) -> list[tuple[Callable[[Cell], None], int]]:
        """For each field, the function that appends a cell to it, and its column's index."""
        return [(self.cells[field].append, k) for field, k in chosen.items()]

    def _is_header(self, cells: Sequence[Cell]) -> bool:
        """Whether a row is a header again, as at a new page or where two exports were joined."""
        if not has_only_words(cells):
            return False
        names = [str(_clean(cell)) for cell in cells[: limits.COLUMNS]]
        fields = self._columns.by_name_alone().candidates(names)
        return len(fields) > 1 or names == self._grid.header.names

    def _columns_under_header(self, header: Sequence[str], row_number: int) -> dict[str, int]:
        """Each field's column under a later header. Refuses one with other names than the first."""
        where, first = f"{self._grid.unit} {row_number}", self._grid.header.names
        with at(f"{where}: a second header"):
            chosen = self._columns.choose(header)
            old = {loosely(first[k]): first[k] for k in self._chosen.values()}
            new = {loosely(header[k]): header[k] for k in chosen.values()}
            if differing := [(old | new)[name] for name in sorted(old.keys() ^ new.keys())]:
                raise InputError(
                    f"only one of the two has {listed(differing)}; give both the same columns, "
                    "or save them as two files"
                )
        if header != first:
            _log.info("%s: %s is the header of the rows below it", self._grid.source, where)
        return chosen

    def _refuse_totals(self, last_row: Sequence[Cell]) -> None:
        """Refuse a row of totals: a last row that begins so, or a list or order of that name."""
        first_text = next(filter(None, (str(cell).strip() for cell in last_row)), "")
        rows = [len(self.numbers) - 1] if _TOTAL.fullmatch(first_text) and self.numbers else []
        for cells in (self.cells[field] for field in GROUPS if field in self.cells):
            rows += map(cells.index, filter(_TOTAL.fullmatch, map(str, set(cells))))
        if rows:
            raise InputError(f"{self.where(min(rows))}: a row of totals; remove it")

    def fill_down(self) -> None:
        """Give an empty list or order the one above, and drop the rows that are only headings."""
        groups = [self.cells[field] for field in GROUPS if field in self.cells]
        if not groups:
            raise InputError("--fill-down needs a column for the order or the pick list")
        count = len(self.numbers)
        for row in range(1, count):
            for cells in groups:
                if cells[row] == "":
                    cells[row] = cells[row - 1]
                elif cells[row] != cells[row - 1]:
                    break  # an order does not reach into the next list
        others = [cells for field, cells in self.cells.items() if field not in (*GROUPS, *TIMES)]
        kept = [
            any(cells[row] != "" for cells in others)
            or row + 1 == count
            or any(cells[row] not in ("", cells[row + 1]) for cells in groups)
            or (row > 0 and all(cells[row] == cells[row - 1] for cells in groups))
            for row in range(count)
        ]
        for heading in reversed([row for row in range(count) if not kept[row]]):
            self._hand_down_times(heading, groups)
        self.cells = {field: list(compress(cells, kept)) for field, cells in self.cells.items()}
        self.numbers = array("l", compress(self.numbers, kept))
        self._surplus = array("l", compress(self._surplus, kept))

    def _hand_down_times(self, heading: int, groups: Sequence[Sequence[Cell]]) -> None:
        """Give a heading's times to the rows of its list or order that have none.

        `heading` is its row, and `groups` are the columns of the list and the order.
        """
        times = [x for field, x in self.cells.items() if field in TIMES and x[heading] != ""]
        for row in range(heading + 1, len(self.numbers) if times else 0):
            if any(cells[heading] not in ("", cells[row]) for cells in groups):
                break
            for cells in times:
                cells[row] = cells[heading] if cells[row] == "" else cells[row]

    def warnings(self) -> list[str]:
        """What may have been lost or misread."""
        grid, found = self._grid, list(self._grid.warnings)
        if above := grid.header.data_above():
            found.append(
                f"{counted(len(above), 'row')} above the header, from {grid.unit} {above[0]} on, "
                "may hold data and will not be read; "
                f"the header is {grid.unit} {grid.header.number}"
            )
        if grid.delimiter and (counts := Counter(self._surplus)):
            [(usual, _)] = counts.most_common(1)
            odd = {x for x in counts if x < 0} or counts.keys() - {usual}
            if odd:
                row = min(map(self._surplus.index, odd))
                few = min(odd) < 0
                how = "fewer cells than the header" if few else "an unusual number of cells"
                rows = counted(sum(counts[x] for x in odd), "row")
                found.append(
                    f"{self.where(row)} has {how}, so its values may stand under the wrong "
                    f"columns ({rows} in all)"
                )
        return found


def _named_width(header: Sequence[str]) -> int:
    """The number of columns up to the last that has a name."""
    return max((k + 1 for k, name in enumerate(header) if name), default=0)


def _clean(cell: Cell) -> Cell:
    """A cell without the spaces and marks around its text."""
    if not isinstance(cell, str):
        return cell
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exports make Excel keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else from_safe_cell(text)
