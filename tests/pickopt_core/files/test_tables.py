import logging

import pytest

import pickopt
import samples
from pickopt import BlocksLayout, InputError, Line
from samples import ORDERS, workbook

FLOOR = BlocksLayout(4, 2, 5)
CLEAN = [
    Line("Café", (1, 2), 1.5, 3, "007"),
    Line("mug", (0, 0), 4, 2, "007"),
    Line("Größe", (3, 9), 0.25, 1, "7"),
]
HEADER, *ROWS = ORDERS.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = ORDERS.replace(",", ";")
CELLS = [
    HEADER.strip().split(","),
    [(7, "000"), "Café", 1, 2, 3, 1.5],
    [7, "Größe", 3.0, "9", 1, 0.25],
    ["007", "mug", 0, 0, 2, 4],
]

SAVED = {
    "clean": ORDERS,
    **{
        name: ORDERS.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": ORDERS.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
    "tabs": ORDERS.replace(",", "\t"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "crlf": ORDERS.replace("\n", "\r\n"),
    "cr": ORDERS.replace("\n", "\r"),
    "no last line end": ORDERS.strip(),
    "spaces": ORDERS.replace(",", " , "),
    "header styles": " ORDER_ID,Item No.,Aisle ,POSITION,PCS,Volume (l)\n" + BODY,
    "chinese headers": "订单号,商品编码,巷道,位置,数量,体积\n" + BODY,
    "title": 'Orders; 5" boxes, May\n\nOrder,all\n' + ORDERS,
    "empty rows": ORDERS.replace("\n", "\n\n,,,,,\n"),
    "index column": "," + HEADER + "".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "trailing delimiter": HEADER + BODY.replace("\n", ",\n"),
    "protected zeros": ORDERS.replace("007", '="007"'),
    "a vague header beside a clear one": "item," + HEADER + "".join(f"x,{row}" for row in ROWS),
    "workbook": workbook(Orders=CELLS),
    "workbook with more": workbook(Notes=[["Read me"]], Day=[["Export"], [], *CELLS, []], Empty=[]),
}


@pytest.fixture
def lines(save):
    def read(content, locations=None, **options):
        if locations is not None:
            options["locations"] = save("places.csv", locations)
        options = {"layout": FLOOR, "capacity": 5000} | options
        wave = pickopt.read(save("orders.csv", content), **options)
        return [line for pick_list in wave.lists for line in pick_list.lines]

    return read


@pytest.mark.parametrize("name", SAVED)
def test_however_it_was_saved(name, lines):
    assert lines(SAVED[name]) == CLEAN


@pytest.mark.parametrize(
    ("encoding", "sku"),
    [("gb18030", "水杯"), ("gb18030", "不锈钢螺栓M8"), ("cp1252", "Größe"), ("cp1252", "Käse €5")],
)
def test_code_pages_are_told_apart_aloud(encoding, sku, lines, caplog):
    assert lines(f"order,sku,aisle,position\n1,{sku},0,0\n".encode(encoding))[0].sku == sku
    assert "not UTF-8, so read as" in caplog.text


@pytest.mark.parametrize(("encoding", "sku"), [("cp1251", "Лампочка"), ("gb18030", "A区")])
def test_an_unclear_code_page_must_be_stated(encoding, sku, lines):
    content = f"order,sku,aisle,position\n1,{sku},0,0\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2: cannot tell the encoding.*--encoding"):
        lines(content)
    assert lines(content, encoding=encoding)[0].sku == sku


@pytest.mark.parametrize(
    ("cells", "options", "volumes"),
    [
        (["1.234", "0.5"], {}, [1.234, 0.5]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1.234"], {"decimal": ","}, [1234]),
        (["1,234.5", "2e1"], {}, [1234.5, 20]),
        (["1\u00a0234,5", "\uff12"], {}, [1234.5, 2]),
    ],
)
def test_numbers(cells, options, volumes, lines):
    content = "order;aisle;position;volume\n" + "".join(f"1;0;0;{cell}\n" for cell in cells)
    assert [line.volume for line in lines(content, **options)] == volumes


@pytest.mark.parametrize(
    ("header", "cells", "volume"),
    [
        ("note", "x", 1),
        ("qty", "3", 3),
        ("qty,volume", "3,2", 2),
        ("qty,Volume (per unit)", "3,2", 6),
        ("Menge,Volumen (l pro Stück)", "3,2", 6),
        ("Quantity (pieces),Volume (ea)", "3,2", 6),
        ("数量(件),体积(每个)", "3,2", 6),
        ("qty,Volume (l)", "3,2", 2),
        ("qty,Volume (par carton)", "3,2", 3),
    ],
)
def test_a_lines_volume(header, cells, volume, lines):
    assert lines(f"order,aisle,position,{header}\n1,0,0,{cells}\n")[0].volume == volume


def test_ready_lists_stay_unless_batching_is_asked_for(save):
    path = save(
        "lists.tsv", "pick list\torder\taisle\tposition\nB\t1\t0\t0\nA\t2\t0\t1\nB\t3\t0\t2"
    )
    ready = pickopt.read(path, layout=FLOOR, capacity=3).lists
    assert [(x.id, len(x.lines)) for x in ready] == [("B", 2), ("A", 1)]
    assert len(pickopt.read(path, layout=FLOOR, capacity=3, batching="seed").lists) == 1


def test_columns_are_stated_and_announced(lines, caplog):
    caplog.set_level(logging.INFO, "pickopt")
    content = ORDERS.replace("order,", '"Ref, ours",').replace("qty", "n")
    assert lines(content, columns="order=ref, ours, quantity=N") == CLEAN
    assert lines(content, columns={"order": "Ref, ours", "quantity": "n"}) == CLEAN
    assert "order=Ref, ours, sku=sku, quantity=n" in caplog.text
    assert [line.volume for line in lines(ORDERS, columns="volume=")] == [3, 2, 1]
    assert len(lines("aisle,position\n0,0\n1,1\n", columns="order=", capacity=1)) == 2


def test_labels_and_numbering_from_one(lines):
    [line] = lines("order,aisle,position\n1,c,10\n", aisles="D,C,B,A", number_from=1)
    assert (line.place, line.location) == ((1, 9), "aisle c position 10")
    assert lines("order,aisle,position\n1,4,1\n", number_from=1)[0].place == (3, 0)


PLACES = "location,sku,aisle,position\n01,mug,1,2\n1,lamp,3,4\n2,lamp,0,0\ndock,,,\n"


def test_places_are_looked_up_by_code_or_sku(lines, caplog):
    by_code = lines("order,货位,aisle\n1,01,0\n1,1,0\n", PLACES)
    assert [(line.place, line.location) for line in by_code] == [((1, 2), "01"), ((3, 4), "1")]
    assert "places.csv, line 5: the aisle is empty" in caplog.text
    assert lines("order,sku\n1,mug\n", PLACES) == [Line("mug", (1, 2), order="1", location="01")]
    columns = "location=From,locations.location=Code,aisle=Lane"
    assert lines("order,From\n1,x\n", "Code;Lane;pos\nx;2;3", columns=columns)[0].place == (2, 3)


def test_one_workbook_may_hold_both_tables(lines):
    places = [["location", "aisle", "position"], ["x", 2, 3]]
    book = workbook(Places=places, Orders=[["order", "location"], [1, "x"]])
    assert lines(book, book)[0].place == (2, 3)


@pytest.mark.parametrize("header", ["node", "location"])
def test_places_on_a_graph(header, lines, save):
    layout = save("floor.json", samples.GRAPH)
    assert lines(f"order,{header}\n1,b\n", layout=layout)[0].place == "b"
    with pytest.raises(InputError, match="line 2: node 'island' is unreachable"):
        lines(f"order,{header}\n1,island\n", layout=layout)


def test_a_layout_may_come_from_toml_or_an_instance(lines, save):
    toml = "\n".join(f"{key} = {value!r}" for key, value in samples.BLOCKS.items())
    assert lines(ORDERS, layout=save("floor.toml", toml)) == CLEAN
    assert lines(ORDERS, layout=save("wave.json", samples.instance())) == CLEAN


FAULTS = [
    (ORDERS.replace(",3,9", ",4,9"), {}, r"line 3: aisle 4 is outside .*--number-from 1"),
    (ORDERS, {"number_from": 1}, r"line 4: aisle 0 is outside the layout \(1 to 4\)"),
    (ORDERS.replace(",3,9", ",C,9"), {}, "line 3: .*'C'.*--aisles"),
    (ORDERS, {"aisles": "A,B"}, "each of the layout's 4 aisles"),
    (ORDERS.replace(",3,9", ",3,1.5"), {}, "line 3: position must be a whole number"),
    (ORDERS.replace("0.25", ""), {}, "line 3, column 'volume': the volume is empty"),
    (ORDERS.replace("0.25", "0,25"), {}, "line 3: 7 cells under 6 headers"),
    (ORDERS.replace("\n7,", "\n,"), {}, "line 3, column 'order': the order is empty"),
    (ORDERS.replace("\n7,", "\n3.78E+12,"), {}, "line 3, .*spreadsheet has ruined the order"),
    (ORDERS.replace("Größe", '"Größe'), {}, "line 3: a quote is misplaced or never closed"),
    (ORDERS[:-3], {}, "line 4: the last row is cut short"),
    (ORDERS + "Total,,3,9,6,5.75\n", {}, "line 5: a row of totals"),
    (ORDERS.encode().replace(b"mug", b"m\xffg"), {}, "line 4: not valid utf-8"),
    (SEMICOLONS.replace("0.25", "0,25"), {}, "line 3, .*decimal mark"),
    ("order;aisle;position;qty\n1;0;0;1.200", {}, "line 2, .*could be 1.2 or 1200.*--decimal"),
    (ORDERS.replace("volume", "pcs"), {}, "'qty' and 'pcs' could each be the quantity"),
    (ORDERS.replace("order", "ref"), {}, "no column for the order .* among 'ref', 'sku'"),
    ("order,location,Alley_Number,Cellule\n1,x,1,1", {}, "no column for the aisle.*--locations"),
    (ORDERS, {"columns": "quantitiy=qty"}, "did you mean 'quantity'"),
    (ORDERS, {"columns": "quantity=n"}, "there is no column 'n'"),
    (ORDERS, {"columns": "node=sku"}, "--columns node does not apply"),
    (ORDERS, {"columns": "qty"}, "FIELD=HEADER"),
    (ORDERS, {"layout": None}, "needs --layout"),
    (ORDERS, {"sheet": "A"}, "--sheet does not apply"),
    (ORDERS, {"blocks": 2}, "--blocks does not apply"),
    (ORDERS, {"capacity": 5}, "order '007': volume 5.5 is over"),
    ("order,location\n1,002", {"locations": PLACES}, "line 2: unknown location.*mean '2'"),
    ("order,sku\n1,lamp", {"locations": PLACES}, "sku 'lamp': .*line 4: it has another place"),
    (workbook(A=CELLS, B=CELLS), {}, "'A', 'B' could each be the table; choose with --sheet"),
    (workbook(A=CELLS, B=[*CELLS, [1]]), {"sheet": "B"}, "sheet 'B', row 5, column 'qty'"),
    (workbook(A=CELLS), {"encoding": "utf-8"}, "--encoding does not apply"),
    (workbook(A=CELLS)[:-30], {}, "not a readable XLSX workbook"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "an .xls or password-protected workbook"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS, ids=[x[2] for x in FAULTS])
def test_a_fault_is_named(content, options, message, lines):
    with pytest.raises(InputError, match=f"orders.csv: .*{message}"):
        lines(content, **options)
