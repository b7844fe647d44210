"""Other libraries' algorithms in a front: each gives one or a refusal, within its budget."""

from functools import partial

import numpy as np
import pytest
from deap import tools
from pymoo.algorithms.moo.age2 import AGEMOEA2
from pymoo.algorithms.moo.cmopso import CMOPSO
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsde import NSDE
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rnsga2 import RNSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.operators.crossover.sbx import SBX
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination import get_termination

import pickopt
from pickopt import Picker, PickoptError
from pickopt._planning.fronts.result import Archive

PAIR = ["time", "staged-volume"]
WAVE = pickopt.generate(4, seed=2, lines=6, picker=Picker(20))
DIRECTIONS = np.column_stack([np.linspace(0, 1, 8), np.linspace(1, 0, 8)])
EXACT = {"router": "exact", "selector": "exact"}


def front(algorithm, measures=PAIR, wave=WAVE, settings=(), **budget):
    return pickopt.front(wave, measures, algorithm, settings=EXACT | dict(settings), **budget)


@pytest.mark.parametrize(
    "algorithm",
    [
        RVEA(DIRECTIONS),
        NSDE(8),
        CMOPSO(8),
        pytest.param(CTAEA(DIRECTIONS), marks=pytest.mark.slow),
        tools.selNSGA3WithMemory(DIRECTIONS),
        partial(tools.selNSGA3, ref_points=DIRECTIONS),
        pytest.param(AGEMOEA2(8), marks=pytest.mark.slow),
    ],
    ids=lambda x: type(x).__name__,
)
def test_each_gives_a_front_on_few_genomes_and_on_a_constant_measure(algorithm):
    three = pickopt.generate(3, lines=6, picker=Picker(20))
    few = front(algorithm, wave=three, settings={"front.problem": "sequencing"}, n_eval=40)
    constant = front(algorithm, ["time", "late-orders"], n_eval=40)
    assert 6 <= few.evaluations <= 40 and (constant.evaluations, len(constant)) == (40, 1)


def test_a_search_ends_once_it_has_met_every_genome():
    two = pickopt.generate(2, lines=3)
    assert front("nsga2", wave=two, settings={"front.problem": "sequencing"}).evaluations <= 4


@pytest.mark.slow
def test_an_algorithm_that_asks_for_its_generations_runs_under_a_time_limit():
    assert front(RVEA(DIRECTIONS), seconds=2).evaluations > 2 * len(DIRECTIONS)


def test_an_algorithms_own_termination_ends_it():
    algorithm = NSGA2(6, eliminate_duplicates=False)
    algorithm.termination = get_termination("n_gen", 3)
    assert front(algorithm, n_eval=500).evaluations == 18


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: minimize(get_problem("zdt1"), NSGA2(4), ("n_gen", 1)).algorithm, "run already"),
        (lambda: PSO(5), "PSO cannot search this front"),
        (lambda: MOEAD(np.eye(3), 2), "MOEAD cannot search this front.*for 2 objectives"),
        (lambda: tools.selNSGA3, "selNSGA3 cannot search this front.*ref_points"),
    ],
)
def test_one_that_cannot_search_a_front_is_refused(make, message):
    with pytest.raises(PickoptError, match=message):
        front(make(), n_eval=60)


@pytest.mark.parametrize(
    ("algorithm", "settings", "idle"),
    [
        (NSGA2(4), {}, []),
        (RVEA(DIRECTIONS), {}, []),
        (NSGA2(4, seed=3), {}, ["NSGA2's seed"]),
        (RVEA(DIRECTIONS, crossover=SBX(eta=2)), {}, ["RVEA's crossover"]),
        ("nsga2", {"algorithm.crossover": SBX()}, ["NSGA2's crossover"]),
    ],
)
def test_a_choice_that_a_front_replaces_is_told_of(algorithm, settings, idle, caplog):
    front(algorithm, settings=settings, n_eval=12)
    assert [x.partition(" has no effect")[0] for x in caplog.messages if "no effect" in x] == idle


def test_a_selection_of_the_users_own_takes_the_place_of_deaps():
    own = {"algorithm.select": lambda individuals, k: tools.selSPEA2(individuals, k)}
    found = front("deap-nsga2", settings=own, n_eval=90)
    assert found.values.tolist() == front(tools.selSPEA2, n_eval=90).values.tolist()


def test_an_error_in_the_users_own_code_stays_as_it_is():
    def callback(algorithm):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        front(NSGA2(4, callback=callback), n_eval=20)


@pytest.mark.parametrize(
    "algorithm",
    [
        "moead",
        *(pytest.param(x, marks=pytest.mark.slow) for x in (RVEA(DIRECTIONS), tools.selSPEA2)),
    ],
    ids=["moead", "rvea", "spea2"],
)
def test_the_unit_of_a_measure_changes_no_front(algorithm):
    wave, fronts = pickopt.generate(9, lines=6, picker=Picker(20)), []
    for unit in 1, 1e-3, 3.6e9:

        def scaled(instance, plan, unit=unit):
            return plan.time / unit

        settings = {"front.problem": "sequencing"}
        found = front(algorithm, [scaled, PAIR[1]], wave, settings, n_eval=150)
        fronts.append([plan.tours for plan in found])
    assert len(fronts[0]) > 1 and fronts[0] == fronts[1] == fronts[2]


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_noise_keeps_no_plan_in_a_front_and_a_real_difference_does(unit):
    archive = Archive(2)
    for name, first, second in ("a", 0.1 + 0.2, 2), ("noise", 0.3, 3), ("b", 0.2999, 4):
        archive.add([first * unit, second], name)
    assert list(archive) == ["b", "a"]


def test_reference_points_stay_in_the_measures_units():
    seen = []
    algorithm = RNSGA2(np.array([[300.0, 0]]), pop_size=4, callback=lambda x: seen.append(x.pop))
    found = front(algorithm, n_eval=12)
    assert seen[0].get("F")[:, 0].min() >= found.values[0, 0] > 100


@pytest.mark.parametrize("algorithm", ["nsga2", "moead"])
def test_an_operator_sees_the_progress_rise_to_the_end(algorithm):
    seen = []

    def mutation(genes, ctx):
        seen.append(ctx.progress)
        first, second = np.random.permutation(len(genes))[:2]
        genes[[first, second]] = genes[[second, first]]

    settings = {"front.problem": "sequencing", "algorithm.pop_size": 5}
    wave = pickopt.generate(7, lines=3)
    front(algorithm, wave=wave, settings=settings | {"algorithm.mutation": mutation}, n_eval=100)
    assert seen == sorted(seen) and seen[0] < 0.1 and seen[-1] >= 0.9
