"""Keywords as settings, assigned settings, and the warning for those without effect."""

import functools
import json
import logging
import subprocess
import sys

import pytest
from deap import tools
from numba import njit
from numba.core import event
from pymoo.operators.mutation.inversion import InversionMutation

import pickopt
from pickopt._contracts.registry import _tables
from pickopt_algorithms import GA, GASA, NestedGASA
from pickopt_problems import RoutingProblem

WAVE = pickopt.generate(2, lines=10)
PROBLEM = RoutingProblem(layout=WAVE.layout, lines=WAVE.lists[0].lines)


def kick(tour, ctx, k=1, share=1.0):
    for _ in range(k if ctx.random() < share else 0):
        a, b = ctx.pair(len(tour))
        tour[a], tour[b] = tour[b], tour[a]


class Kicker:
    def __init__(self, k=1):
        self.k, self.twice = k, 2 * k

    def __call__(self, tour, ctx):
        kick(tour, ctx, self.twice // 2)


class Dearer(RoutingProblem):
    def __init__(self, *args, toll=0.0, **kwargs):
        super().__init__(*args, **kwargs)
        self.toll = toll

    def cost(self, x):
        return super().cost(x) + self.toll * x[0]


COMPILED = njit(kick)


@pytest.fixture(autouse=True)
def names(monkeypatch):
    for name, operator in ("kick", kick), ("fast-kick", COMPILED), ("kicker", Kicker()):
        monkeypatch.setitem(_tables()["mutation"], name, operator)
    monkeypatch.setitem(_tables()["problem"], "dearer", Dearer)


def plan(router="ga", **settings):
    given = {f"router.{key.replace('__', '.')}": value for key, value in settings.items()}
    given |= {"router.n_gen": 3, "router.pop_size": 6}
    return pickopt.solve(WAVE, "traditional", router, settings=given)


def replayed(made):
    settings = json.loads(json.dumps(made.settings))
    return pickopt.solve(WAVE, made.strategy, settings=settings, seed=made.seed)


def test_a_keyword_is_a_setting_of_any_kind_of_operator():
    three = plan(mutation="kick", mutation__k=3)
    assert three.tours != plan(mutation="kick").tours
    assert three.settings["router.mutation"] == "kick"
    assert (three.settings["router.mutation.k"], three.settings["router.mutation.share"]) == (3, 1)
    assert replayed(three) == three == plan(GA(mutation=functools.partial(kick, k=3)))
    assert plan(GA(mutation="kick", **{"mutation.k": 3})) == three
    for name in ("fast-kick", "kicker"):
        assert plan(mutation=name, mutation__k=3).tours == three.tours


def test_another_value_compiles_nothing():
    plan(mutation="fast-kick", mutation__k=2)
    with event.install_recorder("numba:compile") as recorder:
        plan(mutation="fast-kick", mutation__k=5, mutation__share=1)
    assert not recorder.buffer


def test_the_libraries_operators_show_and_take_their_parameters():
    rare, often = (plan(GA(mutation=InversionMutation(prob=p))) for p in (0.1, 0.9))
    assert [made.settings["router.mutation.prob"] for made in (rare, often)] == [0.1, 0.9]
    assert plan(GA(mutation=InversionMutation(prob=0.1)), mutation__prob=0.9) == often != rare
    shuffled = plan(mutation=tools.mutShuffleIndexes, mutation__indpb=0.3)
    assert shuffled == plan(GA(mutation=functools.partial(tools.mutShuffleIndexes, indpb=0.3)))
    assert shuffled.settings["router.mutation.indpb"] == 0.3


def test_in_a_list_each_operator_has_its_own():
    made = plan(mutation=["swap", "kick"], mutation__kick__k=4)
    assert made.settings["router.mutation.kick.k"] == 4
    assert replayed(made) == made == plan(mutation=["swap", "kick"], mutation__k=4)
    twins = plan(GA(mutation=[functools.partial(kick, k=k) for k in (1, 3)]))
    assert [twins.settings[f"router.mutation.{index}.k"] for index in (0, 1)] == [1, 3]
    assert replayed(twins) == twins


def test_a_problems_keyword_is_a_setting():
    settings = {"strategy.routing_problem": "dearer", "router.n_eval": 600}
    free, tolled = (
        pickopt.solve(WAVE, "traditional", settings=settings | more)
        for more in ({}, {"strategy.routing_problem.toll": 1000})
    )
    assert tolled.settings["strategy.routing_problem.toll"] == 1000 and tolled.tours != free.tours
    assert replayed(tolled) == tolled


def test_a_keyword_named_measures_is_a_setting_unless_it_is_a_fronts():
    def counting(tour, ctx, measures=None):
        pass

    assert (
        plan(GA(mutation=counting), mutation__measures=2).settings["router.mutation.measures"] == 2
    )
    joint = pickopt.solve(WAVE, pickopt.Joint(n_iter=9))
    assert not [key for key in joint.settings if key.endswith("measures")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mutation": "kick", "mutation__shore": 1}, "did you mean 'share'"),
        ({"mutation": "kick", "mutation__k": "many"}, "setting mutation.k='many'"),
        ({"mutation__k": 1}, "mutation has no settings of its own"),
        ({"mutation": ["swap", "kick"], "mutation__kick__j": 1}, "unknown mutation.kick setting"),
        ({"mutation": []}, "cannot be empty"),
    ],
)
def test_a_wrong_keyword_is_refused(settings, message):
    with pytest.raises(pickopt.InputError, match=message):
        plan(**settings)


def test_an_assigned_setting_counts_and_survives_replace():
    algorithm = GA()
    algorithm.n_gen, algorithm.pop_size = 3, 10
    assert algorithm.solve(PROBLEM).cost == GA(n_gen=3, pop_size=10).solve(PROBLEM).cost
    assert algorithm.replace({"pop_size": 4}).solve(PROBLEM).generations == 3
    algorithm.n_gen, algorithm.n_eval = None, 500
    assert algorithm.solve(PROBLEM).evaluations == 500
    algorithm.pop_size = -1
    with pytest.raises(pickopt.InputError, match="pop_size=-1"):
        algorithm.solve(PROBLEM)


def test_naming_an_operator_turns_its_step_on():
    class Mutating(GASA):
        mutation = "swap"

    def calls(algorithm):
        return sum(
            use.calls for use in algorithm.solve(PROBLEM).operators if use.step == "mutation"
        )

    assigned = GASA()
    assigned.mutation = "swap"
    assert calls(GASA()) == 0 == calls(GASA(mutation="swap", mutation_prob=0))
    assert calls(GASA(mutation="swap")) == calls(Mutating()) == calls(assigned) > 0


@pytest.mark.parametrize(
    ("algorithm", "warned"),
    [
        (GASA(theta=0.5), "theta has no effect: none of its operators uses it"),
        (GASA(tournament_size=5), "selection=tournament would"),
        (GASA(mutation="swap", mutation_prob=0), "mutation has no effect: mutation_prob is 0"),
        (GA(crossover=None, crossover_prob=0.5), "there is no crossover"),
        (GA(n_gen=5, stall=9), "at most 5 generations"),
        (GA(choice="adaptive"), "no step has several operators"),
        (GASA(theta=0.5, cooling="geometric"), None),
        (GASA(theta=0.5, cooling=lambda step, progress, ctx: ctx.theta**step), None),
        (GASA(**GASA(theta=0.5).settings), None),
    ],
)
def test_a_setting_without_effect_is_warned_of_once(algorithm, warned, caplog):
    with caplog.at_level(logging.WARNING, "pickopt"):
        for _ in range(2):
            algorithm.solve(PROBLEM)
    assert [warned in message for message in caplog.messages] == ([True] if warned else [])


def test_replaying_a_plan_is_quiet(caplog):
    with caplog.at_level(logging.WARNING, "pickopt"):
        made = pickopt.solve(WAVE, selector=NestedGASA().replace({"inner.theta": 0.5}))
        assert len(caplog.messages) == 1 and "inner.theta has no effect" in caplog.text
        assert replayed(made) == made and len(caplog.messages) == 1


def test_names_resolve_after_the_entry_point_backport_is_imported():
    script = (
        "import importlib_metadata, pickopt; print(pickopt.lookup('batching', 'fcfs').__name__)"
    )
    pytest.importorskip("importlib_metadata")
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "fcfs\n"


def test_a_copy_keeps_what_was_assigned_to_a_part():
    nested, joint = pickopt.lookup("selector", "nested-gasa")(), pickopt.Joint()
    nested.inner.pop_size = joint.algorithm.n_eval = 7
    assert nested.replace({"n_gen": 5}).inner.pop_size == 7
    assert nested.replace({"inner.n_eval": 50}).inner.pop_size == 7
    assert nested.replace({"inner.pop_size": 9}).inner.pop_size == 9
    assert joint.replace({"width": 3}).algorithm.n_eval == 7
    assert joint.replace({"algorithm": "ruin-recreate"}).algorithm.n_eval is None


def test_a_function_of_no_module_has_a_name_before_any_plugin_is_loaded():
    code = "from pickopt import kit; print(kit.name_of(eval('lambda: 0', {}), 'mutation'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "<lambda>\n"
