"""Quality, budgets and traces of the evolutionary algorithms."""

import time

import numpy as np
import pytest
from hypothesis import given, settings

import pickopt
from cases import instances
from pickopt_algorithms import GA, GASA, ExactRouter, NestedGA, NestedGASA
from pickopt_problems import RoutingProblem
from support import DATA, best_saving, needs_data, optimal_length, shortest_tour


@given(instances(lists=(1, 1)))
def test_routing_equals_brute_force(instance):
    problem = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
    assert GASA().solve(problem).cost == pytest.approx(shortest_tour(problem.distances))
    assert GA().solve(problem).cost == pytest.approx(shortest_tour(problem.distances))


def test_routing_on_asymmetric_distances():
    matrix = np.random.default_rng(0).integers(1, 99, size=(8, 8))
    assert GASA().solve(RoutingProblem(matrix)).cost == shortest_tour(matrix)


@pytest.mark.parametrize("objective", ["time", "distance"])
@pytest.mark.parametrize("algorithm", [NestedGA, NestedGASA])
@settings(max_examples=40)
@given(instance=instances(lines=(0, 6)))
def test_selection_equals_brute_force(algorithm, objective, instance):
    wave = pickopt.Wave(instance, "gasa", algorithm(objective=objective))
    problem = wave.selection_problem(wave.route(0), 1)
    expected = best_saving(problem, optimal_length(instance.layout))
    assert -wave.selector.solve(problem).cost == pytest.approx(expected, abs=1e-6)


def test_a_better_tour_of_the_unchanged_list_is_no_saving():
    lines = pickopt.generate(1).lists[0].lines
    lists = [pickopt.PickList("first", lines[:1]), pickopt.PickList("next", [*lines, lines[0]])]
    instance = pickopt.Instance("poor", pickopt.BlocksLayout(), pickopt.Picker(None), lists)
    wave = pickopt.Wave(instance, GA(n_gen=1), max_carry=1)  # leaves much to improve
    problem = wave.selection_problem(wave.route(0), 1)
    assert wave.select(wave.route(0), 1)[1] <= 2 * problem.next_routing.distances.max()
    assert wave.route(1).cost - ExactRouter().solve(problem.next_routing).cost > 300


def test_a_selection_does_not_depend_on_earlier_ones():
    instance = pickopt.generate(3)

    def last_of(*carriers):
        wave = pickopt.Wave(instance)
        results = [wave.selector.solve(wave.selection_problem(wave.route(h), 2)) for h in carriers]
        last = results[-1]
        return last.x.tolist(), last.cost, last.evaluations, last.moves_accepted

    assert last_of(0, 1) == last_of(1) == last_of(1, 1)


def test_heuristics_never_call_the_exact_solver(monkeypatch):
    from pickopt_algorithms._exact import router, selector

    monkeypatch.delattr(router, "shortest_walk")
    monkeypatch.delattr(selector, "select_pairs")
    assert pickopt.solve(pickopt.generate(3)).carried > 0


@pytest.mark.parametrize("algorithm", [GA, GASA])
def test_budgets(algorithm, routing):
    optimum = ExactRouter().solve(routing).cost
    assert algorithm(n_gen=3).solve(routing).generations == 3
    assert [algorithm(n_eval=n).solve(routing).evaluations for n in (1, 7, 999)] == [1, 7, 999]
    assert 5 < algorithm(stall=5, n_gen=10**6).solve(routing).generations < 1000
    early = algorithm(target=1.3 * optimum, n_gen=10**6).solve(routing)
    assert early.cost <= 1.3 * optimum and early.generations < 1000
    assert algorithm(seconds=0.02).solve(routing).seconds >= 0.02


def test_a_time_limit_includes_the_set_up(routing):
    class SlowToCopy:
        def __call__(self, tour, ctx):
            pass

        def __deepcopy__(self, memo):
            time.sleep(0.02)
            return self

    assert GA(seconds=0.01, mutation=SlowToCopy()).solve(routing).generations == 1


def test_the_trace_and_the_counts(routing):
    result = GASA(n_gen=12).solve(routing)
    evaluations, seconds, costs = result.trace.T
    assert (np.diff(evaluations) > 0).all() and (np.diff(seconds) >= 0).all()
    assert (np.diff(costs) < 0).all() and costs[-1] == result.cost
    assert 0 < result.moves_improving < result.moves_accepted < result.moves_tried
    assert result.moves_tried == 11 * 8 * 5 * 20 < result.evaluations
    assert (
        GASA(n_gen=12, move="neighbour").solve(routing).moves_tried == 11 * 8 * 25 * routing.n_var
    )
    assert GA().solve(routing).moves_tried == 0


def test_a_long_trace_stays_light():
    points = np.random.default_rng(0).random((301, 2))
    result = GASA(n_gen=3).solve(RoutingProblem(abs(points[:, None] - points).sum(axis=2)))
    assert 128 <= len(result.trace) <= 256
    assert result.trace[-1, 2] == result.cost


def test_the_published_schedule_starts_at_50000_and_ends_cold(routing):
    heats = []

    def accept(change, temperature, ctx):
        heats.append(temperature)
        return False

    GASA(preset="published", pop_size=1, n_gen=2, n_moves=1, acceptance=accept).solve(routing)
    assert heats[0] == 50_000 and heats[-1] <= 0.1 < heats[-2]
    assert np.divide(heats[1:], heats[:-1]) == pytest.approx(0.8)


def test_one_schedule_can_span_the_run(routing):
    heats = []
    schedule = {"schedule": "run", "t_start": 8, "t_end": 1, "n_gen": 5, "n_moves": 1}
    GASA(pop_size=1, acceptance=lambda c, t, ctx: bool(heats.append(t)), **schedule).solve(routing)
    assert heats == pytest.approx([8, 4, 2, 1])


@needs_data
@pytest.mark.parametrize("blocks", [1, 2])
def test_default_gasa_on_the_published_instances(blocks):
    gaps = []
    for path in sorted((DATA / "sprp").glob("*.txt")):
        instance = pickopt.read(path, blocks=blocks)
        found, optimum = (pickopt.solve(instance, "traditional", r) for r in ("gasa", "exact"))
        gaps.append(found.distance / optimum.distance - 1)
    assert len(gaps) == 240 and min(gaps) > -1e-9
    assert np.mean(gaps) < 0.002


def test_default_gasa_on_generated_waves():
    waves = [pickopt.generate(54, demand=demand) for demand in ("uniform", "skewed")]
    found, optimal = (
        [pickopt.solve(wave, "traditional", router).distance for wave in waves]
        for router in ("gasa", "exact")
    )
    assert min(np.subtract(found, optimal)) >= 0 and sum(found) / sum(optimal) < 1.0005


@pytest.mark.parametrize("algorithm", [NestedGA, NestedGASA])
@pytest.mark.parametrize("max_carry", [None, 3])
def test_a_row_in_one_call_equals_its_lists_one_by_one(algorithm, max_carry):
    selector = algorithm(pop_size=4, n_gen=3).replace({"inner.n_eval": 60})
    instance = pickopt.generate(9, lines=(1, 70), picker=pickopt.Picker(200))
    wave = pickopt.Wave(instance, "exact", selector, max_carry=max_carry, jobs=1)
    for route in wave.routes()[:3]:
        others = [index for index in range(9) if index != route.list]
        one_by_one = [wave.select(route, index)[1] for index in others]
        assert selector.solve_row(wave.row(route, others)).tolist() == one_by_one
        assert np.count_nonzero(one_by_one) > 2


@pytest.mark.parametrize("cooling", ["fitted", "linear", "geometric"])
@pytest.mark.parametrize("n_temperatures", [3, None])
def test_at_zero_temperature_no_worse_move_is_kept(cooling, n_temperatures, routing):
    heats, cold = set(), GASA(t_start=0, cooling=cooling, n_temperatures=n_temperatures, n_gen=2)
    cold.replace({"acceptance": lambda change, heat, ctx: bool(heats.add(heat))}).solve(routing)
    assert heats == {0}
    never_worse = cold.replace({"acceptance": lambda change, heat, ctx: change <= 0})
    assert cold.solve(routing).moves_accepted == never_worse.solve(routing).moves_accepted > 0
    with pytest.raises(pickopt.InputError, match="t_end=1 is above t_start=0"):
        GASA(t_start=0, t_end=1)
