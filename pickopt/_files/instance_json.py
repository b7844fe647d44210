"""The formats `pickopt-instance/1`; `/2`, with a team, times or arcs; and `/3`, with stock."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import at, brief, plain
from pickopt._files.content import Content
from pickopt._files.documents import (
    as_finite,
    as_free_object,
    as_name,
    as_object,
    as_record,
    as_whole,
    each,
    require_format,
    require_version_for,
)
from pickopt._files.layout_json import (
    FIRST,
    INSTANCE_FORMATS,
    LAYOUT_KEYS_OF_2,
    WITH_STOCK,
    WITH_TEAM,
    layout_of_instance,
    layout_to_dict,
)
from pickopt._model.instance import Instance, Line, Picker, PickList, order_ids
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.stock import Stock

_PICKER_KEYS = ("capacity", "speed", "pick_time", "carry_time")
_PICKER_KEYS_OF_2 = ("count", "setup_time")
_OPTIONAL_PICKER_KEYS = ("carry_ahead", *_PICKER_KEYS_OF_2)
_TIMES = ("release", "due")
_NUMBERS = ("volume", "quantity", "weight")
_NAMES = ("order", "side", "location")
_OPTIONAL = (*_NUMBERS, *_NAMES, "extra")


def content_from_dict(document: Any, default_name: str) -> Content:
    require_format(document, *INSTANCE_FORMATS)
    as_record(document, ["format", "layout", "picker", "lists"], ["name", "orders", "stock"])
    require_version_for(["stock"], document, document["format"], WITH_STOCK)
    require_version_for(["orders"], document, document["format"], WITH_TEAM)
    layout = layout_of_instance(document)
    with at("picker"):
        spec = as_record(document["picker"], _PICKER_KEYS, _OPTIONAL_PICKER_KEYS)
        require_version_for(_PICKER_KEYS_OF_2, spec, document["format"], WITH_TEAM)
        counts = {key: as_whole(spec[key]) for key in ("carry_ahead", "count") if key in spec}
        picker = Picker(**spec | counts)
    if isinstance(document["lists"], list):
        limits.require_at_most(len(document["lists"]), limits.LISTS, "lists")
    stock = each("stock", document.get("stock", []), partial(_parse_stock, layout))
    parse_line = partial(_parse_line, layout, "stock" in document)
    lists = each("lists", document["lists"], partial(_parse_pick_list, parse_line))
    name = as_name("name", document.get("name", default_name))
    releases, dues = _order_times(document.get("orders", []), lists)
    return Content(name, layout, picker, lists, True, releases, dues, stock)


def _order_times(specs: Any, lists: list[PickList]) -> list[dict[str, float]]:
    """The release times and the due times in the array `orders`."""
    known = {order for pick_list in lists for order in order_ids(pick_list)} if specs else set()
    times: dict[str, dict[str, float]] = {key: {} for key in _TIMES}
    seen: set[str] = set()

    def add(spec: Any) -> None:
        order = as_name("id", as_record(spec, ["id"], _TIMES)["id"])
        if order in seen or order not in known:
            fault = "is given twice" if order in seen else "has no line in any list"
            raise InputError(f"order {brief(order)} {fault}")
        seen.add(order)
        for key in _TIMES:
            if spec.get(key) is not None:
                times[key][order] = as_finite(key, spec[key])

    each("orders", specs, add)
    return list(times.values())


def _parse_pick_list(parse_line: Callable[[Any], Line], spec: Any) -> PickList:
    as_record(spec, ("id", "lines"))
    return PickList(as_name("id", spec["id"]), each("lines", spec["lines"], parse_line))


def _parse_line(layout: Layout, has_stock: bool, spec: Any) -> Line:
    if has_stock and as_object(spec).keys().isdisjoint(("aisle", "position", "node")):
        as_record(spec, ["sku"], _OPTIONAL)
        given = {}
    else:
        given = {"place": _parse_place(layout, spec, ["sku"], _OPTIONAL)}
    given |= {key: spec[key] for key in _NUMBERS if key in spec}
    given |= {key: as_name(key, spec[key]) for key in _NAMES if spec.get(key) is not None}
    if spec.get("extra") is not None:
        given["extra"] = as_free_object("extra", spec["extra"])
    return Line(as_name("sku", spec["sku"]), **given)


def _parse_stock(layout: Layout, spec: Any) -> Stock:
    keys = "sku", "side", "location"
    place = _parse_place(layout, spec, [], (*keys, "quantity"))
    sku, side, location = (None if spec.get(x) is None else as_name(x, spec[x]) for x in keys)
    return Stock(sku, place, spec.get("quantity"), side, location)


def _parse_place(layout: Layout, spec: Any, required: list[str], optional: Sequence[str]) -> Any:
    """The place in an object that has these other keys."""
    if isinstance(layout, GraphLayout):
        place: Any = as_name("node", as_record(spec, [*required, "node"], optional)["node"])
    else:
        as_record(spec, [*required, "aisle", "position"], optional)
        place = as_whole(spec["aisle"]), as_whole(spec["position"])
    layout.stop(place)
    return place


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The document of an instance. Equal instances give equal text."""
    picker = {key: getattr(instance.picker, key) for key in _PICKER_KEYS}
    for key in _OPTIONAL_PICKER_KEYS:
        if getattr(instance.picker, key) != getattr(Picker, key):
            picker[key] = getattr(instance.picker, key)
    layout, orders = layout_to_dict(instance.layout), _orders_to_dicts(instance)
    needs_2 = orders or picker.keys() & _PICKER_KEYS_OF_2 or layout.keys() & LAYOUT_KEYS_OF_2
    return {
        "format": WITH_STOCK if instance.stock else WITH_TEAM if needs_2 else FIRST,
        "name": instance.name,
        "layout": layout,
        "picker": {key: None if value is None else plain(value) for key, value in picker.items()},
        **({"orders": orders} if orders else {}),
        **({"stock": list(map(_to_dict, instance.stock))} if instance.stock else {}),
        "lists": [
            {"id": pick_list.id, "lines": [_to_dict(line) for line in pick_list.lines]}
            for pick_list in instance.lists
        ],
    }


def _orders_to_dicts(instance: Instance) -> list[dict[str, Any]]:
    """The orders that have a time, in the sequence of their first lines."""
    times = dict(zip(_TIMES, (instance.release_times, instance.due_times), strict=True))
    lists = instance.lists if any(times.values()) else ()
    return [
        {"id": order} | own
        for order in dict.fromkeys(order for pick_list in lists for order in order_ids(pick_list))
        if (own := {key: plain(known[order]) for key, known in times.items() if order in known})
    ]


def _to_dict(thing: Line | Stock) -> dict[str, Any]:
    spec: dict[str, Any] = {} if thing.sku is None else {"sku": thing.sku}
    if isinstance(thing.place, str):
        spec["node"] = thing.place
    elif thing.place is not None:
        spec["aisle"], spec["position"] = map(int, thing.place)
    for key in (*_NUMBERS, *_NAMES):
        if (value := getattr(thing, key, None)) is not None:
            spec[key] = plain(value) if key in _NUMBERS else value
    if (extra := getattr(thing, "extra", None)) is not None:
        spec["extra"] = dict(sorted(extra.items()))
    return spec
