"""The files of Briant et al., written here from a floor whose distances Floyd's recursion gives."""

import itertools
import re

import numpy as np
import pytest

import pickopt
from pickopt import BlocksLayout, GraphLayout, InputError, Picker
from support import DATA, needs_data

KRIS = """\
//alpha\n1\n//NbLocations\n9\n//NbProducts\n3\n//NbPickers\n2\n//CapaPicker\n2
//TimeToTravelOneDistanceUnit\n4\n//SetupTime\n50\n//PickTime\n8
//Products\n//Idx Location Size\n1 1 1\n2 2 1\n3 3 1
//Orders\n//NbOrders\n2\n//Idx DueDate TardinessPenalty NbProdInOrder ProdIdx1 Qty1 ...
5 900 0 2 3 1 1 1\n4 600 0 1 2 1
"""
FOODMART = """\
//NbLocations\n9\n//NbProducts\n3\n//K: NbBoxesTrolley\n2\n//NbDimensionsCapacity\n1
//B: CapaBox \n10\n//A box can accept mixed orders(0: no, 1: yes)\n1
//Products\n//Idx Location Volume\n1 1 1\n2 2 1\n3 3 1
//Orders\n//Nb Orders\n3\n//Idx M NbProdInOrder ProdIdx1 Qty1 ...
1 1 2 3 1 1 2 \n2 1 1 2 1 \n3 1 1 1 1 
"""  # noqa: W291
# Two aisles 10 apart, two blocks of three positions 2 apart and 3 from a cross aisle.
VERTICES = [
    (0, 0, "depot"),
    (0, 8, "product aisle 0 bloc 0 rank 2"),
    (10, 12, "product aisle 1 bloc 0 rank 5"),
    (10, 20, "product aisle 1 bloc 1 rank 4"),
    *(
        (10 * a + 5, 5 + 10 * b, f"intersection aisle {a} bloc {b} rank {b}")
        for a in (0, 1)
        for b in (0, 1, 2)
    ),
    (0, 0, "depot"),
]
EDGES = [(4, 1, 3), (1, 5, 7), (5, 6, 10), (7, 2, 7), (2, 8, 3), (8, 3, 5), (3, 9, 5)]
EDGES += [(4, 7, 10), (5, 8, 10), (6, 9, 10)]


def written(head=KRIS, edges=EDGES, arcs=((0, 4, 5), (4, 10, 5)), vertices=VERTICES):
    """The file's text, and its distances as a layout must give them for the products."""
    arcs = [*arcs, *edges, *((b, a, length) for a, b, length in edges)]
    matrix = np.where(np.eye(len(vertices)), 0, 9999)
    for a, b, length in arcs:
        matrix[a, b] = length
    for k in range(len(matrix)):
        matrix = np.minimum(matrix, matrix[:, [k]] + matrix[k])
    rows = ["//DepartingDepot\n0\n//ArrivalDepot\n10\n//Arcs\n//Start End Distance"]
    rows += ["{} {} {}".format(*arc) for arc in arcs]
    rows += ["//LocStart LocEnd ShortestPath"]
    rows += [f"{a} {b} {matrix[a, b]}" for a, b in itertools.product(range(11), repeat=2)]
    rows += ["//Vertices coordinates LocationName"]
    rows += [f'{k} {x} {y} "{name}"' for k, (x, y, name) in enumerate(vertices)]
    wanted = matrix[np.ix_([0, 1, 2, 3], [10, 1, 2, 3])]
    wanted[0, 0] = 0
    return head + "\n".join(rows) + "\n", wanted.tolist()


def distances(wave):
    places = {line.sku: line.place for pick_list in wave.lists for line in pick_list.lines}
    return wave.layout.distances(np.array([wave.layout.stop(places[k]) for k in "123"])).tolist()


def test_a_kris_file(save):
    text, matrix = written()
    wave = pickopt.read(save("kris.txt", text))
    assert wave.layout == BlocksLayout(2, 2, 3, 10, 2, 3, (0, -5))
    assert wave.picker == Picker(2, 0.25, 8, 10, count=2, setup_time=50)
    assert [(x.id, [y.sku for y in x.lines]) for x in wave.orders()] == [
        ("5", ["3", "1"]),
        ("4", ["2"]),
    ]
    assert (dict(wave.due_times), distances(wave)) == ({"5": 900, "4": 600}, matrix)


@pytest.mark.parametrize(
    "change",
    [
        {"edges": [*EDGES, (1, 3, 2)]},
        {"edges": EDGES[1:], "arcs": [(0, 4, 5), (4, 10, 5), (4, 1, 3)]},
        {"arcs": [(0, 4, 5), (9, 10, 1)], "vertices": [*VERTICES[:-1], (10, 26, "depot")]},
        {"vertices": [(x, y, "") for x, y, _ in VERTICES]},
    ],
    ids=["a shortcut", "a one-way aisle", "another end", "no labels"],
)
def test_any_other_floor_is_a_graph(change, save):
    text, matrix = written(**change)
    wave = pickopt.read(save("kris.txt", text))
    assert (type(wave.layout), distances(wave)) == (GraphLayout, matrix)


def test_the_matrix_wins_over_the_arcs(save):
    text, matrix = written()
    matrix[1][2] = 77
    wave = pickopt.read(save("kris.txt", re.sub(r"\n1 2 \d+", "\n1 2 77", text)))
    assert distances(wave) == matrix


def test_a_foodmart_order_takes_whole_boxes(save):
    wave = pickopt.read(save("foodmart.txt", written(FOODMART)[0]))
    assert wave.picker == Picker(20)
    assert [[line.volume for line in x.lines] for x in wave.lists] == [[3, 7, 10], [10]]


FAULTS = [
    (FOODMART, "Capacity\n1", "Capacity\n2", "HappyChic"),
    (KRIS, "//NbOrders\n2", "//NbOrders\n3", "line 25: NbOrders is 3, but 2 rows follow"),
    (KRIS, "4 600 0 1 2 1", "4 600 0 2 2 1", "line 27: order 4 must end with"),
    (KRIS, "4 600 0 1 2 1", "5 600 0 1 2 1", "line 27: order 5 is given twice"),
    (KRIS, "4 600 0 1 2 1", "4 600 0 1 7 1", "line 27: product 7 is not among"),
    (KRIS, "//SetupTime", "//BreakTime", "line 13: '//BreakTime' is not a known heading"),
    (KRIS, "\n0 4 5\n4", "\n0 4 5,5\n4", "line 34: a distance must be .* decimal points"),
    (KRIS, "\n2 3 8\n", "\n", "no distance from vertex 2 to 3"),
    (KRIS, "\n2 3 8\n", "\n2 3 8\n2 3 9\n", "two distances from vertex 2 to 3"),
    (KRIS, '10 0 0 "depot"', "", "vertex 10 has no coordinates; is the file truncated"),
]


@pytest.mark.parametrize(("head", "old", "new", "message"), FAULTS, ids=[x[3] for x in FAULTS])
def test_a_fault_is_named(head, old, new, message, save):
    with pytest.raises(InputError, match=f"bad.txt: .*{message}"):
        pickopt.read(save("bad.txt", written(head)[0].replace(old, new)))


@needs_data
def test_the_published_files():
    for path in (DATA / "kris/small").glob("*.txt"):
        floor = pickopt.read(path).layout
        measures = floor.aisle_pitch, floor.position_pitch, floor.end_offset, floor.depot
        assert (floor.blocks, *measures) == (2, 48, 13, 37, (0, -120))
    wave = pickopt.read(DATA / "foodmart/instances_d10_ord5_MAL.txt")
    assert wave.layout.symmetric
    assert [order.volume for order in wave.orders()] == [80, 80, 40, 40, 40]
