"""A user's own floor, on which the way there is not the way back."""

from itertools import accumulate, pairwise

import numpy as np
import pytest

import pickopt
from pickopt import Instance, Line, Picker, PickList
from pickopt.kit import Layout

SIZE = 12


class Ring(Layout):
    """Stations 0 to 11 on a loop that is walked one way. Nothing says that it is not symmetric."""

    def stop(self, place):
        return int(place)

    def distances(self, stops):
        rows = np.append(0, stops)
        return ((rows - rows[:, None]) % SIZE).astype(float)

    def walk(self, stops):
        legs = pairwise([0, *stops.tolist(), 0])
        return (0, *((a + k + 1) % SIZE for a, b in legs for k in range((b - a) % SIZE)))

    def length(self, path):
        return float(sum((b - a) % SIZE for a, b in pairwise(path)))

    def visits(self, path, stops):
        walked = list(accumulate(((b - a) % SIZE for a, b in pairwise(path)), initial=0))
        return [[at for node, at in zip(path, walked, strict=True) if node == x] for x in stops]


def wave_of(*lists, capacity=4):
    made = [PickList(f"L{k}", [Line("x", str(at)) for at in x]) for k, x in enumerate(lists)]
    return Instance("ring", Ring(), Picker(capacity), made)


@pytest.mark.parametrize("router", ["ga", "gasa"])
def test_any_list_is_one_lap(router):
    plan = pickopt.solve(wave_of([11, 1], [10], [7, 3, 9, 2]), "traditional", router)
    assert [tour.distance for tour in plan.tours] == [SIZE] * 3


@pytest.mark.parametrize("strategy", ["sort-synergy", "beam-synergy", "joint", "rebatch"])
def test_a_lap_is_saved_only_by_carrying_a_whole_list(strategy):
    settings = {"strategy.n_iter": 2000} if strategy in ("joint", "rebatch") else {}
    plan = pickopt.solve(wave_of([11, 1], [10, 5]), strategy, settings=settings)
    assert plan.distance == SIZE
    apart = pickopt.solve(wave_of([11, 1], [10, 5], capacity=3), strategy, settings=settings)
    assert (apart.distance, apart.carried) == (2 * SIZE, 0)


@pytest.mark.parametrize("batching", ["fcfs", "seed", "savings", "ruin-recreate", "gasa"])
def test_batching_needs_a_lap_for_each_full_cart(batching):
    settings = {"batching.n_eval": 500} if batching in ("ruin-recreate", "gasa") else {}
    batched = pickopt.batch(wave_of([11, 1], [2, 6], [10, 5], [9, 3]), batching, settings=settings)
    assert pickopt.solve(batched, "traditional").distance == 2 * SIZE
