"""Best known values from a table with a row for each instance."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from pickopt._common.errors import InputError
from pickopt._common.values import at, brief
from pickopt._files.tables.cells import Cell
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.numbers import decimal_mark, parse_number
from pickopt._files.tables.table import Dialect, Table, open_grid
from pickopt._files.text import read_bytes

_NO_VALUE = ("", "-", "na", "n/a", "nan")


def read_best_known(
    path: Path, column: str, names: str | None, instances: Sequence[str]
) -> dict[str, float]:
    """The values under `column`. The column `names`, by default the first, has the instances."""
    with at(path):
        stated = {"value": column} | ({"name": names} if names else {})
        grid = open_grid(read_bytes(path), path, Columns(stated, stated), Dialect(), ["value"])
        header = grid.header.names
        for field in stated.keys() - grid.header.fields:
            raise InputError(f"there is no column {stated[field]!r} among {listed(header)}")
        stated.setdefault("name", next(filter(None, header)))
        columns = Columns(stated, stated)
        for field, found in columns.candidates(header).items():
            if len(found) > 1:
                raise InputError(f"two columns are called {stated[field]!r}")
        table = Table(grid, columns, None)
        cells = table.column("value")
        mark, wanted = decimal_mark(cells, grid.delimiter), set(instances)
        values: dict[str, float] = {}
        for row, cell in enumerate(cells):
            name = _instance(str(table.column("name")[row]), wanted)
            if name is None or str(cell).lower() in _NO_VALUE:
                continue
            with at(table.where(row)):
                value = _number(column, cell, mark)
                if values.setdefault(name, value) != value:
                    raise InputError(f"{name!r} has a second value, {brief(str(cell))}")
        if not values:
            raise InputError(
                f"no row has a value for one of the instances, such as {instances[0]!r}; "
                f"they are looked for under {stated['name']!r}, which `names` changes"
            )
        return values


def _number(column: str, cell: Cell, mark: str | None) -> float:
    """The finite number in a cell."""
    try:
        value = float(parse_number(column, cell, mark))
    except InputError as error:  # its advice is about a flag that campaigns lack
        raise InputError(str(error).partition("; give")[0].replace(" (--decimal)", "")) from None
    if not abs(value) <= 1e300:
        raise InputError(f"{column} must be a finite number, not {brief(str(cell))}")
    return value


def _instance(cell: str, instances: set[str]) -> str | None:
    """A row may name the instance, or its file."""
    file = PurePosixPath(cell.replace("\\", "/"))
    return next((name for name in (cell, file.name, file.stem) if name in instances), None)
