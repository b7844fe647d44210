"""Stock in an instance, the steps that choose from it, and the check of their choice."""

import csv
import logging
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pytest

import pickopt
from pickopt import (
    BlocksLayout,
    InputError,
    Instance,
    InvalidPlanError,
    Line,
    Picker,
    PickList,
    PluginError,
    Source,
    Stock,
)
from pickopt._planning.steps.batcher import Batcher
from support import checked_outside

FLOOR = BlocksLayout(aisles=4, blocks=1, positions_per_block=10)
STOCK = [
    Stock("mug", (0, 1), 1),
    Stock("mug", (3, 8), 5, side="left", location="D-9"),
    Stock("mug", (2, 0), 3),
    Stock("tea", (3, 9), 9),
    Stock(None, (1, 9)),
    Stock(None, (0, 0)),
]
LISTS = [
    PickList("A", [Line("mug", volume=8, quantity=4, weight=2), Line("tea")]),
    PickList("B", [Line("pot", (1, 1)), Line("mug", quantity=2), Line("jam")]),
]
SHOP = Instance("shop", FLOOR, Picker(), LISTS, stock=STOCK)
RULES = {"slotting": "popularity", "sourcing": "nearest"}


def solve(instance, **settings):
    return pickopt.solve(instance, "traditional", "exact", settings=settings)


def test_the_sourcing_rules():
    wave = replace(SHOP, lists=[LISTS[0], PickList("B", [Line("mug", quantity=4)])])
    nearest, fewest = (pickopt.lookup("sourcing", name)(wave) for name in ("nearest", "fewest"))
    assert nearest == [("A", 0, 0, 1), ("A", 0, 2, 3), ("A", 1, 3, 1), ("B", 0, 1, 4)]
    assert fewest == [("A", 0, 1, 4), ("A", 1, 3, 1), ("B", 0, 2, 3), ("B", 0, 0, 1)]


def test_the_slotting_rules():
    lists = [PickList(str(n), [Line(str(sku)) for sku in range(n, 10)]) for n in range(10)]
    wave = replace(SHOP, lists=lists, stock=[Stock(None, (0, k)) for k in range(10)])
    by = {name: pickopt.lookup("slotting", name) for name in ("popularity", "class", "random")}
    assert by["popularity"](wave) == {str(9 - k): k for k in range(10)}
    draws = [by["class"](wave, seed=seed) for seed in range(40)]
    assert [{x[sku] for x in draws} for sku in "970"] == [{0, 1}, {2, 3, 4}, {5, 6, 7, 8, 9}]
    assert len({by["random"](wave, seed=seed)["9"] for seed in range(80)}) == 10


def test_a_split_line_shares_its_volume_and_takes_the_names_of_its_places():
    lines = pickopt.prepare(SHOP, **RULES).lists[0].lines
    assert [(x.place, x.quantity, x.volume, x.weight) for x in lines[:2]] == [
        ((0, 1), 1, 2, 0.5),
        ((2, 0), 3, 6, 1.5),
    ]
    line = pickopt.prepare(SHOP, slotting="popularity", sourcing="fewest").lists[0].lines[0]
    assert (line.place, line.side, line.location) == ((3, 8), "left", "D-9")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([Line("mug", quantity=9), Line("mug")], "SKU 'mug': 10 are ordered, and only 9"),
        ([Line("mug", (0, 1)), Line("mug", quantity=9)], "SKU 'mug': 9 are ordered, and only 8"),
        ([Line("mug", (0, 1), quantity=2)], "SKU 'mug': more is ordered from"),
        ([Line(sku) for sku in "abc"], "SKU 'c' has no place: 3 SKUs need a slot, and 2 are free"),
    ],
)
def test_too_little_is_refused_by_name(lines, message):
    with pytest.raises(InputError, match=message):
        replace(SHOP, lists=[PickList("A", lines)])


def test_other_faults_of_a_stock():
    with pytest.raises(InputError, match="SKU 'mug' has no place: it is not in the stock"):
        replace(SHOP, stock=())
    with pytest.raises(InputError, match=r"stock\[6\]: .*aisle"):
        replace(SHOP, stock=[*STOCK, Stock("tea", (4, 0))])
    with pytest.raises(InputError, match="lines without a place"):
        Batcher("seed").rebatch(SHOP)
    with pytest.raises(InputError, match="lines without a place"):
        pickopt.plot_savings(SHOP)


def test_a_plan_holds_the_choice_and_repeats(tmp_path, caplog):
    plan = solve(SHOP)
    assert plan.slots == {"jam": 5} and plan.settings["sourcing"] == "ruin-recreate"
    ordinary = pickopt.prepare(SHOP)
    assert not ordinary.stock and ordinary == plan.applied_to(SHOP)
    for instance in SHOP, ordinary:
        pickopt.check(instance, plan)
        assert checked_outside(instance, plan)
        assert pickopt.solve(instance, "traditional", settings=plan.settings) == plan
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    pickopt.write(plan, tmp_path / "plan.json")
    pickopt.write(SHOP, tmp_path / "shop.json")
    assert "pickopt-plan/4" in (tmp_path / "plan.json").read_text()
    assert pickopt.read_plan(tmp_path / "plan.json") == plan
    assert pickopt.read(tmp_path / "shop.json") == SHOP == pickle.loads(pickle.dumps(SHOP))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {0: ("A", 0, 0, 2), 1: ("A", 0, 2, 2)},
            r"'mug': 2 are taken from stock\[0\], which has 1",
        ),
        ({1: ("A", 0, 2, 2)}, r"line 0 of order 'A' \(SKU 'mug'\) gets 3, not 4"),
        ({0: ("A", 0, 0, -1), 1: ("A", 0, 1, 5)}, "the quantity must be"),
        ({2: ("A", 1, 1, 1)}, r"stock\[1\] does not hold SKU 'tea'"),
        ({2: ("A", 1, -3, 1)}, "-3 is no index"),
        ({2: ("B", 0, 3, 1)}, "line 0 of order 'B' is none that needs a place"),
        ({1: ("A", 0, 1, 3)}, "does not pass pick"),
        ({"slots": {"jam": 3}}, "which holds 'tea'"),
        ({"slots": None}, "SKU 'jam' has no slot"),
        ({"slots": {"jam": 5, "mug": 4}}, "SKU 'mug' needs no slot"),
        ({"sources": None}, "has no sources"),
    ],
)
def test_the_check_trusts_no_choice(changes, message):
    plan = solve(SHOP, **RULES)
    sources = [Source(*changes.get(k, old)) for k, old in enumerate(plan.sources)]
    fields = {"sources": tuple(sources)} | {k: v for k, v in changes.items() if isinstance(k, str)}
    with pytest.raises(InvalidPlanError, match=message):
        pickopt.check(SHOP, replace(plan, **fields))


def test_a_rule_is_blamed_for_its_choice():
    with pytest.raises(PluginError, match=r"sourcing .* invalid choice: line 0 of order 'A'"):
        pickopt.prepare(SHOP, slotting="class", sourcing=lambda instance: [])
    with pytest.raises(PluginError, match=r"slotting .* failed: ZeroDivisionError"):
        pickopt.prepare(SHOP, slotting=lambda instance: 1 / 0)
    with pytest.raises(InputError, match="nearest is a rule and has no settings"):
        pickopt.prepare(SHOP, sourcing="nearest", settings={"sourcing.n_eval": 5})


def test_a_step_with_nothing_to_choose_says_so(caplog):
    assert solve(pickopt.generate(2), **RULES).sources is None
    assert "no SKU needs a slot" in caplog.text and "every line has its place" in caplog.text


def test_a_sourcing_says_so_if_no_sku_has_two_places(caplog):
    caplog.set_level(logging.INFO, "pickopt")
    pickopt.prepare(replace(SHOP, lists=[PickList("A", [Line("tea")])]), sourcing="sa")
    assert "lies in one place, so sa is not run" in caplog.text


@pytest.mark.parametrize("rule", ["nearest", "fewest"])
@pytest.mark.parametrize(("there", "wanted"), [(1e6, [999_999.9995, 0.0005]), (0, [1e-12])])
def test_a_rule_finds_what_is_within_rounding_of_nothing(rule, there, wanted):
    lists = [PickList(str(n), [Line("oil", quantity=n)]) for n in wanted]
    stock = [Stock("oil", (0, 1), 0), Stock("oil", (3, 8), there)]
    sources = pickopt.prepare(
        replace(SHOP, lists=lists, stock=stock), sourcing=rule
    ).placing.sources
    assert [(x.stock, x.quantity) for x in sources] == [(int(there > 0), n) for n in wanted]


def test_orders_are_sourced_again_in_their_lists():
    orders = pickopt.generate(24, lines=3, articles=30, places=4, picker=Picker(30))
    budget = {"sourcing.n_eval": 3000}
    once = pickopt.batch(pickopt.prepare(orders, settings=budget), "savings")
    plan = solve(orders, batching="savings", **budget)
    assert plan.lists == once.batching.lists
    assert plan.distance < solve(once).distance
    pickopt.check(orders, plan)
    assert checked_outside(orders, plan)
    assert pickopt.solve(orders, "traditional", settings=plan.settings) == plan


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["sort-synergy", "joint", "rebatch"])
def test_strategies_need_to_know_nothing_of_stock(strategy):
    team = Picker(20, count=2)
    wave = pickopt.generate(6, lines=5, articles=9, places=3, picker=team, tightness=0.5)
    plan = pickopt.solve(wave, strategy, "exact", "exact", settings={"sourcing": "nearest"})
    pickopt.check(wave, plan)
    assert checked_outside(wave, plan)


def test_a_catalogue_gives_the_same_orders_under_every_storage():
    def make(**more):
        return pickopt.generate(9, articles=100, demand="skewed", tightness=0.5, **more)

    waves = [make(storage=rule, places=3) for rule in ("random", "class", "popularity")]
    for wave in *waves, make(storage="free"):
        assert (wave.lists, wave.due_times) == (waves[0].lists, waves[0].due_times)
    for wave in waves:
        assert set(Counter(entry.sku for entry in wave.stock).values()) == {3}
        assert max(Counter(entry.place for entry in wave.stock).values()) <= 2
    at_random, by_class, by_popularity = (solve(x, sourcing="fewest").distance for x in waves)
    assert at_random > by_class > by_popularity
    with pytest.raises(InputError, match=r"articles, with 9 of the floor's 800 slots each, .* 88"):
        make(places=9)


def test_planning_again_keeps_the_places_and_gives_new_orders_what_is_left():
    plan = solve(SHOP, **RULES)
    rush = PickList("C", [Line("mug", quantity=3), Line("oil"), Line("jam")])
    later = replace(SHOP, lists=[*LISTS, rush])
    again = pickopt.replan(later, plan, 1, "traditional", "exact", settings=RULES)
    assert again.tours[0] == plan.tours[0] and again.slots == {"jam": 5, "oil": 4}
    assert set(again.sources) == {*plan.sources, ("C", 0, 1, 3), ("C", 1, 4, 1), ("C", 2, 5, 1)}
    pickopt.check(later, again)
    assert checked_outside(later, again)
    fewer = [replace(STOCK[0], quantity=0), replace(STOCK[1], quantity=6), *STOCK[2:]]
    with pytest.raises(InputError, match="contradicts the plan's places: SKU 'mug'"):
        pickopt.replan(replace(later, stock=fewer), plan, 1)


@pytest.mark.parametrize("quantity", [0, 1e8 / 7])
def test_planning_again_tells_new_orders_from_old_by_any_quantity(quantity):
    stock = [Stock("oil", (0, k), quantity * share) for k, share in enumerate([0.1, 0.7, 0.3])]
    old = PickList("A", [Line("oil", quantity=quantity)])
    plan = solve(replace(SHOP, lists=[old], stock=stock), sourcing="fewest")
    later = replace(SHOP, lists=[old, PickList("B", [Line("oil", quantity=0)])], stock=stock)
    again = pickopt.replan(later, plan, 1, "traditional", "exact", settings={"sourcing": "nearest"})
    assert again.sources == (*plan.sources, ("B", 0, 0, 0))


def test_online_says_that_the_places_were_chosen_ahead(caplog):
    wave = replace(SHOP, release_times={"B": 50})
    plan = pickopt.solve(wave, "online", "exact", "exact", settings=RULES)
    assert checked_outside(wave, plan) and "with all orders known" in caplog.text


@pytest.mark.slow
def test_a_campaign_finds_a_search_that_is_registered_for_the_step_alone(tmp_path):
    (tmp_path / "own.py").write_text(
        "import pickopt\nfrom pickopt_algorithms import SA\n"
        "@pickopt.register('sourcing', 'only-sourcing')\nclass Own(SA): pass\n"
    )
    (tmp_path / "c.toml").write_text(
        'format = "pickopt-campaign/1"\nlevel = "sourcing"\nseeds = 1\nplugins = ["own.py"]\n'
        "[[instances]]\ngenerate = { lists = 2, lines = 4, articles = 8, places = 3 }\n"
        '[[configurations]]\nname = "own"\nalgorithm = "only-sourcing"\nsettings.n_eval = 50\n'
    )
    command = [sys.executable, "-m", "pickopt", "bench", "c.toml", "--out", "out", "--jobs", "1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    (run,) = csv.DictReader((tmp_path / "out/runs.csv").read_text("utf-8-sig").splitlines())
    assert (run["status"], run["evaluations"]) == ("finished", "50")
