"""Tunings: their spaces and races in this process, and a few from start to end."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pickopt
from pickopt import read_settings, tune
from pickopt._campaigns.define.groups import load_problem_sets
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._campaigns.run.tasks import TaskMaker
from pickopt._campaigns.tune import tuner
from pickopt._campaigns.tune.outputs import write_winners
from pickopt._campaigns.tune.race import Races
from pickopt._campaigns.tune.space import Space
from pickopt._campaigns.tune.tuning import load_tuning

pytest.importorskip("optuna")

from pickopt._campaigns.tune.sampler import Sampler

GA = {"algorithm": "ga", "space": {"pop_size": {"low": 2, "high": 50}}}


def tuning(*configurations, **changes):
    return {
        "level": "routing",
        "budget": {"n_eval": 300},
        "seeds": 1,
        "training": [{"generate": {"lists": 6, "lines": 7, "seed": 1}}],
        "test": [{"generate": {"lists": 3, "lines": 7, "seed": 2}}],
        "configurations": list(configurations or [GA]),
    } | changes


def space_of(given):
    spec, origin = load_tuning(given)
    [sample] = load_problem_sets("training", spec.training, spec.level, 1, origin)
    member, _ = next(iter(sample.problems.values()))
    return Space(spec, spec.configurations[0], TaskMaker([]), member)


def search(space, cost, cases=24, runs=600, seed=0):
    """Race with `cost(settings, case)` in place of the runs."""

    def run(entries):
        return [(cost(one.variant.template.resolved.settings, case),) for one, case in entries]

    races, warnings = Races(space.start, cases, runs, seed, run), []
    sampler = Sampler(space, races.start, seed, warnings.append)
    while candidates := sampler.ask(min(8, races.affordable_candidates())):
        races.race(candidates)
    return races.leader, sampler.candidates, warnings


def test_races_find_a_hidden_optimum_within_their_effort():
    ranges = {"crossover_prob": {"low": 0, "high": 1}, "pop_size": {"low": 2, "high": 200}}
    space = space_of(tuning(GA | {"space": ranges}))

    def cost(settings, case):
        share, size = settings["algorithm.crossover_prob"], settings["algorithm.pop_size"]
        noise = np.random.default_rng([case, size]).normal(0, 0.01)
        return 10 ** (case % 3) * (1 + abs(share - 0.7) + abs(size - 30) / 100 + noise)

    leader, tried, _ = search(space, cost)
    assert leader.variant.point["crossover_prob"] == pytest.approx(0.7, abs=0.06)
    assert leader.variant.point["pop_size"] == pytest.approx(30, abs=6)
    assert len(leader.costs) == 24
    assert 600 - 24 < sum(len(one.costs) for one in tried) <= 600
    assert len(tried) > 2.5 * 600 / 24  # most are dropped early


def test_a_small_space_is_exhausted_and_a_failure_never_wins():
    space = space_of(tuning(GA | {"space": {"pop_size": [3, 4, 5, 80]}}))

    def cost(settings, case):
        size = settings["algorithm.pop_size"]
        return math.inf if (size, case) == (3, 17) else size

    leader, tried, _ = search(space, cost, runs=10_000)
    assert sorted(one.variant.point.get("pop_size", 80) for one in tried) == [3, 4, 5, 80]
    assert leader.variant.point == {"pop_size": 4}
    assert leader.score == pytest.approx(100 * (4 - 80) / 80)


def test_the_start_stays_unless_it_is_beaten():
    leader, tried, _ = search(space_of(tuning()), lambda *_: -5.0, runs=100)
    assert leader is tried[0] and len(tried) > 1


def test_a_key_counts_only_where_its_owner_has_it():
    values = {"algorithm": ["ga", "gasa"], "n_moves": {"low": 1.0, "high": 9.0}}
    space = space_of(tuning(GA | {"space": values}))
    assert space.values["n_moves"].is_whole
    assert space.variant({"algorithm": "ga", "n_moves": 3}).point == {"algorithm": "ga"}
    assert space.variant({"algorithm": "gasa", "n_moves": 3}).point["n_moves"] == 3


def test_a_weight_of_the_objective_is_a_real_number():
    start = {"router": "exact", "space": {"strategy.objective.makespan": {"low": 0.5, "high": 4}}}
    assert (
        not space_of(tuning(start, level="strategy", budget={}))
        .values["strategy.objective.makespan"]
        .is_whole
    )


def test_idle_values_make_no_new_candidate():
    values = {"theta": {"low": 0.5, "high": 0.9}, "pop_size": [4, 5]}
    space = space_of(tuning({"algorithm": "gasa", "space": values}))
    assert space.warnings == ["space: theta has no effect with any of the other values"]
    assert space.variant({"theta": 0.6, "pop_size": 4}).point == {"pop_size": 4}
    values["cooling"] = ["fitted", "geometric"]
    space = space_of(tuning({"algorithm": "gasa", "space": values}))
    assert not space.warnings
    assert space.variant({"theta": 0.6, "cooling": "geometric"}).point["theta"] == 0.6


def test_an_operators_keyword_is_tuned_where_the_operator_is_chosen():
    def kick(tour, ctx, k=1, share=0.5):
        tour[:k] = tour[:k][::-1].copy()

    ranges = {"mutation.k": {"low": 1, "high": 5}, "mutation.share": {"low": 0, "high": 1}}
    space = space_of(tuning(GA | {"space": {"mutation": ["swap", kick], **ranges}}))
    assert [space.values[key].is_whole for key in ranges] == [True, False]

    def cost(settings, case):
        return 10 + abs(settings.get("algorithm.mutation.k", 9) - 4)

    leader, tried, warnings = search(space, cost, cases=4, runs=80)
    assert (leader.variant.point["mutation"], leader.variant.point["mutation.k"]) == (kick, 4)
    assert [one.variant.point for one in tried].count({"mutation": "swap"}) == 1
    assert not warnings


@pytest.mark.parametrize(
    ("level", "budget", "start", "point"),
    [
        ("routing", "n_eval", {"algorithm": "gasa"}, {"pop_size": 5, "n_temperatures": None}),
        ("selection", "n_eval", {"algorithm": "nested-ga"}, {"inner.pop_size": 3}),
        ("sequencing", "n_gen", {"algorithm": "ga"}, {"crossover": "pmx"}),
        ("batching", "n_eval", {"algorithm": "ga"}, {"pop_size": 7}),
        ("strategy", "router.n_eval", {"router": "ga"}, {"strategy": "dynamic", "carry_ahead": 2}),
    ],
)
def test_best_toml_gives_a_campaign_the_winners_runs(tmp_path, level, budget, start, point):
    values = {key: [value] for key, value in point.items()}
    given = tuning(start | {"preset": "published", "space": values}, level=level)
    given["budget"] = {budget: 300}
    winner = space_of(given).variant(point)
    write_winners(tmp_path, load_tuning(given)[0], {"only": winner}, "only", {})

    def template(**more):
        configuration = {"settings_file": tmp_path / "best.toml"}
        campaign = {"level": level, "instances": given["training"], **more}
        schedule, _ = load_schedule(campaign | {"configurations": [configuration]})
        return schedule.tasks[schedule.slots[0].key].template

    assert template().key == winner.template.key
    # A campaign's own budget replaces the file's.
    other = template(budgets=[{budget.replace("n_eval", "n_gen"): 7}]).resolved.settings
    assert 300 not in other.values() and 7 in other.values()


class Stop(Exception):
    pass


@pytest.mark.slow
def test_a_tuning_resumes_and_is_the_same_on_any_number_of_workers(plugin, tmp_path, request):
    guess = {"algorithm": "guess", "space": {"tries": {"low": 1, "high": 400, "log": True}}}
    flawed = guess | {"name": "flawed", "space": {"tries": [1, 2, 3], "fault": ["", "raise"]}}
    given = tuning(guess, flawed, plugins=[plugin], budget={}, runs=90, seeds=2)

    def stop(what, done, total):
        if done > 40:
            raise Stop

    whole = tune(given, tmp_path / "whole", jobs=2)
    request.getfixturevalue("in_process")
    with pytest.raises(Stop):
        tune(given, tmp_path / "broken", jobs=1, progress=stop)
    found = tune(given, tmp_path / "broken", jobs=1)
    assert found == whole
    for file in ("best.toml", "best-2-flawed.toml", "candidates.csv"):
        assert (tmp_path / "broken" / file).read_text() == (tmp_path / "whole" / file).read_text()

    winner = found.winners["guess"]
    assert winner.values["tries"] > 100 and winner.change < -5 and 90 - 12 < winner.runs <= 90
    assert found.best == {"name": "guess, tuned", "algorithm": "guess", "settings": winner.values}
    assert found.winners["flawed"].values == {}
    runs = pd.DataFrame(pickopt.load_results(tmp_path / "whole"))
    assert set(runs.instance.str[:15]) == {"uniform-3-seed2"}
    gaps = runs.groupby("configuration").gap.mean()
    assert gaps["guess, tuned"] < gaps["guess, start"] / 2

    settings = read_settings(tmp_path / "whole" / "best.toml")
    plan = pickopt.solve(pickopt.generate(1, lines=5), "traditional", settings=settings)
    assert plan.settings["router"] == "guess"
    assert plan.settings["router.tries"] == winner.values["tries"]


@pytest.mark.usefixtures("in_process")
def test_what_an_earlier_tuning_left_in_the_folder_is_called_out(
    plugin, tmp_path, caplog, monkeypatch
):
    one, other = ({"name": name, "algorithm": "guess", "space": {"tries": [1, 9]}} for name in "ab")
    small = {"plugins": [plugin], "runs": 18, "budget": {"n_gen": 1}}
    tune(tuning(one, other, **small), tmp_path, jobs=1)
    assert not caplog.messages
    monkeypatch.setattr(tuner, "version", lambda name: "99.0")
    plugin.write_text(plugin.read_text() + "# edited")
    tune(tuning(one, **small), tmp_path, jobs=1)
    assert "of an earlier one: best-1-a.toml, best-2-b.toml" in caplog.text
    assert "'a': its runs are made again, because the code of a plugin" in caplog.text
    for text in caplog.text, pickopt.Report(tmp_path):
        assert re.search(r"was begun with Optuna \d\S+, and goes on with 99\.0", text)

    from_best = {"settings_file": tmp_path / "best.toml", "space": one["space"]}
    with pytest.raises(pickopt.InputError, match=r"best\.toml would overwrite an input"):
        tune(tuning(from_best, **small), tmp_path)


WAVE = pickopt.generate(2, seed=1, lines=7)
REORDERED = replace(WAVE, lists=[pickopt.PickList("other", WAVE.lists[1].lines[::-1])])


def spanning(**space):
    return {"configurations": [GA | {"space": space}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "pickopt-tuning/2"}, "newer version"),
        ({"budgets": []}, "did you mean 'budget'"),
        ({"budget": {"n_evals": 5}}, "budget: unknown limit 'n_evals'"),
        ({"runs": 17}, "give at least 18"),
        ({"measure": "time"}, "unknown measure 'time'"),
        ({"test": [{"objects": [WAVE]}]}, "the test's list 'L1' of 'uniform-2-seed1' is the train"),
        ({"test": [{"objects": [REORDERED]}]}, "is the training's list 'L2' of 'uniform-6-seed1'"),
        ({"test": [{"files": ["nowhere"]}]}, "test[0]: files: no file matches"),
        ({"configurations": [GA, GA]}, "the name 'ga' is used twice"),
        ({"configurations": [{"algorithm": "ga"}]}, "the key 'space' is missing"),
        ({"configurations": [GA | {"grid": {"pressure": [1]}}]}, "a tuning has no grid"),
        (spanning(), "nothing to tune"),
        (spanning(popsize=[1]), "did you mean 'pop_size'"),
        (spanning(pop_size=5), "pop_size: expected a list of choices or { low, high }"),
        (spanning(pop_size={"low": 2, "hi": 5}), "pop_size: unknown key 'hi'"),
        (spanning(pop_size={"low": 5, "high": 2}), "low must be below high"),
        (spanning(pop_size={"low": 0, "high": 2, "log": True}), "low must be above 0"),
        (spanning(pop_size={"low": 0, "high": 2}), "space: pop_size: setting pop_size=0"),
        (spanning(crossover=["ox", "pmxx"]), "did you mean 'pmx'"),
        (spanning(n_gen=[5, 9]), "n_gen would make the campaign's budget unequal"),
        (spanning(algorithm=["ga", "gasa"], nmoves=[1]), "setting 'nmoves'"),
        (spanning(problem={"toll": [1]}), "it defines the problem"),
    ],
)
def test_a_bad_tuning_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(pickopt.InputError, match=f"^tuning: .*{re.escape(message)}"):
        tune(tuning(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_built_in_tuning_starts_from_the_published_gasa():
    settings = space_of(None).start.template.resolved.settings
    assert (settings["algorithm"], settings["algorithm.preset"]) == ("gasa", "published")
