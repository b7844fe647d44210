"""A pymoo checkpoint holds its problem, and so a whole wave."""

import pickle
from pathlib import Path

import numpy as np

import pickopt
from pickopt_problems import SequencingProblem


def test_a_sequencing_problem_that_0_3_0_pickled_still_scores():
    stored = pickle.loads((Path(__file__).parent / "sequencing-0.3.0.pickle").read_bytes())
    fresh = SequencingProblem(pickopt.Wave(pickopt.generate(3, lines=6), "exact", "exact"))
    for order in [0, 1, 2], [2, 0, 1]:
        assert stored.cost(np.array(order)) == fresh.cost(np.array(order))
    assert pickopt.SavingsMatrix(stored.wave).among(range(3)).shape == (3, 3)
