"""Every setting of everything registered changes the run or else is warned of, never both."""

import functools
import logging

import pytest
from deap import base, tools
from pymoo.algorithms.soo.nonconvex.pso import PSO

import pickopt
from pickopt import kit
from pickopt._contracts.settings import describe
from pickopt_algorithms import GASA, NestedGA
from pickopt_problems import AssignmentProblem, BatchingProblem, RoutingProblem, SelectionProblem

ALGORITHMS = [
    (k, name) for k in ("router", "selector", "batching") for name in pickopt.registered(k)
]
ALGORITHMS = [pair for pair in ALGORITHMS if isinstance(pickopt.lookup(*pair), type)]
SEEDS = range(12)  # a setting need not matter in every run
WAVE = pickopt.generate(6, lines=22, seed=5, picker=pickopt.Picker(52))


def other_toolbox():
    toolbox = base.Toolbox()
    toolbox.register("select", tools.selRandom)
    return toolbox


def evaluate_once(population, toolbox, n_gen):
    toolbox.map(toolbox.evaluate, population)


class Reversed(RoutingProblem):
    def constraints(self, x):
        return [x[0] - x[-1]] if len(x) else [0]


class Stingy(SelectionProblem):
    def cost(self, x):
        return super().cost(x) + 1000 * sum(x)


class AtHome(AssignmentProblem):
    def constraints(self, x):
        return [*super().constraints(x), float((x != self.start()).sum())]


# For each setting, the first of these that is not its default is tried.
OTHER = {
    "n_gen": [2], "n_eval": [9], "seconds": [1e-9], "stall": [1], "target": [1e9],
    "pop_size": [5, 6], "n_offsprings": [3], "pressure": [1.0, 2.0], "tournament_size": [5],
    "selection": ["tournament", "roulette"], "survival": ["generational", "fittest"],
    "n_points": [5], "n_neighbours": [2],
    "crossover_prob": [0.0, 0.5], "mutation_prob": [0.3], "eliminate_duplicates": [True],
    "choice": ["adaptive"], "time_operators": [True], "cooling": ["geometric"],
    "acceptance": ["threshold"], "schedule": ["run", "child"], "n_temperatures": [3, 4],
    "n_moves": [7],
    "t_start": [500.0], "t_end": [30.0], "theta": [0.5], "objective": ["distance"],
    "algorithm": [PSO()], "loop": [evaluate_once], "toolbox": [other_toolbox()],
    "ruin": ["random"], "recreate": ["regret"], "chains": [3], "recombine": [False], "leaders": [1],
    "tenure": [1], "rho": [0.9],
}  # fmt: skip
OPERATORS = {
    "permutation": {
        "sampling": "keep-start",
        "crossover": "pmx",
        "mutation": "swap",
        "move": "swap",
    },
    "bits": {"sampling": "keep-start", "crossover": "uniform", "mutation": "bit-flip"},
    "groups": {"sampling": "keep-start"},
}
ANNEALING = [
    {"cooling": "geometric"},
    {"cooling": "geometric", "t_start": 900.0},
    {"cooling": "linear", "t_end": 0.01},
    {"cooling": lambda step, progress, ctx: 1.0, "t_end": 0.01},
]
FOR_STRATEGIES = {
    "routing_problem": Reversed, "selection_problem": Stingy, "max_carry": 0, "window": 2,
    "rule": lambda savings, chain: chain.remaining[-1:], "width": 1, "ties": 1, "shortlist": 1,
    "n_iter": 50, "seconds": 1e-9, "max_detour": 0, "max_staged": 1, "keep_order": True,
    "algorithm": GASA(), "assignment_problem": AtHome, "start": "traditional",
    "objective": "staged-volume", "limits": {"staged-volume": 0}, "inner": "dynamic", "wait": 30,
}  # fmt: skip


def edit_nothing(genome, ctx):
    pass


def cross_nothing(first, second, child, ctx):
    pass


def other_value(name, current, genome):
    if name in ("sampling", "crossover", "mutation", "move", "repair", "improve"):
        other = OPERATORS[genome].get(name, cross_nothing if name == "crossover" else edit_nothing)
        return "random-permutation" if other == current == "keep-start" else other
    if name not in OTHER:  # an operator's own keyword
        return not current if isinstance(current, bool) else current * 3 + 1
    return next(value for value in OTHER[name] if value != current)


def problem_for(kind, algorithm, seed=0):
    if kind == "router" and algorithm.layout_refusal(WAVE.layout):
        nodes, edges = {"a": (0, 0), "b": (1, 0), "c": (1, 1)}, [("a", "b", 1), ("b", "c", 1)]
        lines = [pickopt.Line("sku", node) for node in "bc"]
        return RoutingProblem(layout=pickopt.GraphLayout(nodes, edges, "a"), lines=lines)
    if kind == "router":  # only a short list has duplicates
        return RoutingProblem(
            layout=WAVE.layout, lines=WAVE.lists[0].lines[: 4 if seed > 8 else 99]
        )
    if kind == "selector":
        wave = pickopt.Wave(WAVE, "exact", algorithm, jobs=1)
        return wave.selection_problem(wave.route(0), 1)
    orders = pickopt.generate(16, lines=(2, 6), seed=1)
    return BatchingProblem(orders.lists, orders.layout, 25, jobs=1)


def outcome(kind, algorithm, seed):
    r = algorithm.solve(problem_for(kind, algorithm, seed), seed)
    timed = any(use.seconds is not None for use in r.operators)
    counts = sorted((use.step, use.calls, use.improvements) for use in r.operators if use.calls)
    return r.x.tolist(), r.cost, r.evaluations, r.trace[:, ::2].tolist(), counts, timed


def fault(key, changes_run, caplog):
    """What is wrong with a setting, if anything. `changes_run(seed)` runs with it and without."""
    caplog.clear()
    with caplog.at_level(logging.WARNING, "pickopt"):
        for seed in SEEDS:
            changed, warned = changes_run(seed), f"{key} has no effect" in caplog.text
            if changed:
                return f"{key} is warned of, but has an effect" if warned else None
            if warned and seed == 3:
                return None
    return None if warned else f"{key} is ignored in silence"


def test_the_check_knows_both_faults(caplog):
    def run(changes, warns):
        if warns:
            logging.getLogger("pickopt").warning("k has no effect")
        return changes

    verdicts = {
        (changes, warns): fault("k", lambda seed: run(changes and seed == 2, warns), caplog)  # noqa: B023
        for changes in (False, True)
        for warns in (False, True)
    }
    assert [case for case in verdicts if verdicts[case]] == [(False, False), (True, True)]


def keys_of(part):
    """The settings, with those of an inner algorithm and the operators' keywords."""
    described = {key.removeprefix("."): value for key, value in describe(part, "").items()}
    return {
        key: value
        for key, value in described.items()
        if not key.endswith(("preset", "inner", "outer"))
    }


@pytest.mark.parametrize(("kind", "name"), ALGORITHMS)
def test_each_setting_of_an_algorithm_changes_the_run_or_is_warned_of(kind, name, caplog):
    short = {"n_gen": 6} | ({"pop_size": 8} if name in ("ga", "deap", "pymoo") else {})
    usual = kit.make_algorithm(kind, name).replace(short)
    keys = keys_of(usual).keys() - {"leaders"}  # which concerns a whole row: see below
    assert faults_of(kind, usual, keys, caplog) == []


def faults_of(kind, usual, keys, caplog):
    before = functools.cache(lambda seed: outcome(kind, usual, seed))
    genome, currents = problem_for(kind, usual).genome, keys_of(usual)

    def fault_of(key):
        own_genome = "permutation" if "inner." in key else genome
        changes = {key: other_value(key.rpartition(".")[2], currents[key], own_genome)}
        changed = usual.replace(changes | ({"pop_size": None} if key == "algorithm" else {}))
        return fault(key, lambda seed: outcome(kind, changed, seed) != before(seed), caplog)

    return [found for key in sorted(keys) if (found := fault_of(key))]


@pytest.mark.parametrize(
    ("kind", "name", "settings"),
    [
        *(("router", "gasa", settings) for settings in ANNEALING),
        *(("batching", "ruin-recreate", settings) for settings in ANNEALING[:3]),
        ("router", "gasa", {"cooling": "geometric", "n_temperatures": None}),
        ("router", "gasa", {"schedule": "run", "cooling": "geometric"}),
        ("router", "gasa", {"preset": "published", "pop_size": 4, "n_moves": 3}),
        ("router", "gasa", {"move": "swap", "crossover_prob": 0.0, "n_eval": 300}),
        ("router", "ga", {"pop_size": 1}),
        ("router", "ga", {"pop_size": 8, "crossover": None, "selection": "roulette"}),
        ("router", "ga", {"pop_size": 8, "mutation_prob": 0.0, "n_eval": 9}),
        ("selector", "nested-gasa", {"pop_size": 4, "crossover": "uniform"}),
    ],
)
def test_what_is_idle_beside_other_settings_has_no_effect(kind, name, settings, caplog):
    short = {"n_eval": 300} if name == "ruin-recreate" else {"n_gen": 3}
    usual = kit.make_algorithm(kind, name).replace(short | settings)
    idle = usual.idle_reasons().keys() - {"n_gen", "stall"}  # these are idle only at some values
    assert idle and faults_of(kind, usual, idle, caplog) == []


def test_leaders_decides_how_many_pairs_are_solved_in_full():
    def solved(leaders):
        calls = []
        selector = NestedGA(
            leaders=leaders,
            repair=None,
            sampling=lambda x, ctx: calls.append(1),
            n_gen=10,
            pop_size=2,
        )
        pickopt.solve(WAVE, router="exact", selector=selector, jobs=1)
        return len(calls)

    assert solved(2) < solved(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", pickopt.registered("strategy"))
def test_each_setting_of_a_strategy_changes_the_plan_or_is_warned_of(name, caplog):
    usual = pickopt.lookup("strategy", name)()
    short = {"n_iter": 2000} if "n_iter" in usual.settings else {}
    layout, picker = pickopt.BlocksLayout(aisles=5, positions_per_block=6), pickopt.Picker(18)

    def tours(seed, changes):
        orders = pickopt.generate(7, lines=(4, 6), seed=seed, picker=picker, layout=layout)
        custom = any(key in changes for key in ("routing_problem", "selection_problem"))
        settings = (
            {"router.n_eval": 150, "selector.n_gen": 2, "selector.inner.n_eval": 5}
            if custom
            else {}
        )
        try:
            return pickopt.solve(orders, usual.replace(short | changes), settings=settings).tours
        except pickopt.UnsupportedError:  # which tells the user too
            return None

    def fault_of(key):
        changes = {key: FOR_STRATEGIES[key]}
        return fault(key, lambda seed: tours(seed, changes) != before(seed), caplog)

    before = functools.cache(lambda seed: tours(seed, {}))
    assert [found for key in usual.settings if (found := fault_of(key))] == []


@pytest.mark.parametrize(("kind", "name"), ALGORITHMS)
def test_each_kind_of_budget_is_spent(kind, name):
    def run(**limits):
        algorithm = kit.make_algorithm(kind, name).replace(limits)
        return algorithm.solve(problem_for(kind, algorithm), 1), algorithm.idle_settings()

    result, idle = run(n_eval=777)
    if "n_eval" in idle:  # it builds one answer, and says so of every limit
        assert result.evaluations == 1
        assert all(
            limit in run(**{limit: 2})[1] for limit in ("n_gen", "seconds", "stall", "target")
        )
        return
    over = 240 if name.startswith("nested") else 0  # one inner run
    assert 777 <= result.evaluations <= 777 + over
    assert run(n_gen=3)[0].generations == 3
    assert run(seconds=0.03)[0].seconds >= 0.03
    assert 2 <= run(stall=2, n_gen=10**6)[0].generations < 200
    reached = run(target=result.cost, n_eval=10**9, n_gen=300)[0]
    assert reached.cost <= result.cost + 1e-9 and reached.generations < 300
