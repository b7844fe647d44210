import numpy as np
import pytest

import pickopt
from pickopt import InputError
from samples import HESSLER_IRNICH
from support import DATA, needs_data, shortest_tour, table


def distances(instance, lines):
    return instance.layout.distances(np.array([instance.layout.stop(x.place) for x in lines]))


def test_orders_are_batched_whole(save):
    wave = pickopt.read(save("tiny.txt", HESSLER_IRNICH.encode("latin-1")))
    found = [[(x.order, x.sku, x.volume, x.side) for x in each.lines] for each in wave.lists]
    assert found == [
        [("1", "0", 4, "left"), ("1", "1", 1, "right"), ("1", "0", 2, "left")],
        [("2", "1", 3, "right")],
    ]
    assert wave.picker == pickopt.Picker(8)


@pytest.mark.parametrize(("depot", "to_cells"), [("bottom", [11.5, 9.5]), ("top", [9.5, 11.5])])
@pytest.mark.parametrize(("blocks", "across"), [(1, 20), (2, 10)])
def test_distances_worked_out_by_hand(depot, to_cells, blocks, across, save):
    wave = pickopt.read(save("tiny", HESSLER_IRNICH.replace("bottom", depot)), blocks=blocks)
    matrix = distances(wave, wave.lists[0].lines[:2])
    assert (matrix[0, 1:].tolist(), matrix[1, 2]) == (to_cells, across)


@pytest.mark.parametrize(
    ("old", "new", "blocks", "message"),
    [
        ("NUM_CELLS : 6", "NUM_CELLS : 7", 2, "7 cells do not divide"),
        ("TOP_TO_CELL : 1", "TOP_TO_CELL : 1.5", 2, "end cells must be 1"),
        ("ID 1 AISLE 2", "ID 0 AISLE 2", 1, "line 22: .*scattered storage"),
        ("Order_batching", "Order_batching_with_scattered_storage", 1, "SKU '0': 3 are ordered"),
        ("single-block", "two-block", 1, "line 5: LAYOUT 'two-block' is not supported"),
        ("CELL 3", "CELL 6", 1, "line 22: CELL must be a whole number from 0 to 5"),
        ("WEIGHT 2", "WEIGHT -2", 1, "line 17: WEIGHT must be"),
        ("ID 1 QUANTITY 3", "ID 5 QUANTITY 3", 1, "line 30: article 5 has no cell"),
        ("ID 1 QUANTITY 3", "ID 1 QUANTITY 9", 1, "order '2': volume 9 is over"),
        ("NUM_ORDERS : 2", "NUM_ORDERS : 3", 1, "NUM_ORDERS: expected 3, but found 2"),
        ("DEPOT_AISLE", "DEPOT_AILSE", 1, "line 8: .*did you mean 'depot_aisle'"),
        ("\nEOF", "", 1, "truncated"),
    ],
)
def test_a_fault_is_named(old, new, blocks, message, save):
    with pytest.raises(InputError, match=f"tiny.txt: .*{message}"):
        pickopt.read(save("tiny.txt", HESSLER_IRNICH.replace(old, new)), blocks=blocks)


@needs_data
@pytest.mark.parametrize(("blocks", "column"), [(1, "one_block"), (2, "two_blocks")])
def test_the_published_optima_of_short_lists(blocks, column):
    compared = 0
    for row in table("sprp/optima.csv"):
        wave = pickopt.read(DATA / "sprp" / row["file"], blocks=blocks)
        [pick_list] = wave.lists
        if len(pick_list.lines) <= 7:
            assert shortest_tour(distances(wave, pick_list.lines)) == float(row[column])
            compared += 1
    assert compared > 100


@needs_data
def test_every_line_of_the_order_files_is_kept():
    for path in (DATA / "orders").glob("*.txt"):
        wanted = path.read_bytes().partition(b"ORDER_SECTION")[2].count(b"QUANTITY")
        assert sum(len(x.lines) for x in pickopt.read(path, fill=0.8).lists) == wanted
