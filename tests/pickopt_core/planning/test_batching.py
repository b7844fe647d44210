import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pickopt
from pickopt import BlocksLayout, GraphLayout, InputError, Line, Picker, PickList, PluginError
from pickopt._model.instance import fill_lists
from pickopt._planning.batching import fcfs, pools, savings, seed
from pickopt._planning.steps.batcher import Batcher
from pickopt.testing import check_algorithm
from support import DATA, needs_data, shortest_tour

FLOOR = BlocksLayout()
NAMES = ["fcfs", "seed", "savings"]


def orders_of(*specs):
    """From (volume, place, ...), with the volume shared among the places."""
    return [
        PickList(
            f"o{k}", [Line("x", place, volume / len(places), order=f"o{k}") for place in places]
        )
        for k, (volume, *places) in enumerate(specs)
    ]


def make_lists(orders, layout, picker, batching, fill):
    made, _ = Batcher(batching, {"fill": fill}).run(orders, layout, picker)
    return fill_lists(made.lists, orders)


def test_fcfs_keeps_the_order_of_arrival():
    orders = orders_of(*[(volume, (0, 0)) for volume in (4, 4, 3, 1, 12, 0.1, 0.2, 9.7)])
    assert fcfs(orders, FLOOR, 10) == [[0, 1], [2, 3], [4], [5, 6, 7]]


@pytest.mark.parametrize("batching", [seed, savings])
def test_neighbours_share_a_list(batching):
    on_blocks = orders_of((1, (9, 39)), (1, (0, 3)), (1, (9, 37)), (1, (0, 5)))
    assert batching(on_blocks, FLOOR, 2) == [[0, 2], [1, 3]]
    edges = [("d", "w", 9), ("w", "W", 1), ("d", "e", 9), ("e", "E", 1)]
    graph = GraphLayout(dict.fromkeys("dwWeE", (0, 0)), edges, "d")
    assert batching(orders_of(*[(1, node) for node in "weEW"]), graph, 2) == [[0, 3], [1, 2]]


def test_savings_is_clarke_and_wrights_rule_on_single_lines():
    rng = np.random.default_rng(0)
    points = {str(k): rng.random(2).tolist() for k in range(31)}
    way = {(a, b): np.hypot(*np.subtract(points[a], points[b])) for a in points for b in points}
    layout = GraphLayout(points, [(a, b, length) for (a, b), length in way.items()], "30")
    batches = {k: {k} for k in range(30)}

    def saving(pair):
        a, b = map(str, pair)
        return way["30", a] + way["30", b] - way[a, b]

    for a, b in sorted(itertools.combinations(range(30), 2), key=saving, reverse=True):
        if len(joined := batches[a] | batches[b]) <= 4:
            batches |= dict.fromkeys(joined, joined)
    expected = sorted(map(sorted, {frozenset(batch) for batch in batches.values()}))
    assert savings(orders_of(*[(1, str(k)) for k in range(30)]), layout, 4) == expected


@pytest.mark.parametrize("name", ["seed", "savings"])
def test_looking_at_places_beats_arrival(name):
    orders = pickopt.generate(60, lines=(1, 2), volumes=1).lists

    def distance(name):
        lists = make_lists(orders, FLOOR, Picker(6), name, 1)
        stops = (np.array([FLOOR.stop(line.place) for line in x.lines]) for x in lists)
        return sum(shortest_tour(FLOOR.distances(own)) for own in stops)

    assert distance(name) < 0.85 * distance("fcfs")


PLACES = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 39)), max_size=4)


@pytest.mark.parametrize("batching", [fcfs, seed, savings])
@given(st.lists(st.tuples(st.floats(0, 12), PLACES), max_size=12), st.integers(1, 12))
def test_each_order_once_and_only_a_lone_order_overflows(batching, specs, pool_size):
    orders = orders_of(*[(volume, *places) for volume, places in specs])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "_MOST_ORDERS", pool_size)
        batches = batching(orders, FLOOR, 10)
    assert sorted(itertools.chain(*batches)) == list(range(len(orders)))
    assert all(len(x) == 1 or sum(orders[k].volume for k in x) <= 10 + 1e-9 for x in batches)


@pytest.mark.parametrize("name", NAMES)
def test_an_order_above_the_share_goes_alone_and_above_the_cart_is_named(name):
    orders = orders_of((1, (0, 0)), (9, (0, 0)), (1, (0, 0)))
    lists = make_lists(orders, FLOOR, Picker(10), name, 0.8)
    assert ["o1"] in [[line.order for line in x.lines] for x in lists]
    with pytest.raises(InputError, match="order 'o1': volume 9 is over the cart's capacity of 8"):
        make_lists(orders, FLOOR, Picker(8), name, 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([[0]], "order 'o1' 0 times"),
        ([[0], [1], [0]], "order 'o0' 2 times"),
        ([[0], [-1]], "not an order's index"),
        ([[0], [1.0]], "not an order's index"),
        ([[0, 1]], "over the cart's capacity"),
        (None, "failed: TypeError"),
    ],
)
def test_a_plugins_answer_is_checked(answer, message):
    def careless(orders, layout, capacity):
        return answer

    with pytest.raises(PluginError, match=f"careless.*{message}"):
        make_lists(orders_of((6, (0, 0)), (6, (1, 1))), FLOOR, Picker(10), careless, 1)


@needs_data
@pytest.mark.parametrize("name", NAMES)
def test_a_days_orders(name):
    wms = DATA / "wms"
    files = {"layout": wms / "layout.json", "locations": wms / "locations.csv"}
    wave = pickopt.read(wms / "order-lines.csv", **files, capacity=80, fill=0.8, batching=name)
    assert sum(len(x.lines) for x in wave.lists) == 5000
    assert sum(x.volume for x in wave.lists) == 5425
    assert sum(len({line.order for line in x.lines}) for x in wave.lists) == 3584
    assert max(x.volume for x in wave.lists) <= 64


@pytest.mark.parametrize("name", ["ga", "gasa", "ruin-recreate"])
def test_a_search_is_repeated_by_its_plans_settings(name, caplog):
    wave = pickopt.generate(12, lines=(1, 3), volumes=1, picker=Picker(8))
    settings = {"batching.n_eval": 200, "batching.router": "s-shape"}
    batched = pickopt.batch(wave, name, fill=0.75, settings=settings, seed=3)
    plan = pickopt.solve(batched, "traditional", "s-shape")
    assert max(x.volume for x in batched.lists) <= 6
    assert pickopt.solve(wave, plan.strategy, settings=plan.settings, jobs=1) == plan
    assert "no effect" not in caplog.text


def test_an_algorithms_own_seed_counts_and_an_idle_setting_is_named(caplog):
    wave, gasa = pickopt.generate(6, lines=1), pickopt.lookup("batching", "gasa")
    batched = pickopt.batch(wave, gasa(n_eval=50, seed=9), settings={"batching.theta": 0.5})
    assert batched.batching.settings["batching.seed"] == 9
    assert "batching.theta has no effect" in caplog.text and "seed" not in caplog.text


def test_a_changed_instance_is_batched_anew_and_claims_no_batching():
    batched = pickopt.batch(pickopt.generate(8, lines=2, volumes=1, picker=Picker(4)), "savings")

    def solve(instance, **settings):
        return pickopt.solve(instance, "traditional", "exact", settings=settings)

    larger = replace(batched, picker=Picker(16))
    assert len(solve(larger, batching="savings").tours) == 1 < len(solve(larger).tours)
    lighter = [replace(x, lines=[replace(y, volume=0.1) for y in x.lines]) for x in batched.lists]
    wider = replace(batched, layout=pickopt.BlocksLayout(aisles=12))
    for changed in larger, wider, replace(batched, lists=lighter):
        assert "batching" not in solve(changed).settings
    further = replace(pickle.loads(pickle.dumps(batched)), picker=Picker(4, carry_ahead=2))
    assert further.batching == batched.batching


@pytest.mark.parametrize("name", ["ruin-recreate", "gasa"])
def test_a_search_passes_the_conformance_check(name):
    assert len(check_algorithm(pickopt.lookup("batching", name)(n_eval=30), "batching")) == 35


def test_the_conformance_check_finds_a_search_over_its_budget():
    class Greedy(pickopt.Algorithm):
        def solve(self, problem, seed=0):
            return pickopt.Result(problem.start(), problem.cost(problem.start()), evaluations=10**6)

    with pytest.raises(AssertionError, match="1000000 evaluations, though n_eval is 300"):
        check_algorithm(Greedy, "batching")
