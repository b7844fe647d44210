"""One small valid file of each kind that pickopt reads."""

import io
import json

import openpyxl

BLOCKS = {
    "type": "blocks",
    "aisles": 4,
    "blocks": 2,
    "positions_per_block": 5,
    "aisle_pitch": 3,
    "position_pitch": 1,
    "end_offset": [1, 1.5],
    "depot": [0, 0],
}
GRAPH = {
    "type": "graph",
    "nodes": {"d": [0, 0], "a": [0, 2], "b": [3, 2], "island": [9, 9]},
    "edges": [["d", "a", 2], ["a", "b", 3.5]],
    "depot": "d",
}

ORDERS = """\
order,sku,aisle,position,qty,volume
007,Café,1,2,3,1.5
7,Größe,3,9,1,0.25
007,mug,0,0,2,4
"""

HESSLER_IRNICH = """\
NAME : tiny
TYPE : Order_batching
COMMENT : for Heßler and Irnich's format
PICKER_CAPACITY : 8
LAYOUT : single-block
NUM_AISLES : 3
NUM_CELLS : 6
DEPOT_AISLE : 1
DEPOT_LOCATION : bottom
DISTANCE_AISLE_TO_AISLE : 4
DISTANCE_CELL_TO_CELL : 2
DISTANCE_TOP_TO_CELL : 1
DISTANCE_BOTTOM_TO_CELL : 1
DISTANCE_TOP_OR_BOTTOM_TO_DEPOT : 0.5
ARTICLE_SECTION
NUM_ARTICLES : 2
ID 0 WEIGHT 2
ID 1 WEIGHT 1
SKU_SECTION
NUM_SKUS : 2
ID 0 AISLE 0 CELL 2 QUANTITY 1 LEFT_RIGHT_HAND_SIDE left
ID 1 AISLE 2 CELL 3 QUANTITY 1 LEFT_RIGHT_HAND_SIDE right
ORDER_SECTION
NUM_ORDERS : 2
NUM_ARTICLES_IN_ORDER : 3
ID 0 QUANTITY 2
ID 1 QUANTITY 1
ID 0 QUANTITY 1
NUM_ARTICLES_IN_ORDER : 1
ID 1 QUANTITY 3
EOF"""

TSPLIB = """\
NAME : three
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 1.4 0
3 2.8 0
EOF
"""


def instance(layout=BLOCKS):
    """A fresh document, free to be edited."""
    on_blocks = [{"aisle": 2, "position": 7}, {"aisle": 0, "position": 1}]
    far, near = on_blocks if layout["type"] == "blocks" else [{"node": "b"}, {"node": "a"}]
    mug = {"quantity": 4, "volume": 4, "order": "1042", "side": "left", "weight": 0.5}
    document = {
        "format": "pickopt-instance/1",
        "name": "small",
        "layout": layout,
        "picker": {"capacity": 10, "speed": 1, "pick_time": 2, "carry_time": 2.5},
        "lists": [
            {"id": "A", "lines": [{"sku": "kettle", **far, "volume": 6, "order": "1041"}]},
            {"id": "B", "lines": [{"sku": "水杯", **near, **mug, "extra": {"fragile": [True]}}]},
        ],
    }
    return json.loads(json.dumps(document))


def plan():
    """A plan for `instance(GRAPH)`."""
    picks = [{"list": "B", "line": 0}, {"list": "A", "line": 0}]
    return {
        "format": "pickopt-plan/1",
        "instance": "small",
        "strategy": "by hand",
        "settings": {"router": "none"},
        "seed": 3,
        "distance": 11,
        "time": 15.5,
        "tours": [
            {"list": "A", "distance": 11, "time": 15.5, "picks": picks, "path": list("dabad")},
            {"list": "B", "distance": 0, "time": 0, "picks": [], "path": ["d"]},
        ],
    }


def workbook(**sheets):
    """An XLSX file's bytes, from rows by sheet name. A pair is (value, number format)."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, start=1):
            for column, content in enumerate(row, start=1):
                value, style = content if isinstance(content, tuple) else (content, "General")
                sheet.cell(number, column, value).number_format = style
    book.save(file := io.BytesIO())
    return file.getvalue()
