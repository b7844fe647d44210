import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pymoo.core.duplicate import ElementwiseDuplicateElimination
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize
from pymoo.termination import get_termination

import pickopt
from pickopt_algorithms import GA, GASA, ExactRouter, NestedGA, NestedGASA
from pickopt_problems import RoutingProblem

ALL = [GA, GASA, NestedGA, NestedGASA]


@pytest.fixture
def problem_for(routing, selection):
    return lambda algorithm: selection if issubclass(algorithm, NestedGA) else routing


class FlowShop(ElementwiseProblem):
    times = np.random.default_rng(0).integers(1, 30, size=(7, 3))

    def __init__(self, **keywords):
        super().__init__(n_var=7, xl=0, xu=6, vtype=int, **keywords)

    def makespan(self, jobs):
        free = [0, 0, 0]
        for job in jobs:
            for machine in range(3):
                free[machine] = max(free[: machine + 1]) + self.times[job, machine]
        return free[-1]

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.makespan(x)
        if self.n_ieq_constr:
            out["G"] = x[0] - 1 + 9 * (self.n_ieq_constr - 1) * np.ones(self.n_ieq_constr)


@pytest.mark.parametrize("preset", ["default", "published"])
@pytest.mark.parametrize("algorithm", ALL)
def test_minimize_gives_the_whole_runs_result(algorithm, preset, problem_for):
    problem = problem_for(algorithm)
    for seed in (0, 1):
        stepped = minimize(problem, algorithm(preset=preset, pop_size=10), ("n_gen", 4), seed=seed)
        whole = algorithm(preset=preset, pop_size=10, n_gen=4).solve(problem, seed)
        assert stepped.X.tolist() == whole.x.tolist()
        assert stepped.F[0] == pytest.approx(whole.cost, abs=1e-12)
        # The two paths remember scored subsets in tables of their own.
        slack = 0.05 if issubclass(algorithm, NestedGA) else 0
        assert stepped.algorithm.evaluator.n_eval == pytest.approx(whole.evaluations, rel=slack)


def test_the_designs_example(routing):
    result = minimize(RoutingProblem(routing.distances), GASA(), ("n_gen", 50), seed=1)
    assert result.F[0] == pytest.approx(ExactRouter().solve(routing).cost)
    assert result.algorithm.evaluator.n_eval > 100_000
    assert result.data["result"].generations == 50


def test_without_a_termination_the_algorithms_own_budget_holds(routing):
    assert minimize(routing, GASA(), seed=2).X.tolist() == GASA().solve(routing, 2).x.tolist()
    assert minimize(routing, GA(n_gen=3)).data["result"].generations == 3


def test_n_eval_counts_annealing_moves_and_ends_on_the_dot(routing):
    assert minimize(routing, GASA(), ("n_eval", 5000), seed=1).algorithm.evaluator.n_eval == 5000
    result = minimize(routing, GASA(move="neighbour", crossover="ox"), ("n_eval", 5000), seed=1)
    counts = result.data["result"]
    assert result.algorithm.evaluator.n_eval == counts.evaluations == 5000
    assert 4900 < counts.moves_tried < 5000


def test_other_terminations(routing):
    optimum = ExactRouter().solve(routing).cost
    assert minimize(routing, GASA(), ("fmin", optimum + 1e-6), seed=1).F[0] <= optimum + 1e-6
    timed = minimize(routing, GASA(), get_termination("time", 0.05), seed=1)
    assert timed.F[0] == routing.cost(timed.X)


@pytest.mark.parametrize("algorithm", ALL)
def test_callback_history_and_verbose(algorithm, problem_for, capsys):
    seen = []
    result = minimize(
        problem_for(algorithm),
        algorithm(pop_size=6),
        ("n_gen", 5),
        seed=1,
        callback=lambda running: seen.append((running.n_gen, running.opt[0].F[0])),
        save_history=True,
        verbose=True,
    )
    generations, bests = zip(*seen, strict=True)
    assert generations == (1, 2, 3, 4, 5)
    assert list(bests) == sorted(bests, reverse=True)
    assert [entry.opt[0].F[0] for entry in result.history] == list(bests)
    assert len(result.pop) == 6
    assert "f_min" in capsys.readouterr().out


@pytest.mark.parametrize("algorithm", ALL)
def test_ask_and_tell_with_a_pickle_at_every_step(algorithm, problem_for):
    problem, running = problem_for(algorithm), algorithm(pop_size=6)
    running.setup(problem, termination=("n_gen", 5), seed=4)
    while running.has_next():
        children = running.ask()
        running = pickle.loads(pickle.dumps(running))
        running.evaluator.eval(running.problem, children)
        running.tell(infills=children)
        running = pickle.loads(pickle.dumps(running))
    whole = algorithm(pop_size=6, n_gen=5).solve(problem, 4)
    assert running.result().X.tolist() == whole.x.tolist()
    assert running.evaluator.n_eval == whole.evaluations


def test_a_pickled_run_resumes_in_another_process(routing):
    running = GASA(n_moves=3).setup(routing, termination=("n_gen", 6), seed=4)
    for _ in range(3):
        running.next()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).run().X.tolist())"
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(running))
    assert printed.decode().strip() == str(GASA(n_moves=3, n_gen=6).solve(routing, 4).x.tolist())


def test_tell_refuses_what_it_cannot_use(routing):
    running = GA(pop_size=4).setup(routing, seed=1)
    children = running.ask()
    with pytest.raises(pickopt.InputError, match="not been evaluated"):
        running.tell(infills=children)
    with pytest.raises(pickopt.InputError, match="the 4 individuals"):
        running.tell(infills=children[:2])


@pytest.mark.parametrize("algorithm", [GA(pop_size=30), GASA()])
@pytest.mark.parametrize("constraints", [0, 1])
def test_a_strangers_flow_shop(algorithm, constraints):
    shop = FlowShop(n_ieq_constr=constraints)
    allowed = (x for x in itertools.permutations(range(7)) if not constraints or x[0] <= 1)
    result = minimize(shop, algorithm, ("n_eval", 2500), seed=1)
    assert result.F[0] == shop.makespan(result.X) == min(map(shop.makespan, allowed))
    assert not constraints or result.G[0] == result.X[0] - 1


def test_with_nothing_feasible_pymoo_gets_no_solution():
    shop = FlowShop(n_ieq_constr=2)
    assert minimize(shop, GA(pop_size=8), ("n_gen", 3), seed=1).X is None
    assert not GA(pop_size=8, n_gen=3).solve(shop).feasible


def test_a_problem_of_another_kind_is_refused():
    from pymoo.problems import get_problem

    for problem in (get_problem("sphere"), get_problem("zdt1")):
        with pytest.raises(pickopt.UnsupportedError, match="gasa: it"):
            minimize(problem, GASA(), ("n_gen", 2))


def test_a_misspelled_keyword_is_not_swallowed():
    with pytest.raises(pickopt.InputError, match="did you mean 'pop_size'"):
        GASA(popsize=3)


def test_solve_honours_pymoos_keywords_and_overrides(routing):
    seen = []

    class Watched(GA):
        def _advance(self, infills=None, **kwargs):
            seen.append("advance")
            return super()._advance(infills, **kwargs)

    algorithm = GA(termination=("n_gen", 3), callback=lambda running: seen.append(running.n_gen))
    assert algorithm.replace({"pop_size": 5}).solve(routing).generations == 3
    assert Watched(n_gen=2).solve(routing).cost == GA(n_gen=2).solve(routing).cost
    assert seen == [1, 2, 3, "advance"]
    with pytest.raises(pickopt.InputError, match="unknown ga setting 'seed'"):
        GA().replace({"seed": 5})


def test_a_callback_can_adapt_the_probabilities(routing):
    def freeze(running):
        running.crossover_prob = running.mutation_prob = 0

    result = minimize(routing, GA(), ("n_gen", 5), callback=freeze)
    assert result.algorithm.evaluator.n_eval == 80 + 4


def test_gasa_needs_an_objective_to_anneal_on():
    bare = Problem(n_var=5, xl=0, xu=4, vtype=int)
    assert len(GA().setup(bare).ask()) == 80
    with pytest.raises(pickopt.UnsupportedError, match="needs an objective; use ga"):
        GASA().setup(bare)


def test_a_constructors_seed_counts_unless_another_is_given(routing, caplog):
    def tour(algorithm, *seed):
        return algorithm.solve(routing, *seed).x.tolist()

    assert tour(GA(n_gen=2, seed=3)) == tour(GA(n_gen=2), 3) != tour(GA(n_gen=2))
    assert minimize(routing, GA(n_gen=2, seed=3)).X.tolist() == tour(GA(n_gen=2, seed=3), None)
    assert not caplog.messages
    assert tour(GA(n_gen=2, seed=3), 4) == tour(GA(n_gen=2), 4)
    assert "seed has no effect" in caplog.text
    assert tour(GA(n_gen=1), None) != tour(GA(n_gen=1), None)


def test_start_rows_beyond_the_population_compete(routing):
    start = np.array([np.random.default_rng(k).permutation(routing.n_var) for k in range(20)])
    result = minimize(routing, GA(sampling=start, pop_size=4), ("n_gen", 1))
    assert sorted(result.pop.get("F").ravel()) == sorted(map(routing.cost, start))[:4]
    assert result.algorithm.evaluator.n_eval == 20


@pytest.mark.parametrize(
    ("algorithm", "name", "value"),
    [
        (GA, "mutation", "swap"),
        (GA, "pop_size", 10),
        (GA, "pop_size", 100),
        (GASA, "t_start", 1e4),
        (GASA, "n_moves", 3),
        (GASA, "n_gen", 2),
        (NestedGASA, "survival", "generational"),
    ],
)
def test_a_callback_may_change_any_setting(algorithm, name, value, problem_for):
    def run(callback):
        result = minimize(problem_for(algorithm), algorithm(n_gen=4), seed=1, callback=callback)
        return result.pop.get("X").tolist(), result.algorithm.evaluator.n_eval

    changed = run(lambda running: setattr(running, name, value))
    assert changed != run(lambda running: None)
    assert name != "pop_size" or len(changed[0]) == value


def test_a_callback_may_lengthen_the_run(routing):
    result = minimize(routing, GA(n_gen=2), callback=lambda running: setattr(running, "n_gen", 5))
    assert result.data["result"].generations == 5


@pytest.mark.parametrize("survival", ["fittest", "generational"])
@pytest.mark.parametrize("n_offsprings", [1, 3, 12])
def test_n_offsprings(n_offsprings, survival, routing):
    settings = {"pop_size": 6, "n_offsprings": n_offsprings, "mutation_prob": 1, "n_gen": 5}
    algorithm = GA(**settings, survival=survival).setup(routing, seed=1)
    algorithm.next()
    while algorithm.has_next():
        parents, children = algorithm.pop.get("F").ravel().tolist(), algorithm.ask()
        algorithm.evaluator.eval(routing, children)
        algorithm.tell(infills=children)
        born = sorted(children.get("F").ravel())
        expected = sorted(parents + born) if survival == "fittest" else born + sorted(parents)
        assert len(born) == n_offsprings
        assert sorted(algorithm.pop.get("F").ravel()) == sorted(expected[:6])


class SameStart(ElementwiseDuplicateElimination):
    def is_equal(self, one, other):
        return one.X[0] == other.X[0]


@pytest.mark.parametrize("algorithm", [GA, GASA])
def test_eliminate_duplicates(algorithm, routing):
    def kinds(sifting, genes):
        settings = {"pop_size": 8, "survival": "fittest", "eliminate_duplicates": sifting}
        result = minimize(
            routing, algorithm(**settings), ("n_gen", 12 if genes == 1 else 150), seed=1
        )
        return len(np.unique(result.pop.get("X")[:, :genes], axis=0))

    assert kinds(True, 99) == kinds(SameStart(), 1) == 8 > kinds(False, 99)
    tiny = RoutingProblem(np.ones((3, 3)))
    assert algorithm(eliminate_duplicates=True, n_eval=50).solve(tiny).evaluations == 50


def test_pymoos_hyperparameter_problem_sets_our_settings(routing):
    from pymoo.algorithms.hyperparameters import HyperparameterProblem, SingleObjectiveSingleRun

    once = SingleObjectiveSingleRun(routing, termination=("n_eval", 90), seed=1)
    problem, out = HyperparameterProblem(GA(), once), {}
    values = {"pop_size": 5, "crossover_prob": 0.3, "mutation_prob": 0.6}
    problem._evaluate({f"hyperparameters.{name}": x for name, x in values.items()}, out)
    assert out["F"][0] == GA(**values, n_eval=90).solve(routing, 1).cost
