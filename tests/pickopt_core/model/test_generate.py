import random
import zlib
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickopt import BlocksLayout, GraphLayout, InputError, Picker, generate


def lines_of(instance):
    return [line for pick_list in instance.lists for line in pick_list.lines]


def test_the_default_is_the_studys_kind_of_wave():
    wave = generate()
    assert (len(wave.lists), wave.layout, wave.picker) == (13, BlocksLayout(), Picker(80))
    assert all(28 <= len({line.sku for line in x.lines}) == len(x.lines) <= 38 for x in wave.lists)
    assert {line.volume for line in lines_of(wave)} == {1, 2, 3}


def test_the_seed_alone_decides():
    before = random.getstate(), np.random.get_state()[1].tolist()
    assert generate(3, seed=4) == generate(3, seed=4)
    assert generate(3, seed=4).lists != generate(3, seed=5).lists
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


@pytest.mark.parametrize(
    ("demand", "low", "high"),
    [
        ({"demand": "uniform"}, 0.2, 0.35),
        ({"demand": "skewed"}, 0.75, 0.85),
        ({"skew": 0.6}, 0.56, 0.64),
        ({"skew": 0.95}, 0.92, 0.97),
    ],
)
def test_the_share_of_the_most_wanted_fifth(demand, low, high):
    counts = Counter(line.sku for line in lines_of(generate(300, **demand)))
    assert low < sum(count for _, count in counts.most_common(160)) / counts.total() < high


@given(st.integers(0, 40), st.integers(0, 3), st.integers(0, 50), st.floats(0.01, 30))
def test_every_list_fits_even_a_tight_cart(lines, least, spread, spare):
    picker, layout = Picker(lines * least + spare), BlocksLayout(2, 1, 3)
    wave = generate(3, lines=lines, volumes=(least, least + spread), picker=picker, layout=layout)
    assert all(len(x.lines) == lines and x.volume <= picker.capacity + 1e-9 for x in wave.lists)
    assert all(least <= line.volume <= least + spread for line in lines_of(wave))


@pytest.mark.parametrize("lines", [(28, 38), (20, 40), 10])
@pytest.mark.parametrize("carts", [(80, 120), (70, 80), (75, None), (120, 200)])
def test_another_cart_gets_the_same_goods_or_a_warning(lines, carts, caplog):
    for seed in range(8):
        caplog.clear()
        small, large = (generate(seed=seed, lines=lines, picker=Picker(x)).lists for x in carts)
        assert small == large or caplog.records
        assert lines != 10 or not caplog.records
        fitted = generate(seed=seed, lines=lines, picker=Picker(carts[1]), fit=carts[0])
        assert fitted.lists == small


def test_the_default_is_silent_and_cut_volumes_are_not(caplog):
    generate(54)
    assert not caplog.records
    generate(1, lines=70, fit=80)
    assert "volumes are cut, since lists of 70 lines seldom fit a cart of 80" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "digest"),
    [
        ({}, "d9988fb2"),
        ({"demand": "skewed"}, "ee180f4f"),
        ({"picker": Picker(45)}, "a43286fe"),
        ({"picker": Picker(120), "seed": 3}, "9c29b91"),
    ],
)
def test_a_seed_gives_the_wave_that_0_3_0_made(arguments, digest):
    goods = [(line.sku, line.volume) for line in lines_of(generate(40, **arguments))]
    assert f"{zlib.crc32(repr(goods).encode()):x}" == digest


def test_on_a_graph_only_reachable_nodes_are_stocked():
    layout = GraphLayout(dict.fromkeys("dabx", (0, 0)), [("d", "a", 1), ("a", "b", 1)], "d")
    assert {line.place for line in lines_of(generate(2, layout=layout))} == {"a", "b"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lists": -1}, "lists must be"),
        ({"lists": 10**5}, "too many lines"),
        ({"seed": 1.5}, "seed must be"),
        ({"lines": (9, 3)}, "least, most"),
        ({"lines": 100}, "do not fit"),
        ({"volumes": "1-3"}, "volumes must be"),
        ({"demand": "skewd"}, "did you mean 'skewed'"),
        ({"skew": 80}, "skew must be a share"),
        ({"skew": 0.5, "demand": "uniform"}, "has no skew"),
        ({"fit": 81}, "more than the cart's capacity of 80"),
        ({"layout": "floor.json"}, "layout must be"),
        ({"picker": 80}, "picker must be"),
        ({"tightness": 60}, "tightness must be a number from 0 to 1"),
        ({"release_spread": -1}, "release_spread must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(**arguments)


def test_times_leave_the_lists_and_each_other_as_they_are():
    due, released = generate(9, tightness=0.5), generate(9, release_spread=1)
    both = generate(9, tightness=0.5, release_spread=1)
    assert generate(9).lists == due.lists == released.lists == both.lists
    assert (due.release_times, released.due_times) == ({}, {})
    assert {
        x: both.due_times[x] - released.release_times[x] for x in due.due_times
    } == due.due_times
    assert generate(9, tightness=0.5, one_way=True) == due.one_way()


@pytest.mark.parametrize(("tightness", "pickers"), [(0, 1), (0.75, 4), (1, 2)])
def test_times_follow_their_formula(tightness, pickers):
    """Every tour takes 15 s: 4 there, 4 back, 2 to pick and 5 to set up."""
    layout = GraphLayout({"d": (0, 0), "a": (0, 4)}, [("d", "a", 4)], "d")
    options = {"lines": 1, "layout": layout, "picker": Picker(count=pickers, setup_time=5)}
    wave = generate(400, tightness=tightness, release_spread=0.5, **options)
    duration = 400 * 15 / pickers
    releases = np.array(list(wave.release_times.values()))
    assert releases[0] == 0 and (np.diff(releases) >= 0).all()
    assert 0.48 * duration < releases[-1] <= 0.5 * duration
    slacks = np.array(list(wave.due_times.values())) - releases - 15
    assert 0 <= slacks.min() <= slacks.max() <= 2 * (1 - tightness) * duration
    assert slacks.mean() == pytest.approx((1 - tightness) * duration, rel=0.1)
