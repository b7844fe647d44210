"""A router's short cut for many lists."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

import pickopt
from cases import instances
from pickopt_algorithms import ExactRouter


@settings(max_examples=30)
@given(instances(lists=(0, 5), lines=(0, 6)))
def test_routes_in_bulk_are_those_found_one_by_one(instance):
    class InThrees(ExactRouter):
        row_size = 3

    one, other = (pickopt.Wave(instance, InThrees, "exact", jobs=1) for _ in range(2))
    assert one.routes() == [other.route(index) for index in range(len(other))]


@pytest.mark.parametrize(
    "damage", [lambda x: x[1:], lambda x: 0 * x, lambda x: x + np.array([0, 1, -1, 0])]
)
def test_a_wrong_answer_is_named(damage):
    class Wrong(ExactRouter):
        def route_lists(self, layout, bounds, stops):
            genomes = np.concatenate([np.arange(stop - first) for first, stop in pairwise(bounds)])
            return damage(genomes), [0, 0], [(), ()]

    with pytest.raises(pickopt.PluginError, match="Wrong: route_lists must return"):
        pickopt.solve(pickopt.generate(2, lines=2), "traditional", Wrong)
