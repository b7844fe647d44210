"""`read`: find a file's format, hand it to its reader, then settle the cart and the batching."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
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
from pickopt._files.slaprp import read_slaprp
from pickopt._files.stock_table import read_with_stock
from pickopt._files.tables.order_lines import TableOptions, read_order_lines, require_table
from pickopt._files.tables.places import PlaceNotation
from pickopt._files.tables.table import Dialect
from pickopt._files.tables.times import Clock
from pickopt._files.text import decode, read_bytes
from pickopt._files.tsplib import read_tsplib
from pickopt._model.instance import Batched, Instance, Picker, PickList, fill_lists, orders_in
from pickopt._model.layouts.base import Layout
from pickopt._model.plan import Plan, plans_fault
from pickopt._planning.steps.batcher import require_each_fits
from pickopt._planning.steps.pipeline import Steps, step_settings
from pickopt._planning.steps.step import StepChoice

_log = logging.getLogger("pickopt")


def read(
    path: str | PathLike[str],
    *,
    layout: str | PathLike[str] | Layout | None = None,
    locations: str | PathLike[str] | None = None,
    stock: str | PathLike[str] | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    capacity: float | None = None,
    batching: "StepChoice | Plan | None" = None,
    slotting: "StepChoice | None" = None,
    sourcing: "StepChoice | None" = None,
    fill: float | None = None,
    blocks: int | None = None,
    number_from: int | None = None,
    aisles: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    locations_sheet: str | None = None,
    stock_sheet: str | None = None,
    start: str | datetime | date | time | None = None,
    time_format: str | None = None,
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
    """Read an instance, or read orders and batch them into one.

    The file may be a JSON instance, a CSV, TSV or XLSX table, or a benchmark file of Heßler and
    Irnich, Briant et al., SLAPRP or TSPLIB. An option that does not apply to it is an error.

    Parameters
    ----------
    path
        The file. Its content tells its format.
    capacity, carry_ahead, pickers, setup_time
        In place of the file's: the cart's volume (`math.inf` for no limit), for how many lists
        ahead a tour may carry, the number of pickers, and the seconds added to each tour.
    one_way
        Make the aisles of a blocks layout one-way, as `Instance.one_way` does.
    batching
        How orders become lists: as for `batch`, or a plan that holds its lists. Default: "fcfs".
        Given for ready lists, it batches them anew.
    fill
        Batch to this share of the cart.
    slotting, sourcing
        As for `prepare`. With neither, the stock is kept, unless the batching needs places.
    settings, seed, jobs, progress
        For the steps that search, as for `prepare`.
    encoding
        Of text with no byte-order mark. Default: detected.
    layout
        The floor of a table: a layout, or a file that holds one. A table needs it.
    locations
        A second table, which gives each location code or SKU its place.
    stock
        A table of places, each with a SKU and a quantity. The order lines then need no places.
    columns
        The header or number of a table's fields, as a mapping or as "FIELD=HEADER,...".
    location_pattern
        Splits a table's location codes, like `A-{aisle}-{position}-*`.
    fill_down
        In a table, an empty order or list is the one above.
    number_from
        The number of a table's first aisle and position: 0 (the default) or 1.
    aisles
        The labels of a table's aisles from left to right, as a sequence or as "A,B,C".
    decimal
        A table's decimal mark, "." or ",", where its numbers do not show it.
    sheet, locations_sheet, stock_sheet
        The name of the sheet, if `path`, `locations` or `stock` is a workbook.
    start
        The moment that is second 0 for a table's clock times and dates, like "2024-03-01 08:00".
    time_format
        How a table's times are written, where they do not show it: "dmy", "mdy" or "ymd";
        "seconds", "minutes" or "hours"; "serial" for a spreadsheet's day numbers; "unix" or
        "unix-ms"; or a `strptime` pattern.
    blocks
        Cut the aisles of a Heßler-Irnich file into this many blocks.
    """
    table_only = {
        "--layout": layout,
        "--locations": locations,
        "--stock": stock,
        "--columns": columns,
        "--number-from": number_from,
        "--aisles": aisles,
        "--decimal": decimal,
        "--sheet": sheet,
        "--locations-sheet": locations_sheet,
        "--start": start,
        "--time-format": time_format,
        "--location-pattern": location_pattern,
        "--fill-down": fill_down or None,
    }
    paths = {"the input": path, "--locations": locations, "--stock": stock}
    _require_paths(paths | {"--layout": None if isinstance(layout, Layout) else layout})
    if not isinstance(encoding, str | None):
        raise InputError(f"--encoding must be a name, not {brief(encoding)}")
    for flag, value in ("--fill-down", fill_down), ("--one-way", one_way):
        if not isinstance(value, bool | None):
            raise InputError(f"{flag} must be true or false, not {brief(value)}")
    if stock is None:
        _refuse_options({"--stock-sheet": stock_sheet}, "input without --stock")
    file, dialect = Path(path), Dialect(encoding, decimal, sheet, bool(fill_down))
    with at(path):
        data = read_bytes(file)
        kind = formats.format_of(data, file.suffix.lower())
        _refuse_options({} if kind == formats.TABLE else table_only, kind)
        _refuse_options({} if kind == formats.HESSLER_IRNICH else {"--blocks": blocks}, kind)
        if kind == formats.TABLE and layout is None:
            if columns is None:
                require_table(data, file, dialect)
            raise InputError("a table of order lines needs --layout")
    floor = layout if layout is None or isinstance(layout, Layout) else read_layout(layout)
    with at(path):
        if floor is not None:
            notation = PlaceNotation(floor, number_from, aisles, location_pattern)
            clock = Clock(start, time_format)
            options = TableOptions(notation, locations, columns, dialect, locations_sheet, clock)
            if stock is None:
                content = read_order_lines(data, file, options)
            else:
                content = read_with_stock(data, file, options, stock, stock_sheet)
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
            elif kind == formats.SLAPRP:
                content = read_slaprp(text, file.stem)
            elif kind == formats.BRIANT:
                content = read_briant(text, file.stem)
            else:
                content = read_hessler_irnich(text, file.stem, 1 if blocks is None else blocks)
        picker = picker_with(content.picker, capacity, carry_ahead, pickers, setup_time)
        content = replace(content.one_way() if one_way else content, picker=picker)
        if isinstance(batching, Plan):
            unused = {"--fill": fill, "--set": settings or None}
            unused |= {"--slotting": slotting, "--sourcing": sourcing}  # type: ignore[dict-item]
            _refuse_options(unused, "the lists of a plan")
            return _with_lists_of(content, batching)
        stays = content.batched and fill is None and not step_settings(settings or {}, "batching")
        named = {"slotting": slotting, "sourcing": sourcing, "batching": batching}
        steps = Steps.asked(settings, fill, None if stays else "fcfs", **named)
        return _prepared(content, steps, seed, jobs, progress)


def _require_paths(options: Mapping[str, object]) -> None:
    for name, value in options.items():
        if not isinstance(value, str | PathLike | None):
            raise InputError(f"{name} must be a file's path, not {brief(value)}")


def _refuse_options(options: Mapping[str, object], kind: str) -> None:
    """Refuse those of the options that are given, as not applying to this `kind` of input."""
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


def _prepared(
    content: Content, steps: Steps, seed: int, jobs: int | None, progress: Progress | None
) -> Instance:
    """The instance that the steps make. It keeps its stock unless one of them has to choose."""
    orders: Sequence[PickList]
    if (batcher := steps.batcher) is None:
        instance = content.instance(content.groups)
    elif content.stock and batcher.needs_places:
        require_each_fits(orders := orders_in(content.groups), content.picker)
        instance = content.instance(orders)
    else:
        orders = (
            orders_in(content.groups) if content.batched or batcher.searches else content.groups
        )
        floor, times = (content.layout, content.picker), (content.release_times, content.due_times)
        made, _ = batcher.run(orders, *floor, seed, jobs, progress, times)
        # A rule gives the same lists whenever the file is read, so its plans need not hold them.
        instance = content.instance(
            fill_lists(made.lists, orders), made if batcher.searches else None
        )
        del steps.given["batching"]
    return steps.run(instance, seed, jobs, progress)[0] if steps.given else instance


def _with_lists_of(content: Content, plan: Plan) -> Instance:
    """The instance whose lists are those that a plan holds."""
    if plan.lists is None:
        raise InputError("batching: this plan holds no lists of its own")
    with plans_fault():
        lists = fill_lists(plan.lists, orders_in(content.groups))
        kept = Batched(plan.lists, step_settings(plan.settings, "batching"))
        return content.instance(lists, kept)
