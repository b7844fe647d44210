"""An instance's lines as a table that `read` takes again."""

import logging

from pickopt._files.cells import as_csv
from pickopt._model.instance import Instance, order_ids

_log = logging.getLogger("pickopt")


def order_table(instance: Instance, path: object) -> bytes:
    """CSV with a row for each line, and those columns that any line has a value for."""
    lines = [line for pick_list in instance.lists for line in pick_list.lines]
    orders = [order for pick_list in instance.lists for order in order_ids(pick_list)]
    has_orders, counts = (
        any(getattr(x, k) is not None for x in lines) for k in ("order", "quantity")
    )
    columns: dict[str, list[str | float | None]] = {
        "list": [pick_list.id for pick_list in instance.lists for _ in pick_list.lines],
        "order": [*orders] if has_orders else [],
        "sku": [line.sku for line in lines],
        "aisle": [None if isinstance(x.place, str) else x.place[0] for x in lines],
        "position": [None if isinstance(x.place, str) else x.place[1] for x in lines],
        "node": [x.place if isinstance(x.place, str) else None for x in lines],
        "quantity": [1 if x.quantity is None else x.quantity for x in lines] if counts else [],
        **{
            key: [getattr(x, key) for x in lines]
            for key in ("volume", "weight", "side", "location")
        },
        "release (s)": [instance.release_times.get(order) for order in orders],
        "due (s)": [instance.due_times.get(order) for order in orders],
    }
    kept = {name: x for name, x in columns.items() if any(cell is not None for cell in x)}
    _log.info("%s: a table holds the lines and their times, but no layout and no picker", path)
    if any(line.extra for line in lines) or not all(x.lines for x in instance.lists):
        _log.warning("%s: empty lists and the lines' `extra` are left out; JSON keeps them", path)
    rows = zip(*kept.values(), strict=True)
    return as_csv([list(kept or ["list", "sku"]), *rows])
