"""Names, presets and settings."""

from dataclasses import replace

import pytest

import pickopt
from pickopt_algorithms import GASA, ExactSelector, NestedGASA

WAVE = pickopt.generate(3, lines=12)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"strategy": "dynamic", "preset": "published", "settings": {"selector.n_gen": 2}},
        {"router": GASA(pop_size=3, n_eval=200), "settings": {"selector.inner.pop_size": 3}},
        {"strategy": pickopt.Joint(n_iter=500), "router": "ga", "selector": "nested-ga"},
        {"strategy": "beam-synergy", "settings": {"selector.objective": "distance"}},
    ],
)
def test_a_stored_plans_settings_repeat_its_run(keywords, tmp_path):
    pickopt.write(pickopt.solve(WAVE, seed=9, **keywords), tmp_path / "plan.json")
    plan = pickopt.read_plan(tmp_path / "plan.json")
    assert pickopt.solve(WAVE, plan.strategy, seed=plan.seed, settings=plan.settings) == plan


def test_the_published_preset_is_the_studys():
    used = pickopt.solve(WAVE, "traditional", preset="published").settings
    router = ["linear-ranking", "ox", 0.4, "insertion", 0.08, 80, "swap", 50_000]
    names = "selection", "crossover", "crossover_prob", "mutation", "mutation_prob", "pop_size"
    assert [used[f"router.{name}"] for name in (*names, "move", "t_start")] == router
    outer = ["roulette", "multi-point", 0.4, "bit-flip", 0.08, 80]
    assert [used[f"selector.{name}"] for name in names] == outer


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"strategy": "sort_synergy"}, "did you mean 'sort-synergy'"),
        ({"router": "gaza"}, "did you mean 'gasa'"),
        ({"preset": "publish"}, "did you mean 'published'"),
        ({"settings": {"router.popsize": 4}}, "did you mean 'pop_size'"),
        ({"settings": {"selector.inner.n_move": 4}}, "did you mean 'n_moves'"),
        ({"settings": {"router.crossover": "pmz"}}, "did you mean 'pmx'"),
        ({"settings": {"pop_size": 4}}, "must begin with"),
        ({"settings": {"router.pop_size": 0}}, "pop_size=0: expected int >= 1"),
        ({"settings": {"router.mutation_prob": "often"}}, "mutation_prob='often'"),
        ({"settings": {"selector.objective": "speed"}}, "objective='speed'"),
        ({"settings": {"router.t_start": 1, "router.t_end": 2}}, "t_end=2 is above t_start=1"),
        ({"settings": {"router.survival": None}}, "survival cannot be none"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_a_mistake_gets_one_clear_message(keywords, message):
    with pytest.raises(pickopt.InputError, match=message):
        pickopt.solve(WAVE, **keywords)


def test_the_exact_router_names_gasa_past_its_limit():
    wave = pickopt.generate(2, lines=5, layout=pickopt.BlocksLayout(blocks=6))
    with pytest.raises(pickopt.UnsupportedError, match="at most 5 blocks, not 6; use gasa"):
        pickopt.solve(wave, router="exact")
    assert pickopt.solve(wave, "beam-synergy").settings["router"] == "gasa"


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(pickopt.PluginError, match="'gasa' is taken"):
        pickopt.register("router", "gasa")(pickopt.Algorithm)


def test_no_fast_path_skips_an_algorithms_own_solve():
    called = set()

    def watched(base):
        class Watched(base):
            def solve(self, problem, seed=0):
                called.add(base)
                return super().solve(problem, seed)

        return Watched(n_gen=2)

    for selector in (watched(ExactSelector), NestedGASA(inner=watched(GASA), n_gen=2)):
        pickopt.SavingsMatrix(pickopt.Wave(WAVE, "exact", selector)).row(0, [1, 2])
    assert called == {ExactSelector, GASA}


def test_a_subclass_keeps_its_own_arguments():
    class Reordered(pickopt.Strategy):
        def __init__(self, order, **settings):
            super().__init__(**settings)
            self.order = order

        def tours(self, wave):
            chain = pickopt.Chain(wave)
            for index in self.order:
                chain.append(index)
            return chain.tours()

    plan = pickopt.solve(WAVE, Reordered([2, 0, 1]), settings={"strategy.max_carry": 0})
    assert ([tour.list for tour in plan.tours], plan.carried) == (["L3", "L1", "L2"], 0)


def test_max_carry_binds_a_strategy_of_ones_own():
    class Greedy(pickopt.Dynamic):
        def tours(self, wave):
            return super().tours(pickopt.Wave(wave.instance))

    with pytest.raises(pickopt.PluginError, match="carries more than max_carry"):
        pickopt.solve(WAVE, Greedy)


def test_a_file_name_is_no_instance():
    with pytest.raises(pickopt.InputError, match="is no Instance"):
        pickopt.solve("wave.json")


def test_a_problem_with_its_own_distances_is_not_taken_for_the_built_in_one():
    class Congested(pickopt.lookup("problem", "routing")):
        @property
        def distances(self):
            return 2 * self.layout.distances(self.stop_ids)

    with pytest.raises(pickopt.UnsupportedError, match="exact"):
        pickopt.solve(pickopt.generate(2), pickopt.Traditional(routing_problem=Congested), "exact")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda wave: pickopt.solve(wave, progress=True), "progress must be a function"),
        (lambda wave: pickopt.solve(wave, progress=pickopt.progress_bar()), "`with pickopt"),
        (lambda wave: pickopt.batch(wave, progress=pickopt.progress_bar), "`with pickopt"),
        (lambda wave: pickopt.solve(wave, jobs="2"), "jobs must be a whole number"),
        (lambda wave: pickopt.check(wave, "plan.json"), "no Plan; pickopt.read_plan"),
        (lambda wave: pickopt.check("wave.json", None), "no Instance"),
        (lambda wave: replace(wave, lists=[wave.lists[0].lines]), "no PickList"),
        (lambda wave: replace(wave, picker=80), "no Picker"),
        (lambda wave: replace(wave, layout="layout.json"), "no layout"),
        (lambda wave: pickopt.PickList("A", [("sku", (0, 0))]), "no Line"),
        (lambda wave: pickopt.PickList("A", wave.lists[0].lines[0]), "no sequence of Lines"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, message):
    with pytest.raises(pickopt.InputError, match=message):
        call(pickopt.generate(1, lines=1))
