"""The format `pickopt-plan/1`."""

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
from pickopt._model.plan import Pick, Plan, Tour

_FORMAT = "pickopt-plan/1"


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan. Only its shape is checked; `check` says whether it solves an instance."""
    document = read_json(path)
    with at(path):
        require_format(document, _FORMAT)
        optional = ["instance", "strategy", "seed", "settings"]
        as_record(document, ["format", "distance", "time", "tours"], optional)
        seed = document.get("seed")
        return Plan(
            instance=as_name("instance", document.get("instance", "")),
            strategy=as_name("strategy", document.get("strategy", "")),
            distance=_figure("distance", document["distance"]),
            time=_figure("time", document["time"]),
            tours=tuple(each("tours", document["tours"], _tour)),
            seed=0 if seed is None else _whole("seed", seed),
            settings=as_free_object("settings", document.get("settings", {})),
        )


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
    return {
        "format": _FORMAT,
        "instance": plan.instance,
        "strategy": plan.strategy,
        "settings": dict(plan.settings),
        "seed": plan.seed,
        "distance": plan.distance,
        "time": plan.time,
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
