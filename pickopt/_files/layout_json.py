"""The `layout` object of an instance, which may also be a file of its own."""

from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._common.values import at, brief, plain
from pickopt._files.documents import (
    as_name,
    as_object,
    as_record,
    as_whole,
    each,
    read_json,
    read_toml,
    require_format,
)
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.layouts.matrix import MatrixLayout

INSTANCE_FORMAT = "pickopt-instance/1"
_LAYOUT_FORMAT = "pickopt-layout/1"
_BLOCKS_KEYS = [field.name for field in fields(BlocksLayout)]
_GRAPH_KEYS = ["nodes", "edges", "depot"]


def read_layout(path: str | PathLike[str]) -> Layout:
    """The layout in a JSON or TOML file, or that of an instance file."""
    document = read_toml(path) if Path(path).suffix.lower() == ".toml" else read_json(path)
    with at(path):
        if "layout" in as_object(document):
            require_format(document, INSTANCE_FORMAT)
            with at("layout"):
                return layout_from_dict(document["layout"])
        require_format({"format": document.pop("format", _LAYOUT_FORMAT)}, _LAYOUT_FORMAT)
        return layout_from_dict(document)


def layout_from_dict(spec: Any) -> Layout:
    if "type" not in as_object(spec):
        as_record(spec, ["type"], [*_BLOCKS_KEYS, *_GRAPH_KEYS, "direct"])  # says what is amiss
    if spec["type"] == "blocks":
        as_record(spec, ["type", *_BLOCKS_KEYS])
        return BlocksLayout(**{key: as_whole(spec[key]) for key in _BLOCKS_KEYS})
    if spec["type"] != "graph":
        raise InputError(unknown("type", spec["type"], ["blocks", "graph"]))
    as_record(spec, ["type", *_GRAPH_KEYS], ["direct"])
    direct = spec.get("direct", False)
    if not isinstance(direct, bool):
        raise InputError(f"direct must be true or false, not {brief(direct)}")
    with at("nodes"):
        nodes = as_object(spec["nodes"])
    graph = GraphLayout(nodes, each("edges", spec["edges"], _edge), as_name("depot", spec["depot"]))
    return MatrixLayout.of(graph) if direct else graph


def _edge(edge: Any) -> tuple[str, str, float]:
    if not isinstance(edge, list | tuple) or len(edge) != 3:
        raise InputError(f"expected [a, b, length], not {brief(edge)}")
    return as_name("a node", edge[0]), as_name("a node", edge[1]), edge[2]


def layout_to_dict(layout: Layout) -> dict[str, Any]:
    if isinstance(layout, BlocksLayout):
        return {"type": "blocks"} | {key: _numbers(getattr(layout, key)) for key in _BLOCKS_KEYS}
    if not isinstance(layout, GraphLayout):
        raise UnsupportedError(f"a {type(layout).__name__} cannot be stored in a file")
    return {
        "type": "graph",
        **({"direct": True} if layout.direct else {}),
        "depot": layout.depot,
        "nodes": {node: _numbers(point) for node, point in layout.nodes.items()},
        "edges": [[a, b, plain(length)] for a, b, length in layout.edges],
    }


def _numbers(value: float | tuple[float, float]) -> float | list[float]:
    return [plain(part) for part in value] if isinstance(value, tuple) else plain(value)
