"""Slotting and sourcing, against enumeration."""

import itertools
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pickopt
from pickopt import BlocksLayout, Instance, Line, Picker, PickList, Stock
from pickopt.kit import score
from pickopt_algorithms import RuinRecreate
from pickopt_problems import SlottingProblem, SourcingProblem
from support import DATA, checked_outside, needs_data, optimal_length, table

FLOOR = BlocksLayout(aisles=4, blocks=2, positions_per_block=4)
SEARCHES = ["ruin-recreate", "gasa", "ga", "sa", "tabu", "ils", "pymoo", "deap"]


def anywhere(rng):
    return int(rng.integers(4)), int(rng.integers(8))


def competing(seed):
    """Three lists that want nearly all of three SKUs, which lie in three places each."""
    rng = np.random.default_rng(seed)
    stock = [Stock(s, anywhere(rng), n) for s in "abc" for n in rng.permutation([1, 2, 2]).tolist()]
    wanted = [{"a": 2, "b": 1}, {"a": 2, "c": 3}, {"b": 3, "c": 1}]
    lists = [
        PickList(f"L{k}", [Line(sku, volume=n, quantity=n) for sku, n in own.items()])
        for k, own in enumerate(wanted)
    ]
    return Instance("competing", FLOOR, Picker(), lists, stock=stock)


def unslotted(seed):
    """Five SKUs for six free slots; `x` has its stock, and one line its place."""
    rng = np.random.default_rng(seed)
    stock = [*(Stock(None, anywhere(rng)) for _ in range(6)), Stock("x", anywhere(rng))]
    lists = [
        PickList(skus, [Line(sku) for sku in skus]) for skus in ("abx", "bcd", "ae", "ea", "c")
    ]
    lists.append(PickList("placed", [Line("y", anywhere(rng)), Line("d")]))
    return Instance("unslotted", FLOOR, Picker(), lists, stock=stock)


def least_by_sourcing(instance):
    """The optimum, by giving each piece each place in turn."""
    stock, length, ways = instance.stock, optimal_length(instance.layout), []
    for sku in "abc":
        pieces = [
            k
            for k, own in enumerate(instance.lists)
            for line in own.lines
            for _ in range(line.quantity * (line.sku == sku))
        ]
        places = [k for k, entry in enumerate(stock) if entry.sku == sku]
        ways.append(
            {
                frozenset(zip(pieces, chosen, strict=True))
                for chosen in itertools.product(places, repeat=len(pieces))
                if all(n <= stock[k].quantity for k, n in Counter(chosen).items())
            }
        )
    return min(
        sum(length([stock[e] for way in choice for k, e in way if k == own]) for own in range(3))
        for choice in itertools.product(*ways)
    )


def least_by_slotting(instance):
    length, totals = optimal_length(instance.layout), []
    for slots in itertools.permutations(instance.stock[:6], 5):
        at = dict(zip("abcde", slots, strict=True), x=instance.stock[6])
        totals.append(sum(length([at.get(x.sku, x) for x in y.lines]) for y in instance.lists))
    return min(totals)


def walked(instance):
    return sum(optimal_length(instance.layout)(pick_list.lines) for pick_list in instance.lists)


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_default_searches_agree_with_enumeration(seed, one_way):
    for make, least in (competing, least_by_sourcing), (unslotted, least_by_slotting):
        instance = make(seed).one_way() if one_way else make(seed)
        assert walked(pickopt.prepare(instance)) == pytest.approx(least(instance))


@pytest.mark.slow
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("kind", ["sourcing", "slotting"])
def test_each_general_algorithm_finds_the_optimum(kind, search):
    instance = competing(1) if kind == "sourcing" else unslotted(1)
    least = least_by_sourcing(instance) if kind == "sourcing" else least_by_slotting(instance)
    budget = 4000 if search in ("pymoo", "deap") else 20_000
    settings = {kind: search, f"{kind}.n_eval": budget}
    settings |= {f"{kind}.t_start": 20} if search == "sa" else {}  # one run must cross a barrier
    plan = pickopt.solve(instance, "traditional", "exact", settings=settings)
    assert plan.distance == pytest.approx(least)
    assert checked_outside(instance, plan)


@pytest.mark.parametrize("router", ["exact", "s-shape"])
def test_the_cost_is_the_length_of_the_routers_tours(router):
    instance, rng = competing(2), np.random.default_rng(0)
    if router == "s-shape":
        instance = replace(instance, layout=BlocksLayout(4, 1, 8))
    problem = SourcingProblem(instance, router)
    for _ in range(5):
        x = problem.repair(rng.integers(problem.xl, problem.xu + 1))
        assert score(problem, x)[1] == 0
        lists = [[] for _ in instance.lists]
        for (line, _), group in zip(problem.parts, x, strict=True):
            place = instance.stock[problem.entries[group]].place
            lists[instance.demands()[line].list].append(Line("any", place))
        wave = replace(instance, lists=[PickList(str(k), x) for k, x in enumerate(lists)], stock=())
        assert problem.cost(x) == pytest.approx(pickopt.solve(wave, "traditional", router).distance)


def test_the_constraints_count_what_is_not_there():
    problem = SourcingProblem(competing(0))
    first = [problem.instance.stock[problem.entries[int(k)]].quantity for k in set(problem.xl)]
    assert problem.constraints(problem.xl) == pytest.approx([12 - sum(first)])
    assert SlottingProblem(unslotted(0)).constraints([0, 0, 0, 1, 1]) == pytest.approx([3])


@pytest.mark.parametrize("scale", [1, 12, 1000, 0.1])
def test_large_and_fractional_quantities_are_split_with_few_genes(scale):
    stock = [Stock("a", (0, k), n * scale) for k, n in enumerate([37, 41, 25])]
    stock.append(Stock("a", (3, 7), 500 * scale))
    lists = [PickList(str(n), [Line("a", volume=4, quantity=n * scale)]) for n in (70, 33)]
    instance = Instance("bulk", FLOOR, Picker(), lists, stock=stock)
    assert SourcingProblem(instance).n_var < 50
    plan = pickopt.solve(instance, "traditional", "exact")
    assert {source.stock for source in plan.sources} == {0, 1, 2}
    assert [x.volume for x in plan.applied_to(instance).lists] == pytest.approx([4, 4])
    assert checked_outside(instance, plan)


@pytest.mark.parametrize("sourcing", ["nearest", "fewest", "ruin-recreate"])
def test_any_stock_that_is_just_enough_is_used_up_rightly(sourcing):
    for seed in range(12):
        rng, stock, lines = np.random.default_rng(seed), [], []
        for sku in "abc":
            total = float(rng.choice([0.3, 1, 7, 60, 1234.56, 1e7]))
            digits = 0 if total % 1 == 0 else 2
            there, wanted = (
                np.diff(np.sort([0, total, *rng.uniform(0, total, rng.integers(4)).round(digits)]))
                for _ in range(2)
            )
            stock += [Stock(sku, anywhere(rng), n) for n in there.tolist()]
            lines += [Line(sku, quantity=n) for n in wanted.tolist()]
        lists = [PickList(str(k), lines[k::3]) for k in range(3)]
        instance = Instance("tight", FLOOR, Picker(), lists, stock=stock)
        settings = {"sourcing.n_eval": 200} if sourcing == "ruin-recreate" else {}
        ordinary = pickopt.prepare(instance, sourcing=sourcing, settings=settings)
        assert checked_outside(instance, pickopt.solve(ordinary, "traditional", "exact"))


def test_a_start_is_checked():
    stock = [Stock("a", (0, 0), 1), Stock("a", (1, 1), 2)]
    wave = Instance("start", FLOOR, Picker(), [PickList("A", [Line("a", quantity=2)])], stock=stock)
    assert SourcingProblem(wave, start=iter([("A", 0, 1, 2)])).start().tolist() == [1, 1]
    faults = {"no index": [("A", 0, 9, 2)], "which has 1": [("A", 0, 0, 2)], "no source": []}
    for message, start in faults.items():
        with pytest.raises(pickopt.InputError, match=f"^start: .*{message}"):
            SourcingProblem(wave, start=start)


def test_a_line_is_not_split_for_nothing():
    stock = [Stock("a", (0, 0), 2), Stock("a", (0, 1), 3), Stock("b", (0, 3))]
    lists = [PickList("A", [Line("a", quantity=3), Line("b")])]
    problem = SourcingProblem(Instance("split", FLOOR, Picker(), lists, stock=stock))
    assert problem.sources([0, 0, 1]) == [("A", 0, 1, 3), ("A", 1, 2, 1)]


@pytest.mark.slow
def test_a_subclass_and_narrower_bounds_are_honoured():
    class Shy(SourcingProblem):
        def cost(self, x):
            return super().cost(x) + 1000 * np.count_nonzero(x == self.shunned)

    shy, bounded = Shy(competing(0)), SlottingProblem(unslotted(0))
    shy.shunned = [shy.instance.stock[k].quantity for k in shy.entries].index(1)
    assert shy.shunned not in RuinRecreate(n_eval=3000).solve(shy).x
    bounded.xl[:] = 1
    result = RuinRecreate(n_eval=3000).solve(pickle.loads(pickle.dumps(bounded)))
    assert sorted(result.x) == [1, 2, 3, 4, 5]


@pytest.mark.slow
@pytest.mark.parametrize("steps", [{"ruin": "related", "recreate": "regret"}, {"ruin": "group"}])
def test_the_general_steps_keep_the_draft_true(steps):
    for problem in SourcingProblem(competing(3)), SlottingProblem(unslotted(3)):
        result = RuinRecreate(n_eval=500, **steps).solve(problem)
        assert result.feasible and result.cost <= problem.cost(problem.start())
        assert result.trace[-1, 2] == pytest.approx(problem.cost(result.x))


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("values", "column"), [("scattered/optima.csv", "optimum"), ("slotting/best.csv", "best")]
)
def test_published_optima(values, column):
    for row in [row for row in table(values) if row.get("proven") != "no"][1::19]:
        instance = pickopt.read((DATA / values).with_name(row["file"]))
        router = "exact" if isinstance(instance.layout, BlocksLayout) else "insertion"
        plan = pickopt.solve(instance, "traditional", router)
        assert float(row[column]) <= plan.distance <= 1.02 * float(row[column])
        assert checked_outside(instance, plan)
