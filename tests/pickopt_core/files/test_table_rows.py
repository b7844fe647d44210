"""Every row that holds data is read or reported, and a name is matched exactly first."""

import io
import re

import openpyxl
import pytest

from pickopt import InputError
from samples import workbook

HEAD = "order,sku,aisle,position,qty\n"
A, B, C = "1,a,1,4,2\n", "2,b,2,5,3\n", "3,c,0,1,1\n"
LINES = [("1", "a", (1, 4), 2), ("2", "b", (2, 5), 3), ("3", "c", (0, 1), 1)]


def cells(text):
    return [row.split(",") for row in text.splitlines()]


def barred(text):
    return "".join(f"| {' | '.join(row)} |\n" for row in cells(text))


def edited(content, change):
    change(book := openpyxl.load_workbook(io.BytesIO(content)))
    book.save(file := io.BytesIO())
    return file.getvalue()


def summary(lines):
    return [(x.order, x.sku, x.place, x.quantity) for x in lines]


WIDER = "order,sku,aisle,position,qty,note\n3,c,0,1,1,x\n"
RULE = "+" + "-" * 30 + "+\n"
WHOLE = {
    "a wider second header": HEAD + A + B + WIDER,
    "the same in a workbook": workbook(A=cells(HEAD + A + B + WIDER)),
    "a header on each page": HEAD + A + HEAD + B + "\ufeff" + HEAD + C,
    "columns in another order": HEAD + A + B + "QTY,Position,Aisle,SKU,Order\n1,1,0,c,3\n",
    "many empty rows first": "\n" * 200 + HEAD + A + B + C,
    "rules of dashes": RULE + barred(HEAD) + RULE + barred(A + B + C) + RULE.strip(),
    "markdown": barred(HEAD + ":--,--,--,--,--:\n" + A + B + C),
    "an underlined header": HEAD + "=====,===,=====,========,===\n" + A + B + C,
    "a note of two lines": HEAD.replace("\n", ",note\n")
    + '1,a,1,4,2,"x,\ny"\n2,b,2,5,3,\n3,c,0,1,1,\n',
}


@pytest.mark.parametrize("name", WHOLE)
def test_all_rows_are_read(name, read, warned):
    assert (summary(read(WHOLE[name])), warned()) == (LINES, "")


def test_a_second_header_far_down(read):
    lines = read(HEAD + "1,a,1,4,0\n" * 150 + "qty,order,sku,position,aisle\n1,3,c,1,0\n")
    assert summary(lines[149:]) == [("1", "a", (1, 4), 0), LINES[2]]


PRICED = "order,sku,aisle,position,qty,price\n1,a,1,4,2,9\n"
BOOK = workbook(Day=cells(HEAD + A + B + C))
TWO = workbook(Day=cells(HEAD + A), Rest=cells(B + C))
REPORTED = {
    "line 3 has fewer cells than the header": PRICED + "1,3,2,1,7\n2,b,0,1,1,3\n",
    "line 4 has an unusual number of cells": PRICED + "1,b,2,1,7,\n2,c,1,0,1,1,\n",
    "2 rows above the header, from line 1 on": A + B + HEAD + C,
    "1 row above the header, .* header is line 3": (HEAD + A).replace(",", ";") + WIDER,
    "lines 2 to 3 are read as one row": HEAD + '1,"a,1,4,2\n2,b 5",2,5,3\n',
    "'Day': 2 hidden rows, from row 3 on": edited(
        BOOK, lambda book: book["Day"].row_dimensions.group(3, 4, hidden=True)
    ),
    "5 formulas with no saved value, from cell A3": workbook(
        Day=cells(HEAD + A + "=1," * 4 + "=1")
    ),
    "the sheet 'Day' is read, and not 'Rest'": TWO,
    "and not 'Old'": edited(
        workbook(Day=cells(HEAD + A), Old=cells(HEAD + B)),
        lambda book: setattr(book["Old"], "sheet_state", "hidden"),
    ),
    "and not 'Low'": workbook(Day=cells(HEAD + A), Low=[[]] * 150 + cells(B)),
    "'Item No' looks like the number of a line": "order,Item No,aisle,pos\n1,10,0,5\n1,20,0,7",
}


@pytest.mark.parametrize("message", REPORTED)
def test_what_may_be_lost_is_reported(message, read, warned):
    read(REPORTED[message])
    assert re.search(f"orders.csv: .*{message}", warned())


ITEMS = "order,Item Number,{},aisle,pos\n1,{},bolt,1,4\n1,{},nut,2,7\n2,{},pin,3,2\n".format
REFUSED = {
    "line 3: a second header: only one of the two has 'volume'": (
        HEAD + A + "order,sku,aisle,position,qty,volume\n3,c,0,1,1,9\n"
    ),
    "line 3: a second header: .* 'qty'": HEAD + A + "order,sku,aisle,position\n3,c,0,1\n",
    r"a second header: .* 'Volume \(l\)', 'Volume \(m3\)'": (
        (HEAD + A).replace("qty", "Volume (l)") + (HEAD + B).replace("qty", "Volume (m3)")
    ),
    "line 3: a row of totals": HEAD + A + "Subtotal,,1,4,2\n" + B,
    "'Item Number' looks like .* 'Material' could be the sku": ITEMS("Material", 10, 20, 10),
    "'Item Number' looks like .* 'EAN' could be the sku": ITEMS("EAN", 1, 2, 1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_told_is_refused(message, read):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_item_numbers_that_count_no_lines_are_skus(read):
    assert read(ITEMS("Material", 4710, 4720, 4710))[0].sku == "4710"
    assert read(ITEMS("Material", 10, 20, 10), columns="sku=Material")[0].sku == "bolt"


@pytest.mark.parametrize("header", ["任务单号,巷道,位置,商品件数", "Task No,Aisle,Pos,Piece count"])
def test_a_task_is_a_list(header, read):
    lines = read(f"{header}\nT1,1,4,2\nT2,2,5,3\n", capacity=3)
    assert [(line.order, line.quantity) for line in lines] == [(None, 2), (None, 3)]


def test_beside_orders_a_task_is_not(read):
    lines = read("task,order,aisle,pos\n1,A,0,0\n2,B,0,5\n3,A,0,7\n")
    assert [line.order for line in lines] == ["A", "A", "B"]


@pytest.mark.parametrize(("name", "quantity"), [("Qty", 1), ("QTY", 2), ("Qty*", 3), ("qty*", 3)])
def test_a_header_is_matched_exactly_first(name, quantity, read):
    [line] = read("order,aisle,pos,Qty,QTY,Qty*\n1,0,0,1,2,3\n", columns={"quantity": name})
    assert line.quantity == quantity


def test_so_are_aisle_labels_and_sheets(read, warned):
    lines = read("order,qty,aisle,pos\n1,1,a,5\n1,1,A,7\n1,1,c,9\n", aisles="A,a,B,C")
    assert [line.place[0] for line in lines] == [1, 0, 3]
    book = workbook(**{"Day 1": cells(HEAD + A), "Day-1": cells(HEAD + B)})
    assert [read(book, sheet=name)[0].sku for name in ("Day-1", "day 1")] == ["b", "a"]
    assert not warned()


def test_the_sheet_of_the_locations(read, warned):
    sheets = {"orders": cells("order,location,qty\n1,B1,2"), "racks": cells("rack,x,y\nR,3,0")}
    book = workbook(**sheets, bins=cells("location,x,y\nB1,3,5"))
    assert read(book, book)[0].place == (1, 4)
    assert warned().endswith("and not 'racks'; to confirm or change that, give --sheet")
    book = workbook(**sheets, old=cells("Code,x,y\nB1,3,5"), new=cells("CODE,x,y\nB1,6,5"))
    assert read(book, book, columns="locations.location=CODE")[0].place == (2, 4)
    with pytest.raises(InputError, match=r"'old', 'new' could each .* --locations-sheet"):
        read(book, book, columns="locations.location=code")
    assert (
        read(book, book, columns="locations.location=code", locations_sheet="old")[0].place[0] == 1
    )


def test_a_place_without_a_code_is_reported(read, warned):
    read("order,location,qty\n1,B1,2", "location,aisle,pos\nB1,0,0\n,1,1\n")
    assert "places.csv: line 3 has no location" in warned()
