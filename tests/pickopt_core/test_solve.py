"""Names, presets and settings."""

import pytest

import pickopt
from pickopt_algorithms import GASA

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
