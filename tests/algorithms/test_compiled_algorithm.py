"""A user's own compiled loop: what it gets for free, and its slips."""

import csv

import numpy as np
import pytest
from numba import njit

import pickopt
from pickopt.testing import check_algorithm
from pickopt_algorithms import SA, CompiledAlgorithm, ExactRouter, Nested


class Climber(CompiledAlgorithm):
    """It never asks whether the run is done, and draws from NumPy."""

    move: object = "inversion"
    slack: float = 1.0

    @staticmethod
    @njit
    def loop(run, ctx, slack):
        run.sample(0)
        while run.next_generation():
            for _ in range(70):
                if run.propose(0) <= slack * np.random.random():
                    run.accept(0)


class InPython(Climber):
    loop = staticmethod(Climber.loop.py_func)


def looping(function, **settings):
    """An algorithm with a loop in Python, which spares compiling."""
    members = {"loop": staticmethod(function), "__annotations__": dict.fromkeys(settings, object)}
    return type("Mine", (CompiledAlgorithm,), members | settings)


def test_it_gets_the_budget_the_trace_and_the_counts(routing):
    result = Climber(n_eval=1001).solve(routing, 3)
    assert (result.evaluations, result.moves_tried, result.generations) == (1001, 1000, 16)
    assert result.cost == routing.cost(result.x) == result.trace[-1, 2] < result.trace[0, 2]
    assert [(use.step, use.calls) for use in result.operators] == [("sampling", 1), ("move", 1000)]
    assert Climber(n_gen=4).solve(routing).evaluations == 1 + 3 * 70
    assert Climber(seconds=0.01).solve(routing).seconds >= 0.01
    best = ExactRouter().solve(routing).cost
    reached = Climber(target=1.2 * best).solve(routing)
    assert reached.cost <= 1.2 * best and reached.evaluations < 2000


def test_it_repeats_with_its_seed_and_reads_its_settings(routing):
    runs = [Climber(n_eval=300, slack=s).solve(routing, 2).moves_accepted for s in (1, 1, 90)]
    assert runs[0] == runs[1] < runs[2]


def test_the_same_loop_runs_in_python(routing):
    one, other = (kind(n_eval=200, slack=0).solve(routing, 1) for kind in (Climber, InPython))
    assert one.x.tolist() == other.x.tolist() and one.operators == other.operators


def test_its_move_gives_way_on_another_genome():
    assert Climber().suited_to("bits").move == "flip-or-swap"
    assert Climber().suited_to("groups").move == "regroup"
    own = type("OnBits", (Climber,), {"move": "bit-flip"})()
    assert (own.move, own.sampling) == ("bit-flip", "random-bits")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["router", "selector", "batching"])
def test_it_passes_the_checks(kind):
    assert check_algorithm(Climber(n_eval=400), kind)


def test_it_is_nested_in_compiled_code(wave):
    selector = Nested(outer=Climber, inner=Climber)
    saving = selector.solve_row(wave.row(wave.route(0), [1]))[0]
    own = pickopt.Wave(wave.instance, "exact", selector, jobs=1)
    assert 0 < saving == own.select(own.route(0), 1)[1] <= wave.select(wave.route(0), 1)[1] + 1e-9


def test_a_population_by_crossover_mutation_and_local_search(routing):
    def loop(run, ctx):
        for row in range(4):
            run.sample(row)
        while run.next_generation():
            run.cross(*ctx.pair(4), 4)
            assert run.mutate(4, 2) in (routing.cost(run.genes[4]), np.inf)
            run.search_locally(4)
            run.copy(4, run.costs[:4].argmax())

    kind = type("Memetic", (looping(loop, crossover="ox", mutation="swap", improve="two-opt"),), {})
    kind.rows = lambda self: 5
    result = kind(n_gen=30).solve(routing)
    assert result.cost == pytest.approx(ExactRouter().solve(routing).cost)
    assert {use.step: use.calls for use in result.operators}["mutation"] == 2 * 29


@pytest.mark.parametrize(
    ("loop", "fault"),
    [
        (lambda run, ctx: None, "returned before it had evaluated any genome"),
        (lambda run, ctx: run.sample(3), "gave to run a row that it does not have"),
        (lambda run, ctx: run.propose(0), "gave to run a row that holds no genome yet"),
        (lambda run, ctx: run.temperature(), "a step that its class has no setting for"),
        (lambda run, ctx: run.assign(0, np.zeros(run.size, int)), "no permutation"),
        (lambda run, ctx: run.assign(0, np.arange(2)), "of the wrong length"),
        (lambda run, ctx: run.costs.fill(0), "failed: ValueError.*read-only"),
        (lambda run, ctx: (run.sample(0), 1 / 0), "failed: ZeroDivisionError"),
        (njit(lambda run, ctx: print(run.costs[7])), "failed: IndexError"),
    ],
)
def test_a_slip_names_the_loop(loop, fault, routing):
    with pytest.raises(pickopt.PluginError, match=f"loop 'Mine' .*{fault}"):
        looping(loop, move="swap")().solve(routing)


def test_a_loop_that_does_not_fit_its_class_is_refused():
    with pytest.raises(pickopt.InputError, match="takes 'depth', which is not a setting"):
        looping(lambda run, ctx, depth: None)()
    with pytest.raises(pickopt.InputError, match="must be a static method"):
        looping(lambda self, run, ctx: None)()


def test_a_monitor_counts_an_algorithms_own_work(routing):
    monitor = pickopt.Monitor(routing, pickopt.kit.Budget(n_eval=10))
    monitor.evaluate(routing.given_order())
    assert monitor.spend(7.5) and not monitor.spend(1)
    assert monitor.result().evaluations == 10


@pytest.mark.parametrize("level", ["routing", "strategy"])
def test_a_classs_own_limit_gives_way_to_a_campaigns_budget(level, tmp_path):
    class Brief(SA):
        n_eval = 5

    choice = (
        {"algorithm": Brief} if level == "routing" else {"strategy": "traditional", "router": Brief}
    )
    campaign = {
        "format": "pickopt-campaign/1",
        "name": "time",
        "level": level,
        "instances": [{"generate": {"lists": 1}}],
        "configurations": [choice],
        "budgets": [{"seconds" if level == "routing" else "router.seconds": 0.02}],
        "seeds": 1,
    }
    pickopt.bench(campaign, tmp_path, jobs=1)
    pickopt.report(tmp_path)
    with open(tmp_path / "runs.csv", encoding="utf-8-sig") as file:
        assert [float(run["seconds"]) >= 0.02 for run in csv.DictReader(file)] == [True]
