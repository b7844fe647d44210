"""The format `pickopt-instance/1`."""

from functools import partial
from typing import Any

from pickopt._common import limits
from pickopt._common.values import at, plain
from pickopt._files.content import Content
from pickopt._files.documents import (
    as_free_object,
    as_name,
    as_record,
    as_whole,
    each,
    require_format,
)
from pickopt._files.layout_json import INSTANCE_FORMAT, layout_from_dict, layout_to_dict
from pickopt._model.instance import Instance, Line, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.graph import GraphLayout

_PICKER_KEYS = ("capacity", "speed", "pick_time", "carry_time")
_NUMBERS = ("volume", "quantity", "weight")
_NAMES = ("order", "side", "location")
_OPTIONAL = (*_NUMBERS, *_NAMES, "extra")


def content_from_dict(document: Any, default_name: str) -> Content:
    require_format(document, INSTANCE_FORMAT)
    as_record(document, ["format", "layout", "picker", "lists"], ["name"])
    with at("layout"):
        layout = layout_from_dict(document["layout"])
    with at("picker"):
        spec = as_record(document["picker"], _PICKER_KEYS, ["carry_ahead"])
        picker = Picker(**spec | {"carry_ahead": as_whole(spec.get("carry_ahead", 1))})
    if isinstance(document["lists"], list):
        limits.require_at_most(len(document["lists"]), limits.LISTS, "lists")
    lists = each("lists", document["lists"], partial(_pick_list, layout))
    return Content(as_name("name", document.get("name", default_name)), layout, picker, lists)


def _pick_list(layout: Layout, spec: Any) -> PickList:
    as_record(spec, ("id", "lines"))
    return PickList(as_name("id", spec["id"]), each("lines", spec["lines"], partial(_line, layout)))


def _line(layout: Layout, spec: Any) -> Line:
    if isinstance(layout, GraphLayout):
        place: Any = as_name("node", as_record(spec, ("sku", "node"), _OPTIONAL)["node"])
    else:
        as_record(spec, ("sku", "aisle", "position"), _OPTIONAL)
        place = as_whole(spec["aisle"]), as_whole(spec["position"])
    layout.stop(place)
    given = {key: spec[key] for key in _NUMBERS if key in spec}
    given |= {key: as_name(key, spec[key]) for key in _NAMES if spec.get(key) is not None}
    if spec.get("extra") is not None:
        given["extra"] = as_free_object("extra", spec["extra"])
    return Line(as_name("sku", spec["sku"]), place, **given)


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The document of an instance. Equal instances give equal text."""
    picker = {key: getattr(instance.picker, key) for key in _PICKER_KEYS}
    if instance.picker.carry_ahead != 1:
        picker["carry_ahead"] = instance.picker.carry_ahead
    return {
        "format": INSTANCE_FORMAT,
        "name": instance.name,
        "layout": layout_to_dict(instance.layout),
        "picker": {key: None if value is None else plain(value) for key, value in picker.items()},
        "lists": [
            {"id": pick_list.id, "lines": [_line_to_dict(line) for line in pick_list.lines]}
            for pick_list in instance.lists
        ],
    }


def _line_to_dict(line: Line) -> dict[str, Any]:
    spec: dict[str, Any] = {"sku": line.sku}
    if isinstance(line.place, str):
        spec["node"] = line.place
    else:
        spec["aisle"], spec["position"] = map(int, line.place)
    for key in (*_NUMBERS, *_NAMES):
        if (value := getattr(line, key)) is not None:
            spec[key] = plain(value) if key in _NUMBERS else value
    if line.extra is not None:
        spec["extra"] = dict(sorted(line.extra.items()))
    return spec
