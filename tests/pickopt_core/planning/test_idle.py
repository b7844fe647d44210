"""Whatever is given to `solve` is honoured, or the user is told."""

import functools
import threading

import pytest

import pickopt
from pickopt._planning.solving.request import Request
from pickopt_algorithms import GA, GASA, NestedGASA
from pickopt_problems import RoutingProblem

WAVE = pickopt.generate(3, lines=6)
FAR = pickopt.generate(3, lines=6, picker=pickopt.Picker(carry_ahead=2))


def idle(strategy=None, router=None, selector=None, preset="default", wave=WAVE, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return set(Request(wave, strategy, router, selector, preset, settings).idle())


@pytest.mark.parametrize("name", pickopt.registered("strategy"))
@pytest.mark.parametrize("preset", ["default", "published"])
def test_the_defaults_are_quiet(name, preset):
    assert idle(name, "gasa", preset=preset) == set()


def test_what_only_the_whole_run_knows():
    assert idle("traditional", "exact", "exact") == {"selector"}
    assert idle("traditional", selector__inner__pop_size=3, strategy__max_carry=2) == {
        "selector.inner.pop_size",
        "strategy.max_carry",
    }
    assert idle(pickopt.Dynamic(max_carry=0), None, NestedGASA(pop_size=4)) == {
        "selector",
        "selector.pop_size",
    }
    assert idle("beam-synergy", "gasa", strategy__ties=2) == {"strategy.ties"}
    assert idle("beam-synergy", strategy__ties=2) == set()
    assert "selector.inner.pop_size" in idle(None, "s-shape", selector__inner__pop_size=3)
    for strategy, router in ("dynamic", None), (None, "s-shape"):
        assert idle(strategy, router, selector__leaders=2) == {"selector.leaders"}
    assert idle(selector__leaders=2) == set()
    assert idle("beam-synergy", preset="published") == {"preset"}
    assert idle("traditional", GASA(), preset="published") == {"preset"}
    assert idle(None, GA(time_operators=True, seed=3)) == {"router.time_operators", "router.seed"}
    assert set(Request(WAVE, None, "ga", None, "default", {"router": "gasa"}).idle()) == {"router"}


@pytest.mark.parametrize("name", ["traditional", "dynamic", "sort-synergy", "beam-synergy"])
def test_the_studys_strategies_say_that_they_carry_no_further(name):
    class Own(pickopt.lookup("strategy", name)):
        def tours(self, wave):
            return []

    assert (idle(name, wave=FAR), idle(Own, wave=FAR)) == ({"carry_ahead"}, set())


def test_solve_warns_once_and_a_replay_never(caplog):
    settings = {"router.tournament_size": 5, "selector.pop_size": 4}
    plan = pickopt.solve(WAVE, "traditional", settings=settings)
    assert sorted(message.split()[0] for message in caplog.messages) == sorted(settings)
    assert "selector.pop_size has no effect: traditional carries nothing" in caplog.messages
    caplog.clear()
    older = {key: value for key, value in plan.settings.items() if not key.endswith(".choice")}
    for settings in plan.settings, older:
        assert pickopt.solve(WAVE, plan.strategy, settings=settings) == plan
    assert not caplog.messages


def test_a_loop_hears_once_that_its_selector_is_idle(caplog, monkeypatch):
    monkeypatch.setattr("pickopt._planning.solving.request._said", set())
    for _ in range(2):
        pickopt.solve(WAVE, "traditional", "exact", "exact")
    assert caplog.messages == ["selector has no effect: traditional carries nothing"]


def test_each_run_gets_a_fresh_rule():
    class Turning:
        calls = 0

        def __call__(self, savings, chain):
            self.calls += 1
            return [chain.remaining[(self.calls // 4) * -1]]

    strategy = pickopt.SortSynergy(rule=Turning())
    assert len({pickopt.solve(WAVE, strategy, "exact", "exact").tours for _ in range(2)}) == 1


def test_a_strategy_keeps_what_it_records():
    class Recording(pickopt.Traditional):
        def tours(self, wave):
            self.seen = len(wave)
            return super().tours(wave)

    pickopt.solve(WAVE, strategy := Recording(), "exact")
    assert strategy.seen == 3


def test_a_rule_that_cannot_be_copied_runs_with_a_warning(caplog):
    rule = functools.partial(lambda lock, savings, chain: chain.remaining[:1], threading.Lock())
    assert len(pickopt.solve(WAVE, pickopt.SortSynergy(rule=rule), "exact", "exact").tours) == 3
    assert "share its state" in caplog.text


def test_without_a_seed_one_is_drawn_and_kept():
    one, other = (pickopt.solve(WAVE, "traditional", GA(n_gen=1), seed=None) for _ in range(2))
    assert one.seed != other.seed
    assert pickopt.solve(WAVE, "traditional", GA(n_gen=1), seed=one.seed) == one


def test_the_keywords_of_a_problem_class_are_settings():
    class Scaled(RoutingProblem):
        def __init__(self, *arguments, sign=1, **keywords):
            super().__init__(*arguments, **keywords)
            self.sign = sign

        def cost(self, x):
            return self.sign * super().cost(x)

    def solve(problem, **settings):
        strategy = pickopt.Traditional(routing_problem=problem)
        return pickopt.solve(WAVE, strategy, GA(n_eval=200), settings=settings)

    longest = solve(Scaled, **{"strategy.routing_problem.sign": -1})
    assert longest.settings["strategy.routing_problem.sign"] == -1
    assert longest == solve(functools.partial(Scaled, sign=-1))
    assert longest.distance > solve(Scaled).distance


def test_a_replay_names_the_arguments_that_it_overrules():
    def replay(strategy=None, given=None, selector=None, preset="default", router=None):
        made = Request(WAVE, None, router, None, "default", {}).values()
        return set(Request(WAVE, strategy, given, selector, preset, made).idle())

    assert replay(preset="published") == {"preset"}
    assert replay(None, GASA(pop_size=7)) == {"router.pop_size"}
    assert replay(None, GASA(preset="published")) == {"router.preset"}
    assert replay(pickopt.SortSynergy(window=2)) == {"strategy.window"}
    assert replay(None, "gasa", router="ga") == {"router"}
    assert replay("sort-synergy", GASA(pop_size=7), "nested-gasa", router=GASA(pop_size=7)) == set()


def test_the_preset_reaches_every_search_that_is_named(caplog):
    settings = {"batching": "gasa", "batching.n_eval": 1000}
    plan = pickopt.solve(WAVE, "traditional", "exact", preset="published", settings=settings)
    assert plan.settings["batching.preset"] == "published" and not caplog.messages
    for own, preset in ({}, "published"), ({"strategy.algorithm.preset": "default"}, "default"):
        settings = {"strategy.algorithm": "gasa", **own}
        assert (
            Request(WAVE, "joint", None, None, "published", settings).strategy.algorithm.preset
            == preset
        )
    assert idle("joint", preset="published", strategy__algorithm="gasa") == set()
    assert idle("joint", preset="published", batching="savings") == {"preset"}


def test_after_a_start_that_selects_nothing_only_the_objective_counts():
    for start in "traditional", pickopt.solve(WAVE, "traditional", "exact"):
        joint = pickopt.Joint(start=start)
        assert idle(joint, None, "nested-ga") == {"selector"}
        own = NestedGASA(pop_size=4, objective="distance")
        assert idle(joint, None, own) == {"selector.pop_size"}
    assert idle(pickopt.Joint(start="dynamic"), None, NestedGASA(pop_size=4)) == set()


def test_rebatch_says_that_it_fills_the_cart():
    assert idle("rebatch", batching="savings", batching__fill=0.5) == {"batching.fill"}
    batched = pickopt.batch(WAVE, "fcfs", fill=0.5)
    assert (idle("rebatch", wave=batched), idle("joint", wave=batched)) == (
        {"batching.fill"},
        set(),
    )


@pytest.mark.parametrize("strategy", ["dynamic", "sort-synergy"])
def test_a_selector_without_estimates_may_have_leaders_of_its_own(strategy):
    class Wolves(pickopt.Algorithm):
        leaders: int = 3

    assert idle(strategy, None, Wolves(leaders=4)) == set()
