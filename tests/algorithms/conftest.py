import pytest

import pickopt
from pickopt_problems import RoutingProblem


@pytest.fixture(scope="session")
def wave():
    """Two lists of 14 lines, close enough together that there is much to carry."""
    layout = pickopt.BlocksLayout(aisles=5, aisle_pitch=2.3, position_pitch=0.7)
    instance = pickopt.generate(2, lines=14, layout=layout, picker=pickopt.Picker(38), seed=3)
    return pickopt.Wave(instance, "exact", "exact", jobs=1)


@pytest.fixture
def routing(wave):
    return RoutingProblem(layout=wave.instance.layout, lines=wave.instance.lists[0].lines)


@pytest.fixture
def selection(wave):
    return wave.selection_problem(wave.route(0), 1)
