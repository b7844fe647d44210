"""`pickopt-plan/1`, `/2` with own lists, `/3` with a timetable, `/4` with places, orders, `now`."""

from functools import partial
from os import PathLike
from typing import Any

from pickopt._common.errors import InputError
from pickopt._common.values import as_point, at, brief, is_whole, plain
from pickopt._files.documents import (
    as_finite,
    as_free_object,
    as_name,
    as_object,
    as_record,
    as_whole,
    each,
    read_json,
    require_format,
    require_version_for,
)
from pickopt._model.instance import Batch
from pickopt._model.plan import Pick, Plan, Tour
from pickopt._model.stock import Source

_FORMAT, _WITH_LISTS, _WITH_TIMETABLE = "pickopt-plan/1", "pickopt-plan/2", "pickopt-plan/3"
_NEWEST = "pickopt-plan/4"
_TIMETABLE_KEYS, _KEYS_OF_4 = ("picker", "start"), ("now", "slots", "sources", "orders")


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan from a JSON file.

    Only its shape is checked here. `check` says whether it solves an instance.

    Parameters
    ----------
    path
        A file that `write` or `pickopt solve --out` wrote, or one of the same format.
    """
    document = read_json(path)
    with at(path):
        require_format(document, _NEWEST, _WITH_TIMETABLE, _WITH_LISTS, _FORMAT)
        version = document["format"]
        has_lists = version == _WITH_LISTS or document.get("lists") is not None
        if "lists" in document and version == _FORMAT:
            raise InputError(f"a plan with lists must have the format {_WITH_LISTS!r}")
        require_version_for(_KEYS_OF_4, document, version, _NEWEST)
        optional = ["instance", "strategy", "seed", "settings", "lists", *_KEYS_OF_4]
        as_record(
            document, ["format", "distance", "time", "tours", *["lists"] * has_lists], optional
        )
        seed, now, slots, sources, orders = map(document.get, ("seed", *_KEYS_OF_4))
        return Plan(
            instance=as_name("instance", document.get("instance", "")),
            strategy=as_name("strategy", document.get("strategy", "")),
            distance=as_finite("distance", document["distance"]),
            time=as_finite("time", document["time"]),
            tours=tuple(each("tours", document["tours"], partial(_parse_tour, version))),
            seed=0 if seed is None else _parse_whole("seed", seed),
            settings=as_free_object("settings", document.get("settings", {})),
            lists=tuple(each("lists", document["lists"], _parse_batch)) if has_lists else None,
            now=None if now is None else as_finite("now", now),
            slots=None if slots is None else _parse_slots(slots),
            sources=None if sources is None else tuple(each("sources", sources, _parse_source)),
            orders=None if orders is None else _parse_orders_of_lines(orders),
        )


def _parse_slots(spec: Any) -> dict[str, int]:
    with at("slots"):
        return {sku: _parse_whole(brief(sku), slot) for sku, slot in as_object(spec).items()}


def _parse_source(spec: Any) -> Source:
    as_record(spec, Source._fields)
    line, stock = (_parse_whole(key, spec[key]) for key in ("line", "stock"))
    quantity = plain(as_finite("quantity", spec["quantity"]))
    return Source(as_name("order", spec["order"]), line, stock, quantity)


def _parse_batch(spec: Any) -> Batch:
    as_record(spec, ("id", "orders"))
    return Batch(as_name("id", spec["id"]), _parse_orders("orders", spec["orders"]))


def _parse_orders_of_lines(spec: Any) -> dict[str, tuple[str, ...]]:
    with at("orders"):
        return {name: _parse_orders(name, orders) for name, orders in as_object(spec).items()}


def _parse_orders(name: str, spec: Any) -> tuple[str, ...]:
    return tuple(each(name, spec, partial(as_name, "an order")))


def _parse_tour(file_format: str, spec: Any) -> Tour:
    as_record(spec, ("list", "distance", "time", "picks", "path"), _TIMETABLE_KEYS)
    require_version_for(_TIMETABLE_KEYS, spec, file_format, _WITH_TIMETABLE)
    return Tour(
        list=as_name("list", spec["list"]),
        distance=as_finite("distance", spec["distance"]),
        time=as_finite("time", spec["time"]),
        picks=tuple(each("picks", spec["picks"], _parse_pick)),
        path=tuple(each("path", spec["path"], _parse_corner)),
        picker=None if spec.get("picker") is None else _parse_whole("picker", spec["picker"]),
        start=None if spec.get("start") is None else as_finite("start", spec["start"]),
    )


def _parse_pick(spec: Any) -> Pick:
    as_record(spec, ("list", "line"))
    return Pick(as_name("list", spec["list"]), _parse_whole("line", spec["line"]))


def _parse_corner(value: Any) -> str | tuple[float, float]:
    return as_point("a corner", value) if isinstance(value, list) else as_name("a node", value)


def _parse_whole(name: str, value: Any) -> int:
    if not is_whole(as_whole(value)):
        raise InputError(f"{name} must be a whole number, not {brief(value)}")
    return int(value)


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """The document of a plan, in the oldest format that can hold it."""
    lists = [{"id": x.id, "orders": list(x.orders)} for x in plan.lists or ()]
    timed = plan._needs_timetable
    version = _WITH_TIMETABLE if timed else _FORMAT if plan.lists is None else _WITH_LISTS
    sources = None if plan.sources is None else [source._asdict() for source in plan.sources]
    # The orders only help to plan again, so a plan that needs no timetable keeps its older format.
    orders = plan.orders if timed or plan.now is not None else None
    orders = {name: list(own) for name, own in orders.items()} if orders else None
    values = plan.now, dict(plan.slots) if plan.slots else None, sources, orders
    newest = {key: x for key, x in zip(_KEYS_OF_4, values, strict=True) if x is not None}
    return {
        "format": _NEWEST if newest else version,
        "instance": plan.instance,
        "strategy": plan.strategy,
        "settings": dict(plan.settings),
        "seed": plan.seed,
        "distance": plan.distance,
        "time": plan.time,
        **newest,
        **({} if plan.lists is None else {"lists": lists}),
        "tours": [
            {
                "list": tour.list,
                **({"picker": tour.picker, "start": tour.start} if timed else {}),
                "distance": tour.distance,
                "time": tour.time,
                "picks": [{"list": pick.list, "line": pick.line} for pick in tour.picks],
                "path": list(tour.path),
            }
            for tour in plan.tours
        ],
    }
