"""Tables as other systems lay them out, and what spreadsheets do to them."""

import gzip
import io
import re
import zipfile
from datetime import datetime, time

import pytest

import pickopt
import samples
from pickopt import BlocksLayout, InputError
from samples import workbook

FLOOR = BlocksLayout(4, 3, 10)
HEAD = ["order", "sku", "aisle", "position"]


def timeless(value):
    """A workbook holds the time at which it was made, and a test's id must not."""
    return "workbook" if isinstance(value, bytes) else None


def of(lines, field):
    return [getattr(line, field) for line in lines]


CODE = "order,qty,location\n1,1,{}\n".format
PLACES = [
    (CODE("Käse"), {"locations": "location,aisle,position\nKa\u0308se,1,2"}, [(1, 2)]),
    ("order,qty,Block No,aisle,pos\n1,1,0,2,3\n1,1,2,2,9", {}, [(2, 3), (2, 29)]),
    ("order,qty,block,aisle,pos\n1,1,3,4,10", {"number_from": 1}, [(3, 29)]),
    ("order,qty,block,aisle,pos\n1,1,2,0,3", {"columns": "block="}, [(0, 3)]),
    (CODE("x"), {"locations": "location,block,aisle,position\nx,1,0,4"}, [(0, 14)]),
    (CODE("A-01-02-3"), {"location_pattern": "A-{aisle}-{position}-*"}, [(1, 2)]),
    (CODE("A0312104"), {"location_pattern": "?{aisle:2}{position:2}*"}, [(3, 12)]),
    (
        CODE("c2.07L"),
        {"location_pattern": "{aisle}{block}.{position}{side}", "aisles": "A,B,C,D"},
        [(2, 27)],
    ),
    (
        "order,qty,sku\n1,1,a",
        {"locations": "sku,bin\na,2/5", "location_pattern": "{aisle}/{position}"},
        [(2, 5)],
    ),
    ("order,qty,x,y\n1,1,3.0,4\n1,1,9,12\n1,1,0,32", {}, [(1, 3), (3, 10), (0, 29)]),
    (CODE("k"), {"locations": "location;X (m);Y (m)\nk;6,0;2,0"}, [(2, 1)]),
    ("order,qty,east,north\n1,1,3,4", {"columns": "x=east,y=north"}, [(1, 3)]),
    ("Auftrag;Menge;Gang;Fach\n1;1;2;5", {}, [(2, 5)]),
    ("order;pos;qty;aisle;slot\n1;10;1;2;5", {"columns": "position=slot"}, [(2, 5)]),
]


@pytest.mark.parametrize(("content", "options", "places"), PLACES)
def test_ways_to_give_a_place(content, options, places, read, warned):
    assert of(read(content, **options), "place") == places
    assert not warned()


def test_coordinates_on_a_graph(read):
    graph = pickopt.GraphLayout({"d": (0, 0), "a": (2, 1.5)}, [("d", "a", 3)], "d")
    assert of(read("order,x,y\n1,2,1.5", layout=graph), "place") == ["a"]
    with pytest.raises(InputError, match="line 2: no node of the layout lies at x 2, y 1"):
        read("order,x,y\n1,2,1", layout=graph)


SKUS = "order,sku,qty,bin\n1,a,2,k\n1,b,3,k\n"


@pytest.mark.parametrize(
    ("master", "volumes", "weights"),
    [
        ("sku,aisle,pos,UnitVolume\na,0,0,7.5\nb,0,1,2\nc,0,2,?", [15, 6], [None, None]),
        ("sku,aisle,pos,Volume,Weight\na,0,0,7.5,1\nb,0,1,2,", [15, 6], [2, None]),
        ("bin,sku,aisle,pos,unit volume\nk,a,0,0,7.5\nk,b,0,0,2", [15, 6], [None, None]),
        ("bin,aisle,pos,unit volume\nk,0,0,4", [8, 12], [None, None]),
    ],
)
def test_a_piece_is_measured_in_the_second_table(master, volumes, weights, read):
    lines = read(SKUS, master)
    assert (of(lines, "volume"), of(lines, "weight")) == (volumes, weights)


def test_the_second_table_may_only_measure_skus(read, warned):
    content, skus = "order,sku,qty,lane,pos\n1,a,2,3,4", "sku,volume\na,7.5"
    [line] = read(content, skus, columns="aisle=lane")
    assert (line.place, line.volume, warned()) == ((3, 4), 15, "")


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ((1.1, "0.00"), "1.10"),
        ((1, "0.00"), "1.00"),
        ((1.1, "00.000"), "01.100"),
        ((1.25, "0.0#"), "1.25"),
        ((10203, "00\\-00\\-00"), "01-02-03"),
        ((1234567, "00-00"), "12345-67"),
        ((7, '"A"000'), "A007"),
        ((1234, "#,##0"), "1234"),
        ((1.115, "0.00"), "1.115"),
        (1.1, "1.1"),
        (1234567890123456, "1234567890123456"),
    ],
)
def test_a_code_is_what_the_cell_shows(cell, code, read):
    [line] = read(workbook(A=[[*HEAD, "qty"], [1, cell, (1, "0.00"), 2, (2.125, "0.0")]]))
    assert (line.sku, line.place, line.quantity) == (code, (1, 2), 2.125)


@pytest.mark.parametrize(
    ("content", "groups"),
    [
        ("order,aisle,pos\nA,0,0\n,0,5\nB,0,7\n,0,9", ["A", "A", "B", "B"]),
        ("order,aisle,pos\nA,,\n,0,0\n,0,5\nB,,\n,0,7", ["A", "A", "B"]),
        ("list,order,aisle,pos\nL,A,0,0\n,,0,5\n,B,0,7\nM,,0,9", ["A", "A", "B", None]),
        (workbook(A=[HEAD, ["A", "a", 0, 0], [None, "b", 0, 5]]), ["A", "A"]),
    ],
    ids=timeless,
)
def test_an_order_that_stands_once(content, groups, read):
    assert of(read(content, fill_down=True), "order") == groups


@pytest.mark.parametrize(
    "content",
    [
        *("1,3,4,9\n1,x,0,7\n2,y,3,0\n".replace(",", mark) for mark in (",", ";", "\t", "  ")),
        "1;3,5;4;9\n1;1,5;0;7\n2;2,5;3;0\n",
        "Zlecenie,Towar,Rząd,Miejsce\n1,3,4,9\n1,x,0,7\n2,y,3,0\n",
        "Export\n\norder,sku,aisle,n\n1,3,4,9\n1,x,0,7\n2,y,3,0\n",
        workbook(A=[[1, 3, 4, 9], [1, "x", 0, 7], [2, "y", 3, 0]]),
    ],
    ids=timeless,
)
def test_columns_by_number(content, read):
    lines = read(content, layout=BlocksLayout(), columns={"order": 1, "aisle": "3", "position": 4})
    assert [(x.order, x.place) for x in lines] == [("1", (4, 9)), ("1", (0, 7)), ("2", (3, 0))]


ROW = "order,qty,aisle,position,{}\n1,1,0,0,5\n".format
WARNINGS = [
    *(
        (ROW(name), {}, f"place or load: '{name}'")
        for name in ("Zone", "RackLevel", "Ebene", "层号")
    ),
    *(
        (ROW(name), {}, f"place or load: '{name}'")
        for name in ("Cube_m3", "Cases", "Bruttogewicht")
    ),
    (ROW("Weight"), {}, "filled by pieces, and not by weight"),
    (
        SKUS,
        {"locations": "bin,aisle,pos,Volume\nk,0,0,900"},
        "places.csv: not used, but .*'Volume'",
    ),
    ("order,qty,block,aisle,pos\n1,1,0,2,3\n1,1,2,2,29", {}, "positions run on through the blocks"),
    ("order,qty,x,y\n1,1,4,4", {}, "moved to the nearest place, by up to 1"),
    ("order,qty,aisle,pos\n1,1,0,1\n1,1,0,2\n2,1,0,1", {}, "'pos' looks like the number of a line"),
    ("list,order,qty,aisle,pos\nL,A,1,0,0\nL,,1,0,5", {}, "line 3 has no order; --fill-down"),
    ("order,qty,sku,aisle,pos\n1,1,10-Mar,0,0", {}, "line 2, column 'sku': .* a date of '10-Mar'"),
    ("order,qty,aisle,pos\n2983746512345680000,1,0,0", {}, "cut off the last digits"),
    (
        workbook(A=[["order", "bin"], [1, 1.1]]),
        {"locations": "bin,aisle,pos\n1.1,0,0\n1.10,0,1"},
        "'1.10' may have been meant",
    ),
]


@pytest.mark.parametrize(("content", "options", "message"), WARNINGS, ids=[x[2] for x in WARNINGS])
def test_a_doubt_is_voiced(content, options, message, read, warned):
    read(content, **options)
    assert re.search(message, warned())


@pytest.mark.parametrize("name", ["Date", "Customer", "Unit Price", "Description", "Ship Zone"])
def test_other_columns_pass_quietly(name, read, warned):
    read(ROW(name))
    read(ROW("Zone"), columns="ignore=zone")
    assert not warned()


def zipped():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("content.xml", "<table/>")
    return data.getvalue()


FAULTS = [
    ("order,block,aisle,pos\n1,0,0,12", {}, r"line 2: position 12 is outside its block \(0 to 9\)"),
    ("order,block,aisle,pos\n1,1,0,3\n1,1,0,12", {}, "line 3: position 12 is outside its block"),
    ("order,block,aisle,pos\n1,B,0,1", {}, "line 2: block must be a number.*--columns block="),
    ("order;pos;aisle;Fach\n1;10;1;3\n1;20;2;5", {}, "'pos' looks like .* 'Fach' could be"),
    ("order,pos,aisle,Bay\n1,1,1,3\n1,3,2,5\n2,1,0,0", {}, "'pos' looks like .* 'Bay' could be"),
    ("order,x,y\n1,3,11", {}, "line 2: x 3, y 11 is no place of the layout"),
    ("order,x,y\n1,40,4", {}, "the nearest is at x 9, y 4"),
    (CODE("A-1-2"), {}, "no column for the aisle and position.*--location-pattern"),
    (CODE("B-1-2"), {"location_pattern": "A-{aisle}-{position}"}, "line 2: .*does not fit"),
    (CODE("0102"), {"location_pattern": "{aisle}{position}"}, "in more than one way"),
    (CODE("1-2"), {"location_pattern": "{aisle}-{postion}"}, "did you mean 'position'"),
    (CODE("1-2"), {"location_pattern": "{aisle}-*"}, "must have {aisle} and {position}"),
    (SKUS, {"locations": "sku,aisle,pos,volume\na,0,0,1\nb,0,0,"}, "line 3: .*volume is empty"),
    (SKUS, {"locations": "sku,aisle,pos,volume\na,0,0,1\na,0,0,2"}, "another volume"),
    ("order,aisle,pos\nA,0,0\n,0,5", {}, "line 3, .*the order is empty; .*--fill-down"),
    ("order,aisle,pos\n,0,0\nA,0,5", {"fill_down": True}, "line 2, .*the order is empty"),
    ("order,aisle,pos\nA,,\nB,0,5", {"fill_down": True}, "line 2: the aisle is empty"),
    ("1,2,x\n1,2,3", {"columns": "order=1,aisle=2,position=4"}, "there is no column '4'"),
    ("1,2,3x\n1,2,3", {"columns": "order=1,aisle=2,position=3"}, "line 1: position must be"),
    (workbook(A=[HEAD, [2.98374651234568e18, "a", 0, 0]]), {}, "cell A2.*ruined the order"),
    (workbook(A=[HEAD, [1, 1234567890123450, 0, 0]]), {}, "cell B2.*ruined the sku"),
    (
        workbook(A=[HEAD, [1, (datetime(2026, 3, 10), "d-mmm"), 0, 0]]),
        {},
        "cell B2.*made the sku a date",
    ),
    (workbook(A=[HEAD, [(time(3, 10), "h:mm"), "a", 0, 0]]), {}, "cell A2.*made the order a date"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS, ids=[x[2] for x in FAULTS])
def test_a_fault_is_named(content, options, message, read):
    with pytest.raises(InputError, match=f"orders.csv: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize("layout", [FLOOR, None])
@pytest.mark.parametrize(
    "content",
    [
        "Order 0\tlines 2\n0\tAisle 3\tBin 7\n",
        "<html><table><tr><td>\norder\n</td></tr></table></html>",
        '[{"order": 1, "aisle": 2, "position": 3}]',
        "order:\n  - aisle: 1\n",
        "Dear all,\nthe order\nis late.",
        gzip.compress(samples.ORDERS.encode(), mtime=0),
        b"%PDF-1.7\n",
    ],
)
def test_an_unknown_format_is_no_table(content, layout, read):
    with pytest.raises(InputError, match=r"the format is not recognised.*JSON.*XLSX.*TSPLIB"):
        read(content, name="orders.dat", layout=layout)


def test_a_zip_archive_is_no_workbook(read):
    with pytest.raises(InputError, match=r"not recognised \(it looks like a ZIP archive"):
        read(zipped())


def test_a_block_column_changes_the_walk(save):
    """Aisle 1 is 3 from the depot, and the last pick 2 blocks of 11 and then 3 up it."""
    path = save("orders.csv", "order,block,aisle,position\n1,1,2,3\n1,2,2,3\n1,3,2,3\n")
    wave = pickopt.read(path, layout=FLOOR, capacity=20, number_from=1)
    assert pickopt.solve(wave, "traditional", "exact").distance == 2 * (3 + 22 + 3)
