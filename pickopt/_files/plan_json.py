"""The formats `pickopt-plan/1` and, for a plan that made its own lists, `pickopt-plan/2`."""

from os import PathLike
from typing import Any

from pickopt._common.errors import InputError
from pickopt._common.values import as_point, at, brief, is_number, is_whole
from pickopt._files.documents import (
    as_free_object,
    as_name,
    as_record,
    as_whole,
    each,
    read_json,
    require_format,
)
from pickopt._model.instance import Batch
from pickopt._model.plan import Pick, Plan, Tour

_FORMAT, _WITH_LISTS = "pickopt-plan/1", "pickopt-plan/2"


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan. Only its shape is checked; `check` says whether it solves an instance."""
    document = read_json(path)
    with at(path):
        require_format(document, _WITH_LISTS, _FORMAT)
        has_lists = document["format"] == _WITH_LISTS
        if "lists" in document and not has_lists:
            raise InputError(f"a plan with lists must have the format {_WITH_LISTS!r}")
        optional = ["instance", "strategy", "seed", "settings"]
        as_record(
            document, ["format", "distance", "time", "tours", *["lists"] * has_lists], optional
        )
        seed = document.get("seed")
        return Plan(
            instance=as_name("instance", document.get("instance", "")),
            strategy=as_name("strategy", document.get("strategy", "")),
            distance=_figure("distance", document["distance"]),
            time=_figure("time", document["time"]),
            tours=tuple(each("tours", document["tours"], _tour)),
            seed=0 if seed is None else _whole("seed", seed),
            settings=as_free_object("settings", document.get("settings", {})),
            lists=tuple(each("lists", document["lists"], _batch)) if has_lists else None,
        )


def _batch(spec: Any) -> Batch:
    as_record(spec, ("id", "orders"))
    orders = each("orders", spec["orders"], lambda order: as_name("an order", order))
    return Batch(as_name("id", spec["id"]), orders)


def _tour(spec: Any) -> Tour:
    as_record(spec, ("list", "distance", "time", "picks", "path"))
    return Tour(
        list=as_name("list", spec["list"]),
        distance=_figure("distance", spec["distance"]),
        time=_figure("time", spec["time"]),
        picks=tuple(each("picks", spec["picks"], _pick)),
        path=tuple(each("path", spec["path"], _corner)),
    )


def _pick(spec: Any) -> Pick:
    as_record(spec, ("list", "line"))
    return Pick(as_name("list", spec["list"]), _whole("line", spec["line"]))


def _corner(value: Any) -> str | tuple[float, float]:
    return as_point("a corner", value) if isinstance(value, list) else as_name("a node", value)


def _whole(name: str, value: Any) -> int:
    if not is_whole(as_whole(value)):
        raise InputError(f"{name} must be a whole number, not {brief(value)}")
    return int(value)


def _figure(name: str, value: Any) -> float:
    if not (is_number(value) and abs(value) < 1e100):
        raise InputError(f"{name} must be a finite number, not {brief(value)}")
    return float(value)


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    lists = [{"id": x.id, "orders": list(x.orders)} for x in plan.lists or ()]
    return {
        "format": _FORMAT if plan.lists is None else _WITH_LISTS,
        "instance": plan.instance,
        "strategy": plan.strategy,
        "settings": dict(plan.settings),
        "seed": plan.seed,
        "distance": plan.distance,
        "time": plan.time,
        **({} if plan.lists is None else {"lists": lists}),
        "tours": [
            {
                "list": tour.list,
                "distance": tour.distance,
                "time": tour.time,
                "picks": [{"list": pick.list, "line": pick.line} for pick in tour.picks],
                "path": list(tour.path),
            }
            for tour in plan.tours
        ],
    }
