"""In many exports, `Position` is the number of a line in its order and no place at all."""

import logging
from collections.abc import Sequence
from shlex import quote

from pickopt._common.errors import InputError
from pickopt._files.tables.headers import may_be_position
from pickopt._files.tables.table import Table

_log = logging.getLogger("pickopt")


def doubt_positions(table: Table, groups: Sequence[str | None], source: object) -> None:
    """Refuse such a column if another could be the position, and else warn of it."""
    if table.stated("position"):
        return
    numbers: dict[str | None, list[int]] = {}
    for group, cell in zip(groups, table.column("position"), strict=True):
        if not (text := str(cell)).isdecimal() or len(text) > 9:
            return
        numbers.setdefault(group, []).append(int(text))
    runs = [sorted(run) for run in numbers.values()]
    if not runs or any(len(set(run)) < len(run) or run[0] == 0 for run in runs):
        return
    step = 10 if all(number % 10 == 0 for run in runs for number in run) else 1
    if step == 1 and 2 * sum(run[0] == 1 for run in runs) <= len(runs):
        return
    name = table.header_of("position")
    doubt = f"the column {name!r} looks like the number of a line in its order"
    unused = table.unused(["order", "list", "sku", "aisle", "position", "block"])
    if rivals := [header for header in unused if may_be_position(header)]:
        raise InputError(
            f"{doubt}, and {rivals[0]!r} could be the position; "
            f"choose with --columns position={quote(rivals[0])} or position={quote(name)}"
        )
    telling = len(runs) < len(groups) and (step == 10 or len(runs) > 1)
    if telling and all(run[-1] == step * len(run) for run in runs):
        remedy = f"if it is the place, say --columns position={quote(name)}"
        _log.warning("%s: %s; %s", source, doubt, remedy)
