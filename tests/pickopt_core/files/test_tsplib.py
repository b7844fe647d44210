import itertools

import numpy as np
import pytest

import pickopt
from pickopt import InputError
from samples import TSPLIB
from support import DATA, needs_data, shortest_tour, table

MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 60], [3, 5, 60, 0]]


def weights(instance):
    [cities] = instance.lists
    return instance.layout.distances(
        np.array([instance.layout.stop(x.place) for x in cities.lines])
    )


def explicit(form, numbers):
    head = f"TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\n"
    return f"{head}EDGE_WEIGHT_SECTION\n{numbers}\n"


def test_rounded_weights_are_not_shortened_even_after_converting(save, tmp_path):
    instance = pickopt.read(save("three.txt", TSPLIB))
    assert weights(instance).tolist() == [[0, 1, 3], [1, 0, 1], [3, 1, 0]]
    assert instance.picker == pickopt.Picker(None, pick_time=0, carry_time=0)
    pickopt.write(instance, tmp_path / "three.json")
    assert pickopt.read(tmp_path / "three.json") == instance


@pytest.mark.parametrize(
    ("rule", "point", "weight"),
    [
        ("EUC_2D", "1.5 2", 3),  # a half goes up
        ("CEIL_2D", "3 0.1", 4),
        ("MAN_2D", "1.2 -2.4", 4),
        ("MAX_2D", "1.2 -2.4", 2),
        ("EUC_3D", "2 3 6", 7),
        ("MAN_3D", "2 3 6", 11),
        ("MAX_3D", "2 3 6", 6),
        ("ATT", "10 0", 4),
        ("ATT", "30 10", 10),
        ("GEO", "0 -1.30", 167),  # 1.5 degrees of the equator
    ],
)
def test_each_rounding_rule(rule, point, weight, save):
    origin = " 0" * len(point.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {rule}\nNODE_COORD_SECTION\n1{origin}\n2 {point}\n"
    assert weights(pickopt.read(save("two.tsp", text))).tolist() == [[0, weight], [weight, 0]]


@pytest.mark.parametrize(
    ("form", "numbers"),
    [
        ("FULL_MATRIX", " ".join(map(str, itertools.chain(*MATRIX)))),
        ("UPPER_ROW", "1 2 3 4\n5 60"),
        ("LOWER_ROW", "1 2 4 3 5 60"),
        ("UPPER_COL", "1 2 4 3 5 60"),
        ("LOWER_COL", "1 2 3 4 5 60"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 60 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 60 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 60 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 60 0"),
    ],
)
def test_each_matrix_format(form, numbers, save):
    assert weights(pickopt.read(save("four.tsp", explicit(form, numbers)))).tolist() == MATRIX


def test_an_atsp_file_keeps_its_directions(save, tmp_path):
    matrix = [[0, 1, 9, 8], [7, 0, 2, 9], [9, 6, 0, 3], [4, 9, 5, 0]]
    numbers = " ".join(str(weight or 9999) for row in matrix for weight in row)
    wave = pickopt.read(save("four.atsp", explicit("FULL_MATRIX", numbers).replace("TSP", "ATSP")))
    assert weights(wave).tolist() == matrix
    pickopt.write(wave, tmp_path / "four.json")
    assert pickopt.read(tmp_path / "four.json") == wave


FAULTS = [
    (TSPLIB.replace(": TSP", ": CVRP"), "line 2: TYPE 'CVRP' is not supported"),
    (TSPLIB.replace("EUC_2D", "XRAY1"), "line 4: EDGE_WEIGHT_TYPE 'XRAY1' is not supported"),
    (TSPLIB.replace("EOF", "FIXED_EDGES_SECTION\n1 2\n-1"), "'FIXED_EDGES_SECTION' is not"),
    (TSPLIB.replace(": 3", ": 1000000000"), "DIMENSION must be a whole number from 1 to 3,000"),
    (TSPLIB.replace("3 2.8", "2 2.8"), "line 8: city 2 is given twice"),
    (TSPLIB.replace("1.4", "1,4"), "line 7: .*decimal points"),
    (TSPLIB.replace("1.4", "1e300"), "node '2' must be a point"),
    (TSPLIB.partition("3 2.8")[0], "expected 3, but found 2; is the file truncated"),
    (explicit("UPPER_ROW", "1 2 3 4 5 -6"), "the weight from '3' to '4', -6, must be"),
    (explicit("FULL_MATRIX", " ".join(map(str, range(16)))), "differs from the way back"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named(text, message, save):
    with pytest.raises(InputError, match=f"bad.tsp: .*{message}"):
        pickopt.read(save("bad.tsp", text))


@needs_data
def test_the_published_optima():
    for row in table("tsplib/optima.csv"):
        matrix, optimum = weights(pickopt.read(DATA / f"tsplib/{row['name']}.tsp")), row["optimum"]
        if len(matrix) <= 14:
            assert shortest_tour(matrix) == float(optimum)
        tour = [0]
        while len(tour) < len(matrix):
            tour.append(min(set(range(len(matrix))) - set(tour), key=matrix[tour[-1]].__getitem__))
        assert 1 <= matrix[tour, np.roll(tour, 1)].sum() / float(optimum) < 1.6
