"""In many exports, `Position` or `Item Number` is only the number of a line in its order."""

from collections.abc import Sequence
from shlex import quote

from pickopt._common.errors import InputError
from pickopt._files.names import loosely
from pickopt._files.tables.headers import may_be_position, may_be_sku
from pickopt._files.tables.table import Table


def check_for_line_numbers(table: Table, field: str, groups: Sequence[str | None]) -> None:
    """Refuse a `position` or `sku` that counts lines if another column could be it, else warn.

    `groups` has each row's order or list.
    """
    name = table.header_of(field)
    grouped = "order" in table or "list" in table
    if not grouped or table.stated(field) or (field == "sku" and "item" not in loosely(name)):
        return
    runs = _numbers_by_group(table, field, groups)
    if not runs or any(len(set(run)) < len(run) or run[0] == 0 for run in runs):
        return
    step = 10 if all(number % 10 == 0 for run in runs for number in run) else 1
    from_the_start = sum(run[0] == step for run in runs)
    if 2 * from_the_start <= len(runs) if step == 1 else field == "sku" and not from_the_start:
        return
    doubt = f"the column {name!r} looks like the number of a line in its order"
    unused = table.unused(["order", "list", "sku", "aisle", "position", "block"])
    if rivals := list(filter(may_be_sku if field == "sku" else may_be_position, unused)):
        raise InputError(
            f"{doubt}, and {rivals[0]!r} could be the {field}; "
            f"choose with --columns {field}={quote(rivals[0])} or {field}={quote(name)}"
        )
    telling = len(runs) < len(groups) and (step == 10 or len(runs) > 1)
    if telling and all(run[-1] == step * len(run) for run in runs):
        table.warn(f"{doubt}; if it is the {field}, say --columns {field}={quote(name)}")


def _numbers_by_group(table: Table, field: str, groups: Sequence[str | None]) -> list[list[int]]:
    """Each group's numbers in a column, sorted. Empty unless all its cells are small numbers."""
    numbers: dict[str | None, list[int]] = {}
    for group, cell in zip(groups, table.column(field), strict=True):
        if not (text := str(cell)).isdecimal() or len(text) > 9:
            return []
        numbers.setdefault(group, []).append(int(text))
    return [sorted(run) for run in numbers.values()]
