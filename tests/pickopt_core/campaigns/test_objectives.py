"""Measures, objectives and teams in campaigns and tunings."""

from dataclasses import replace

import pytest

import pickopt
from pickopt import Report
from pickopt._campaigns.report.statistics import friedman, wilcoxon
from pickopt._campaigns.results.plans import plan_files
from pickopt._campaigns.results.records import BestKnownSource, Objective, Rank
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._files.folders import write_outputs
from stored_runs import finished, store

pytestmark = pytest.mark.usefixtures("in_process")

DUE = {"lists": 5, "lines": 6, "tightness": 0.7, "picker": {"count": 2, "setup_time": 10}}
EXACT = {"router": "exact", "selector": "exact"}


def generated(table, **more):
    return pickopt.generate(**table | {"picker": pickopt.Picker(**table.get("picker", {}))}, **more)


def strategies(*configurations, table=None, **more):
    return {
        "level": "strategy",
        "seeds": 1,
        "instances": [{"generate": table or {"lists": 3, "lines": 6}}],
        "configurations": [EXACT | {"name": f"c{k}"} | x for k, x in enumerate(configurations)],
    } | more


def pursuing(objective, **limits):
    return {"settings": {"strategy.objective": objective, "strategy.limits": limits or None}}


def longest_tour(instance, plan):
    return max(tour.time for tour in plan.tours)


LONGEST = f"{__name__}.longest_tour"
TRADITIONAL = {"strategy": "traditional", "selector": None}


@pytest.mark.parametrize(
    ("campaign", "ranks", "others", "warning"),
    [
        (strategies({}), ["time"], ["distance"], None),
        (strategies({}, table=DUE), ["tardiness", "time"], ["distance"], None),
        (strategies({"grid": {"pickers": [1, 3]}}), ["makespan", "time"], ["distance"], None),
        (strategies(TRADITIONAL, pursuing("distance")), ["distance"], ["time"], None),
        (
            strategies(TRADITIONAL, {}, objective={"time": 1, "staged-volume": 2.5}),
            ["time + 2.5 staged-volume"],
            ["staged-volume", "distance"],
            None,
        ),
        (
            strategies(pursuing("makespan"), pursuing(longest_tour)),
            ["time"],
            ["makespan", LONGEST, "distance"],
            "pursue different objectives, so all are ranked by time",
        ),
        (
            strategies({}, limits={"staged-volume": 3}),
            ["excess over the limits", "time"],
            ["staged-volume", "distance"],
            None,
        ),
        (
            strategies(pursuing(None, makespan=9), pursuing(None, makespan=99)),
            ["time"],
            ["makespan", "distance"],
            None,
        ),
    ],
)
def test_what_a_campaign_ranks_by(campaign, ranks, others, warning):
    outline = load_schedule(campaign)[0].outline
    objective = outline.objectives["all"]
    assert [rank.name for rank in objective.ranks] == ranks
    assert objective.compared[0] == ranks[0]
    assert set(objective.compared) - {"time"} == {*ranks, *others} - {"time"}
    assert [warning in text for text in outline.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": "tardyness"}, "did you mean 'tardiness'"),
        ({"measures": ["makespam"]}, "measures: unknown measure 'makespam'"),
        ({"level": "routing", "measures": ["time"]}, "the level routing makes no plans"),
        ({"configurations": [{"pickers": 0}]}, "pickers: expected int >= 1"),
    ],
)
def test_a_bad_objective_is_refused(changes, message):
    with pytest.raises(pickopt.InputError, match=message):
        load_schedule(strategies({}) | changes)


def test_any_measure_is_stored_and_the_cost_is_the_objective(tmp_path):
    team = {"pickers": 3, "setup_time": 5}
    weights = {"tardiness": 2, "makespan": 1}
    campaign = strategies(TRADITIONAL, team, table=DUE, objective=weights, measures=[longest_tour])
    assert pickopt.bench(campaign, tmp_path, jobs=1).finished == 2
    wave = replace(generated(DUE), picker=pickopt.Picker(count=3, setup_time=5))
    plan = pickopt.solve(wave, None, "exact", "exact", settings={"strategy.objective": weights})
    row = pickopt.load_results(tmp_path)[1]
    for name in "time", "makespan", "tardiness", "late-orders":
        assert row[name] == pickopt.measure(wave, plan, name)
    assert row[LONGEST] == longest_tour(wave, plan)
    assert row["cost"] == row["reference"] == 2 * row["tardiness"] + row["makespan"]
    summary = Report(tmp_path).to_frame("summary").set_index(["measure", "configuration"])
    assert summary["mean"][LONGEST, "c1"] == row[LONGEST]
    assert summary["place"]["2 tardiness + makespan", "c1"] == 1

    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    written = pickopt.read(tmp_path / "plans" / f"{wave.name}.json".replace("0.7", "0_7"))
    assert written.picker == wave.picker and written.due_times == wave.due_times
    pickopt.check(written, plan)


def test_a_stored_measure_needs_no_new_run_and_another_says_why(tmp_path, caplog):
    campaign = strategies(TRADITIONAL, table=DUE)
    pickopt.bench(campaign, tmp_path, jobs=1)
    assert pickopt.bench(campaign | {"measures": ["makespan"]}, tmp_path, jobs=1).skipped == 1
    assert pickopt.bench(campaign | {"measures": [longest_tour]}, tmp_path, jobs=1).finished == 1
    assert f"because the stored runs lack the measures {LONGEST}" in caplog.text


class Toll(pickopt.lookup("problem", "routing")):
    def cost(self, x):
        return super().cost(x) + 1000


class Bonus(pickopt.lookup("problem", "selection")):
    def cost(self, x):
        return -float(sum(x))


class Fee(pickopt.lookup("problem", "assignment")):
    def cost(self, x):
        return float(len(set(x)))


def test_a_problem_of_the_users_has_a_column_for_its_cost(tmp_path):
    short = {"router": "ga", "selector": "nested-ga", "strategy": "dynamic"}
    limits = {"router.n_eval": 50, "selector.n_eval": 50}
    campaign = strategies(
        TRADITIONAL
        | {"router": "ga", "settings": {"strategy.routing_problem": Toll, "router.n_eval": 50}},
        short | {"settings": {"strategy.selection_problem": Bonus, **limits}},
    )
    assert pickopt.bench(campaign, tmp_path, jobs=1).finished == 2
    tolled, carrying = pickopt.load_results(tmp_path)
    assert tolled["routing_cost"] == tolled["distance"] + 3000
    assert carrying["selection_cost"] == -carrying["carried"] < 0
    assert "routing_cost" in Report(tmp_path) and "routing_cost" not in carrying


@pytest.mark.slow
def test_joint_stores_the_cost_of_its_own_problem(tmp_path):
    settings = {"strategy.assignment_problem": Fee, "strategy.n_iter": 50}
    pickopt.bench(strategies({"strategy": "joint", "settings": settings}), tmp_path, jobs=1)
    [row] = pickopt.load_results(tmp_path)
    assert row["assignment_cost"] in (2, 3), row["error"]


def test_batchings_are_ranked_by_lateness_before_time(tmp_path):
    table = {"lists": 12, "lines": 2, "volumes": 1, "tightness": 0.6, "picker": {"capacity": 6}}
    rules = ["savings", "edd"]
    campaign = strategies(table=table, level="batching")
    campaign["configurations"] = [{"grid": {"algorithm": rules}}]
    assert pickopt.bench(campaign, tmp_path, jobs=1).finished == 2
    wave, rows = generated(table), pickopt.load_results(tmp_path)
    for rule, row in zip(rules, rows, strict=True):
        plan = pickopt.solve(batched := pickopt.batch(wave, rule), "traditional", "exact")
        assert (row["cost"], row["time"]) == (
            pickopt.measure(batched, plan, "tardiness"),
            plan.time,
        )
    assert rows[0]["cost"] != rows[1]["cost"]
    assert "all; own limits; tardiness, then time" in Report(tmp_path)


def ranked(folder, figures, **more):
    """Store configuration -> the (tardiness, time) on each instance."""
    runs = {
        name: [[finished(y, figures={"tardiness": x, "time": y})] for x, y in own]
        for name, own in figures.items()
    }
    objective = Objective([Rank("tardiness"), Rank("time")], ["tardiness", "time"])
    store(folder, runs, level="strategy", objectives={"all": objective}, **more)
    return Report(folder)


def test_a_gap_in_tardiness_is_a_share_of_the_way_to_the_worst_run(tmp_path):
    report = ranked(
        tmp_path, {"a": [(0, 9), (0.5, 9)], "b": [(100, 9), (0.5, 9)], "c": [(400, 1), (2, 1)]}
    )
    assert [row["gap"] for row in pickopt.load_results(tmp_path)] == [0, 0, 25, 0, 100, 100]
    assert "relative deviation index" in report


def test_time_decides_only_where_tardiness_ties(tmp_path):
    figures = {
        "slow": [(0, 200 + k) for k in range(8)],
        "late": [(5, 1)] * 8,
        "quick": [(0, 100)] * 8,
    }
    report = ranked(tmp_path, figures)
    first = report.to_frame("summary").query("measure == 'tardiness'")
    assert list(first.place) == list(first["rank"]) == [2, 3, 1]
    assert "[quick] leads on time among those with the lowest mean gap in tardiness" in report
    assert "It is better than [slow] (better on 8 of 8 instances, p = 0.023)." in report
    assert "It is better than [late] (ahead by" in report


def test_a_difference_in_an_earlier_rank_outweighs_any_in_a_later_one():
    ours, theirs = [(0, 900), (0, 800), (1, 0), (0, 0)], [(0, 0), (0, 0), (2, 0), (0, 0)]
    assert wilcoxon(ours, theirs) == wilcoxon([2, 1, 0, 0], [0, 0, 3, 0])
    assert list(friedman([[(0, 5), (1, 0), (0, 5), (0, 2)]]).ranks) == [2.5, 4, 2.5, 1]


def test_a_late_plan_sets_no_record_in_time(tmp_path):
    source = {"all": BestKnownSource("best.csv", "best", "time")}
    report = ranked(
        tmp_path, {"late": [(3, 50)], "on time": [(0, 90)]}, optima=[100], sources=source
    )
    assert "on i0: 90 against 100, by [on time]" in report and "orders late" in report


class Hurried(pickopt.Strategy):
    """By due time, or else backwards."""

    by_due: bool = False

    def tours(self, wave):
        assert wave.goal
        order = sorted(range(len(wave)), key=lambda k: wave.dues[k], reverse=not self.by_due)
        return [wave.tour(k, wave.route(k).picks) for k in order]


def test_a_tuning_races_by_the_objective(tmp_path):
    pytest.importorskip("optuna")
    groups = {
        key: [{"generate": DUE | {"seed": seed}, "count": 3}]
        for key, seed in (("training", 0), ("test", 9))
    }
    start = {"name": "x", "strategy": Hurried, "router": "exact"}
    tuning = {
        "level": "strategy",
        "seeds": 1,
        "objective": ["tardiness", {"time": 1, "makespan": 2}],
        "configurations": [start | {"space": {"strategy.by_due": [False, True]}}],
        **groups,
    }
    winner = pickopt.tune(tuning, tmp_path, jobs=1).winners["x"]
    assert winner.values == {"strategy.by_due": True}
    assert winner.measure == "tardiness" and -100 <= winner.change < 0
    assert (
        pickopt.read_settings(tmp_path / "best.toml")["strategy.objective"] == tuning["objective"]
    )
    assert "tardiness, then time + 2 makespan ==\n\n[x, tuned] has the lowest" in Report(tmp_path)
