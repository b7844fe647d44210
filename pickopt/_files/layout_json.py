"""The `layout` object of an instance, which may also be a file of its own."""

import re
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
    parse_json,
    parse_toml,
    require_format,
    require_version_for,
)
from pickopt._files.formats import is_workbook
from pickopt._files.text import decode, peek, read_bytes
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.layouts.matrix import MatrixLayout

# The newest first.
INSTANCE_FORMATS = WITH_STOCK, WITH_TEAM, FIRST = tuple(f"pickopt-instance/{k}" for k in (3, 2, 1))
_LAYOUT_FORMATS = "pickopt-layout/2", "pickopt-layout/1"
LAYOUT_KEYS_OF_2 = "arcs", "end"
_TOML_KEY = r"(?m)^[ \t]*+(?:type|format) *="
_BLOCKS_KEYS = [field.name for field in fields(BlocksLayout)]
_GRAPH_KEYS = ["nodes", "depot"]
_OPTIONAL_GRAPH_KEYS = ["edges", "direct", *LAYOUT_KEYS_OF_2]


def read_layout(path: str | PathLike[str]) -> Layout:
    """The layout in a JSON or TOML file, or that of an instance file."""
    document = _read_document(path)
    with at(path):
        if "layout" in as_object(document):
            return layout_of_instance(document)
        version = document.pop("format", _LAYOUT_FORMATS[0])
        require_format({"format": version}, *_LAYOUT_FORMATS)
        require_version_for(LAYOUT_KEYS_OF_2, document, version, _LAYOUT_FORMATS[0])
        return layout_from_dict(document)


def _read_document(path: str | PathLike[str]) -> Any:
    """A layout file, parsed. Its beginning tells JSON from TOML, and both from a table."""
    with at(path):
        data = read_bytes(path)
        head = peek(data).lstrip()
        text = decode(data, path, has_option=False) if not is_workbook(data) else ""
        if Path(path).suffix.lower() == ".toml" or re.search(_TOML_KEY, head):
            return parse_toml(text)
        if head and not head.startswith(("{", "[", "//", "/*")):
            raise InputError(
                "a layout is JSON or TOML, and this is neither; a table of places is --locations"
            )
        return parse_json(text)


def layout_of_instance(document: dict[str, Any]) -> Layout:
    """The layout in the document of an instance."""
    require_format(document, *INSTANCE_FORMATS)
    with at("layout"):
        spec = document["layout"]
        require_version_for(LAYOUT_KEYS_OF_2, spec, document["format"], WITH_TEAM)
        return layout_from_dict(spec)


def layout_from_dict(spec: Any) -> Layout:
    if "type" not in as_object(spec):
        as_record(spec, ["type"], [*_BLOCKS_KEYS, *_GRAPH_KEYS, *_OPTIONAL_GRAPH_KEYS])  # raises
    if spec["type"] == "blocks":
        as_record(spec, ["type", *_BLOCKS_KEYS])
        return BlocksLayout(**{key: as_whole(spec[key]) for key in _BLOCKS_KEYS})
    if spec["type"] != "graph":
        raise InputError(unknown("type", spec["type"], ["blocks", "graph"]))
    as_record(spec, ["type", *_GRAPH_KEYS, *["edges"] * ("arcs" not in spec)], _OPTIONAL_GRAPH_KEYS)
    direct = spec.get("direct", False)
    if not isinstance(direct, bool):
        raise InputError(f"direct must be true or false, not {brief(direct)}")
    with at("nodes"):
        nodes = as_object(spec["nodes"])
    edges, arcs = (each(key, spec.get(key, []), _parse_edge) for key in ("edges", "arcs"))
    end = None if spec.get("end") is None else as_name("end", spec["end"])
    graph = GraphLayout(nodes, edges, as_name("depot", spec["depot"]), arcs=arcs, end=end)
    return MatrixLayout.of(graph) if direct else graph


def _parse_edge(edge: Any) -> tuple[str, str, float]:
    if not isinstance(edge, list | tuple) or len(edge) != 3:
        raise InputError(f"expected [a, b, length], not {brief(edge)}")
    return as_name("a node", edge[0]), as_name("a node", edge[1]), edge[2]


def layout_to_dict(layout: Layout) -> dict[str, Any]:
    if isinstance(layout, BlocksLayout):
        return {"type": "blocks"} | {
            key: _plain_numbers(getattr(layout, key)) for key in _BLOCKS_KEYS
        }
    if not isinstance(layout, GraphLayout):
        raise UnsupportedError(f"a {type(layout).__name__} cannot be stored in a file")
    arcs = [[a, b, plain(length)] for a, b, length in layout.arcs]
    return {
        "type": "graph",
        **({"direct": True} if layout.direct else {}),
        "depot": layout.depot,
        **({"end": layout.end} if layout.end != layout.depot else {}),
        "nodes": {node: _plain_numbers(point) for node, point in layout.nodes.items()},
        "edges": [[a, b, plain(length)] for a, b, length in layout.edges],
        **({"arcs": arcs} if arcs else {}),
    }


def _plain_numbers(value: float | tuple[float, float]) -> float | list[float]:
    return [plain(part) for part in value] if isinstance(value, tuple) else plain(value)
