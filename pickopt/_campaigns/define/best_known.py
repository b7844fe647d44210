"""Best known values from a table with a row for each instance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

from pickopt._common.errors import InputError
from pickopt._common.values import at, brief
from pickopt._files.tables.cells import Cell
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.grid import Grid
from pickopt._files.tables.numbers import decimal_mark, parse_number
from pickopt._files.tables.table import Dialect, Table, open_grid
from pickopt._files.text import read_bytes

_NO_VALUE = ("", "-", "na", "n/a", "nan")
# Only these end a file's name, beside an instance's own: `w1.5` and `w1.large` are not `w1`.
_SUFFIXES = (".txt", ".json", ".csv", ".tsv", ".xlsx", ".tsp", ".atsp", ".dat")
_UNNAMED = "(the first column)"


def read_best_known(
    path: Path, column: str, names: str | None, instances: Mapping[str, Path | None]
) -> dict[str, float]:
    """The values under `column`, by instance. `instances` has each one's file, if it has any.

    The column `names`, by default the first, holds the instances or their files.
    """
    with at(path):
        table, delimiter = _open_table(path, column, names)
        cells = table.column("value")
        rows = _rows_by_instance(table, "name", instances)
        if not rows and "index" in table:
            rows = _rows_by_instance(table, "index", instances)
        mark = decimal_mark(cells, delimiter)
        values: dict[str, float] = {}
        for row, name in sorted((row, x) for x, own in rows.items() for row in own):
            if str(cell := cells[row]).lower() not in _NO_VALUE:
                with at(table.where(row)):
                    value = _finite_number(column, cell, mark)
                    if values.setdefault(name, value) != value:
                        raise InputError(f"{name!r} has a second value, {brief(str(cell))}")
        if not values:
            raise InputError(
                f"no row has a value for one of the instances, such as {next(iter(instances))!r}; "
                f"they are looked for under {table.header_of('name')!r}, which `names` changes"
            )
        return values


def _open_table(path: Path, column: str, names: str | None) -> tuple[Table, str]:
    """The table with the fields `value` and `name`, and its delimiter.

    A first column without a header, as pandas writes its index, may hold the names or only count
    the rows. So it is the field `index`, to be tried if no name is found. `column` and `names` are
    the headers of those two fields.
    """
    stated = {"value": column} | ({"name": names} if names else {})
    data = read_bytes(path)
    for by_number in (False, True):  # a column that is headed 30 goes before the thirtieth
        columns = Columns(stated, stated, by_number=by_number)
        try:
            grid = open_grid(data, path, columns, Dialect(), ["value"])
        except InputError as error:  # campaigns lack this flag
            raise InputError(str(error).replace(", or give --encoding", "")) from None
        absent = stated.keys() - grid.header.fields
        if not (absent or (column.isdecimal() and grid.header.data_above())):  # a row holds 30
            break
    header = grid.header.names
    for field in absent:
        raise InputError(f"there is no column {stated[field]!r} among {listed(header)}")
    if not names:
        taken = columns.candidates(header)["value"]
        others = [text for k, text in enumerate(header) if text and k not in taken]
        if not header[0]:
            grid = _with_first_header(grid, _UNNAMED)
            stated["index" if others else "name"] = _UNNAMED
        if not (others or "name" in stated):
            raise InputError(f"beside {column!r}, a column must name the instances")
        stated |= {"name": others[0]} if others else {}
    columns = replace(columns, fields=stated, stated=stated)
    for field, found in columns.candidates(grid.header.names).items():
        if len(found) > 1:
            raise InputError(f"two columns are called {stated[field]!r}")
    return Table(grid, columns, None), grid.delimiter


def _with_first_header(grid: Grid, name: str) -> Grid:
    return replace(grid, header=replace(grid.header, names=[name, *grid.header.names[1:]]))


def _rows_by_instance(
    table: Table, field: str, instances: Mapping[str, Path | None]
) -> dict[str, list[int]]:
    """For each instance, those rows that name it most exactly under `field`."""
    matches: dict[str, dict[int, list[int]]] = {}
    for row, cell in enumerate(table.column(field)):
        for name, looseness in _instances_named(str(cell), instances):
            matches.setdefault(name, {}).setdefault(looseness, []).append(row)
    return {name: rows[min(rows)] for name, rows in matches.items()}


def _instances_named(cell: str, instances: Mapping[str, Path | None]) -> Iterator[tuple[str, int]]:
    """The instance that a cell names, if any, and how loosely.

    0 is by its name, 1 by the end of its file's path, and 2 by any file of that name.
    """
    if cell in instances:
        yield cell, 0
        return
    given = PurePosixPath(cell.replace("\\", "/"))
    for name in (str(given), given.name, given.stem):
        if name in instances:
            file = instances[name] or Path()
            if name.endswith(given.name) or given.suffix.lower() in (
                *_SUFFIXES,
                file.suffix.lower(),
            ):
                yield name, 1 if file.parts[-len(given.parts) :] == given.parts else 2
                return


def _finite_number(column: str, cell: Cell, decimal: str | None) -> float:
    """The finite number in a cell."""
    try:
        value = float(parse_number(column, cell, decimal))
    except InputError as error:  # its advice is about a flag that campaigns lack
        raise InputError(str(error).partition("; give")[0].replace(" (--decimal)", "")) from None
    if not abs(value) <= 1e300:
        raise InputError(f"{column} must be a finite number, not {brief(str(cell))}")
    return value
