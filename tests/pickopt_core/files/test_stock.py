"""Stock from a table, and from the benchmark files."""

import json
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import checker
import pickopt
from pickopt import BlocksLayout, InputError, Stock
from pickopt._cli import app

FLOOR = BlocksLayout(aisles=3, blocks=1, positions_per_block=5)
ORDERS = "order,sku,quantity\n1,mug,3\n1,tea,1\n2,mug,1\n2,jam,2\n"
STOCK = "sku,aisle,position,quantity\nmug,0,1,2\nmug,2,4,2\ntea,1,1,7\n,1,0,\n,2,2,0\n"
ENTRIES = [
    ("mug", (0, 1), 2),
    ("mug", (2, 4), 2),
    ("tea", (1, 1), 7),
    (None, (1, 0)),
    (None, (2, 2)),
]
SILVA = "2 2\n3 1\n8\n2\n2 3\n1 5\n5 8 2\n"
GUO = "4 1\n1 2 5\n8\n2\n2 1\n1 2\n3\n1 4\n3 4\n"
SCATTERED = """TYPE : Single_picker_routing_with_scattered_storage
LAYOUT : single-block
NUM_AISLES : 2
NUM_CELLS : 4
DEPOT_AISLE : 0
DEPOT_LOCATION : bottom
DISTANCE_AISLE_TO_AISLE : 3
DISTANCE_CELL_TO_CELL : 1
DISTANCE_TOP_TO_CELL : 1
DISTANCE_BOTTOM_TO_CELL : 1
DISTANCE_TOP_OR_BOTTOM_TO_DEPOT : 0
ARTICLE_SECTION
NUM_ARTICLES : 1
ID 0
SKU_SECTION
NUM_SKUS : 3
ID 0 AISLE 0 CELL 3 QUANTITY 1
ID 0 AISLE 0 CELL 0 QUANTITY 2
ID 0 AISLE 1 CELL 3 QUANTITY 2
ORDER_SECTION
NUM_ARTICLES : 1
ID 0 QUANTITY 3
EOF"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def read(orders=ORDERS, stock=STOCK, **options):
    files = saved("orders.csv", orders), saved("stock.csv", stock)
    return pickopt.read(files[0], stock=files[1], layout=FLOOR, capacity=4, **options)


def run(line, code=0):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == code, done.output or done.exception
    return done.output


def test_a_table_of_stock(caplog):
    instance = read()
    assert instance.stock == tuple(Stock(*entry) for entry in ENTRIES)
    assert [x[1:] for x in instance.demands()] == [
        ("1", 0, "mug", 3),
        ("1", 1, "tea", 1),
        ("2", 0, "mug", 1),
        ("2", 1, "jam", 2),
    ]
    renamed = read(stock=STOCK.replace("quantity", "left"), columns="stock.quantity=left")
    assert renamed == instance
    assert "SKU 'jam' is not in it, and gets a free slot (1 SKU in all)" in caplog.text
    accents = read(ORDERS.replace("tea", "th\u00e9"), STOCK.replace("tea", "the\u0301"))
    assert accents.stock[2].sku == "th\u00e9"


def test_location_codes_and_volumes_in_a_stock():
    stock = "sku,location,quantity,unit volume\nmug,A-1,4,0.5\ntea,B-2,1,1\njam,B-2,2,2\n"
    places = saved("places.csv", "location,aisle,position\nA-1,0,1\nB-2,1,2\n")
    orders = ORDERS.replace("2,jam", "3,jam")
    instance = read(orders, stock, locations=places)
    assert instance == read(orders, stock, location_pattern="{aisle}-{position}", aisles="A,B,C")
    assert instance.stock[0] == Stock("mug", (0, 1), 4, location="A-1")
    assert [order.volume for order in instance.orders()] == [2.5, 0.5, 4]


def test_orders_and_stock_in_one_workbook():
    book = openpyxl.Workbook()
    for title, text in ("orders", ORDERS), ("stock", STOCK):
        sheet = book.create_sheet(title)
        for row in text.splitlines():
            sheet.append(row.split(","))
    book.save("orders.xlsx")
    for sheet in None, "stock":
        options = {"layout": FLOOR, "capacity": 4, "stock_sheet": sheet}
        assert pickopt.read("orders.xlsx", stock="orders.xlsx", **options) == read()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mug,2,4,2", "mug,2,4,1", "orders.csv: SKU 'mug': 4 are ordered, and only 3"),
        ("mug,2,4,2", "mug,2,4,", "--stock stock.csv: line 3: the quantity is empty"),
        ("mug,2,4,2", "mug,3,4,2", "--stock stock.csv: line 3: aisle 3 is outside"),
        (",2,2,0", ",2,2,5", "line 6: a quantity needs a SKU"),
        (",1,0,\n,2,2,0\n", "", "SKU 'jam' has no place"),
        ("sku,", "thing,", "--columns stock.sku=HEADER"),
    ],
)
def test_faults_in_a_table_of_stock(old, new, message):
    with pytest.raises(InputError, match=message):
        read(stock=STOCK.replace(old, new))


@pytest.mark.parametrize("batching", ["", "--batching savings"])
def test_the_commands_agree_on_one_choice(batching):
    pickopt.write(read(), "floor.json")
    given = f"orders.csv --layout floor.json --stock stock.csv --capacity 7 {batching}"
    run(f"solve {given} --router exact --selector exact --out plan.json")
    assert "valid" in run(f"check {given} plan.json")
    assert "is not run" in run(f"check {given} plan.json --sourcing nearest")
    run(f"convert {given} --sourcing ruin-recreate --out ordinary.json")
    ordinary, plan = (json.loads(Path(x).read_bytes()) for x in ("ordinary.json", "plan.json"))
    assert ordinary["format"] == "pickopt-instance/1" and checker.measures(ordinary, plan)
    saved("stock.csv", STOCK.replace("mug,0,1,2", "mug,0,1,1").replace("4,2", "4,3"))
    assert "taken from stock[0], which has 1" in run(f"check {given} plan.json", 1)


def test_the_command_batches_new_orders_without_moving_old_ones():
    pickopt.write(read(), "floor.json")
    saved("stock.csv", STOCK.replace("4,2", "4,4"))
    given = "orders.csv --layout floor.json --stock stock.csv --capacity 8"
    steps = "--slotting popularity --sourcing nearest --batching savings --fill 0.9"
    solve = f"solve {given} {steps} --strategy traditional --router exact"
    run(f"{solve} --out old.json")
    saved("orders.csv", ORDERS + "3,oil,1\n4,oil,1\n4,mug,2\n")  # oil would take jam's slot
    run(f"{solve} --after old.json --now 1 --out new.json")
    old, new = map(pickopt.read_plan, ["old.json", "new.json"])
    assert new.tours[0].path == old.tours[0].path and set(old.sources) < set(new.sources)
    assert new.slots == {"jam": 3, "oil": 4} and len(new.tours) == 2
    assert (new.settings["slotting"], new.settings["sourcing"]) == ("popularity", "nearest")
    assert "valid" in run(f"check {given} new.json")


def test_stock_needs_its_version_and_json():
    pickopt.write(read(), "shop.json")
    saved("old.json", Path("shop.json").read_text().replace("instance/3", "instance/2"))
    with pytest.raises(InputError, match="'stock' must have the format 'pickopt-instance/3'"):
        pickopt.read("old.json")
    with pytest.raises(InputError, match="a table holds no stock"):
        pickopt.write(read(), "shop.csv")


# Worked out by hand. Silva: 5 and 1 or 8 lie 1 from the depot, and the others 2. Guo: 1 and 3 lie
# 6.5 from it, in the fourth aisle, and 2 joins them from the third, 3.5 from their junction.
@pytest.mark.parametrize(("text", "length"), [(SILVA, 2 + 4), (GUO, 20 + 13), (SCATTERED, 8)])
def test_benchmark_files(text, length):
    plan = pickopt.solve(pickopt.read(saved("file.txt", text)), "traditional", "insertion")
    assert plan.distance == length


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SILVA[:-6], "line 6: 1 of 2 orders; is the file truncated"),
        (SILVA.replace("5 8 2", "5 8"), "line 7: expected the 3 articles of order 2"),
        (SILVA.replace("5 8 2", "5 9 2"), "line 7: .* from 1 to 8, not '9'"),
        (GUO + "1 2\n", "line 10: article 1 is fixed twice"),
        (GUO + "2 4\n", "line 10: article 2 is the third at place 4"),
        (SCATTERED.replace("QUANTITY 3", "QUANTITY 6"), "SKU '0': 6 are ordered, and only 5"),
    ],
)
def test_faults_in_benchmark_files(text, message):
    with pytest.raises(InputError, match=message):
        pickopt.read(saved("file.txt", text))
