"""`read`: find a file's format, hand it to its reader, then settle the cart and the batching."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import Progress
from pickopt._common.values import at, brief, require_number, require_whole
from pickopt._files import formats
from pickopt._files.briant import read_briant
from pickopt._files.content import Content
from pickopt._files.documents import parse_json
from pickopt._files.hessler_irnich import read_hessler_irnich
from pickopt._files.instance_json import content_from_dict
from pickopt._files.layout_json import read_layout
from pickopt._files.tables.order_lines import read_order_lines, require_table
from pickopt._files.tables.places import Numbering
from pickopt._files.tables.table import Dialect
from pickopt._files.text import decode, read_bytes
from pickopt._files.tsplib import read_tsplib
from pickopt._model.instance import Batched, Instance, Picker, PickList, fill_lists, orders_in
from pickopt._model.layouts.base import Layout
from pickopt._model.plan import Plan, plans_fault
from pickopt._planning.batching.batcher import Batcher, Batching, batching_settings, make_batcher

_log = logging.getLogger("pickopt")


def read(
    path: str | PathLike[str],
    *,
    layout: str | PathLike[str] | Layout | None = None,
    locations: str | PathLike[str] | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    capacity: float | None = None,
    batching: "Batching | Plan | None" = None,
    fill: float | None = None,
    blocks: int | None = None,
    number_from: int | None = None,
    aisles: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    location_pattern: str | None = None,
    fill_down: bool | None = None,
    carry_ahead: int | None = None,
    pickers: int | None = None,
    setup_time: float | None = None,
    one_way: bool | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Instance:
    """Read a JSON instance, a CSV, TSV or XLSX table, a Heßler-Irnich file or a TSPLIB file.

    An option that does not apply to the file is an error.

    For any file:
        capacity: the cart's volume, in place of the file's; `math.inf` for no limit.
        carry_ahead: how many lists ahead a tour may carry for, in place of the file's.
        batching: as for `batch`, or a plan that holds its lists. Default for orders: "fcfs".
        settings, seed, jobs, progress: for a batching that searches, as for `batch`.
        fill: batch to this share of the cart. Like `batching`, it batches ready lists anew.
        encoding: of text with no byte-order mark; detected without it.
    For a table:
        layout: a layout, or a file that holds one. Required.
        locations: a table that gives each location code or SKU its place.
        columns: the header or number of each field, as a mapping or as "FIELD=HEADER,...".
        location_pattern: splits a location code, like "A-{aisle}-{position}-*".
        fill_down: an empty order or list is the one above.
        number_from: 0 (the default) or 1, the number of the first aisle and position.
        aisles: the aisles' labels from left to right, as a sequence or as "A,B,C".
        decimal: "." or ",", where the numbers do not show it.
        sheet: the name of a workbook's sheet.
    For a Heßler-Irnich file:
        blocks: cut the aisles into this many blocks.
    """
    table_only = {
        "--layout": layout,
        "--locations": locations,
        "--columns": columns,
        "--number-from": number_from,
        "--aisles": aisles,
        "--decimal": decimal,
        "--sheet": sheet,
        "--location-pattern": location_pattern,
        "--fill-down": fill_down or None,
    }
    paths = {"the input": path, "--locations": locations}
    _require_paths(paths | {"--layout": None if isinstance(layout, Layout) else layout})
    if not isinstance(encoding, str | None):
        raise InputError(f"--encoding must be a name, not {brief(encoding)}")
    for flag, value in ("--fill-down", fill_down), ("--one-way", one_way):
        if not isinstance(value, bool | None):
            raise InputError(f"{flag} must be true or false, not {brief(value)}")
    file, dialect = Path(path), Dialect(encoding, decimal, sheet, bool(fill_down))
    with at(path):
        data = read_bytes(file)
        kind = formats.format_of(data, file.suffix.lower())
        _refuse({} if kind == formats.TABLE else table_only, kind)
        _refuse({} if kind == formats.HESSLER_IRNICH else {"--blocks": blocks}, kind)
        if kind == formats.TABLE and layout is None:
            if columns is None:
                require_table(data, file, dialect)
            raise InputError("a table of order lines needs --layout")
    floor = layout if layout is None or isinstance(layout, Layout) else read_layout(layout)
    with at(path):
        if floor is not None:
            numbering = Numbering(floor, number_from, aisles, location_pattern)
            content = read_order_lines(data, file, numbering, locations, columns, dialect)
            if capacity is None:
                _log.warning(
                    "%s: no --capacity, so the cart holds %g", path, content.picker.capacity
                )
        elif kind == formats.JSON:
            content = content_from_dict(parse_json(decode(data, path, encoding)), file.stem)
        else:
            # Only their comments hold more than ASCII, so any code page will do.
            text = decode(data, path, encoding, fallback="latin-1")
            if kind == formats.TSPLIB:
                content = read_tsplib(text, file.stem)
            elif kind == formats.BRIANT:
                content = read_briant(text, file.stem)
            else:
                content = read_hessler_irnich(text, file.stem, 1 if blocks is None else blocks)
        picker = picker_with(content.picker, capacity, carry_ahead, pickers, setup_time)
        content = replace(content.one_way() if one_way else content, picker=picker)
        if isinstance(batching, Plan):
            _refuse({"--fill": fill, "--set": settings or None}, "the lists of a plan")
            return _batched_like(content, batching)
        if content.batched and batching is None and fill is None and not settings:
            return content.instance(content.groups)
        return _batched(
            content, make_batcher(batching, fill, settings, "fcfs"), seed, jobs, progress
        )


def _require_paths(options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if not isinstance(value, str | PathLike | None):
            raise InputError(f"{name} must be a file's path, not {brief(value)}")


def _refuse(options: Mapping[str, object], kind: str) -> None:
    for flag, value in options.items():
        if value is not None:
            raise InputError(f"{flag} does not apply to {kind}")


def picker_with(
    picker: Picker,
    capacity: float | None = None,
    carry_ahead: int | None = None,
    pickers: int | None = None,
    setup_time: float | None = None,
) -> Picker:
    """`picker`, changed by those of the options that are given."""
    if capacity == math.inf:
        picker = replace(picker, capacity=None)
    elif capacity is not None:
        require_number("--capacity", capacity, positive=True)
        picker = replace(picker, capacity=capacity)
    if carry_ahead is not None:
        require_whole("--carry-ahead", carry_ahead, 1, limits.LISTS)
        picker = replace(picker, carry_ahead=carry_ahead)
    if pickers is not None:
        require_whole("--pickers", pickers, 1, limits.LISTS)
        picker = replace(picker, count=pickers)
    if setup_time is not None:
        require_number("--setup-time", setup_time)
        picker = replace(picker, setup_time=setup_time)
    return picker


def _batched(
    content: Content, batcher: Batcher, seed: int, jobs: int | None, progress: Progress | None
) -> Instance:
    if content.batched:
        _require_orders(content.groups)
    orders = orders_in(content.groups) if content.batched or batcher.searches else content.groups
    made, _ = batcher.run(
        orders,
        content.layout,
        content.picker,
        seed,
        jobs,
        progress,
        release_times=content.release_times,
        due_times=content.due_times,
    )
    # A rule gives the same lists whenever the file is read, so its plans need not hold them.
    kept = made if batcher.searches else None
    lists = fill_lists(made.lists, orders)
    return content.instance(lists, kept)


def _batched_like(content: Content, plan: Plan) -> Instance:
    if plan.lists is None:
        raise InputError("batching: this plan holds no lists of its own")
    with plans_fault():
        lists = fill_lists(plan.lists, orders_in(content.groups))
        kept = Batched(plan.lists, batching_settings(plan.settings))
        return content.instance(lists, kept)


def _require_orders(lists: Sequence[PickList]) -> None:
    for pick_list in lists:
        for index, line in enumerate(pick_list.lines):
            if line.order is None:
                raise InputError(
                    "--batching and --fill apply to orders, "
                    f"but line {index} of list {pick_list.id!r} names no order"
                )
