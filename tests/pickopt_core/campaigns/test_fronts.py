"""The level front: its indicators on points worked out by hand, and its runs."""

import pytest

import pickopt
from pickopt import Report
from pickopt._campaigns.results.plans import plan_files
from pickopt._campaigns.results.records import Objective, Rank
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._files.folders import write_outputs
from stored_runs import finished, store

MEASURES = ["time", "staged-volume"]
# Scaled, the reference set is (0, 1), (0.5, 0.5) and (1, 0).
WHOLE, ENDS, BEHIND = (
    [[100, 40], [150, 20], [200, 0]],
    [[100, 40], [200, 0]],
    [[150, 40], [900, 30]],
)


def report_on(folder, fronts, instances=1, measures=MEASURES):
    runs = {
        name: [[finished(0, figures={"plans": len(points)}, solution=points, trace=[])]] * instances
        for name, points in fronts.items()
    }
    objective = Objective([Rank("hypervolume")], ["hypervolume", "igd+"], measures)
    store(folder, runs, level="front", objectives={"all": objective})
    return Report(folder)


def test_the_indicators_and_what_they_are_measured_from(tmp_path):
    report = report_on(tmp_path, {"ends": ENDS, "whole": WHOLE, "behind": BEHIND})
    runs = report.to_frame()
    assert list(runs.hypervolume) == list(runs.cost) == pytest.approx([0.21, 0.46, 0.06])
    assert list(runs["igd+"]) == pytest.approx([0.5 / 3, 0, (0.5 + 0.5 + 1) / 3])
    assert list(runs.gap) == pytest.approx([100 * 25 / 46, 0, 100 * 40 / 46])
    assert list(report.to_frame("summary").place) == [2, 1, 3] * 2
    assert "budgets and seeds: 3 points" in report
    assert "The reference point is 1.1 in each scaled measure: (210, 44) on i0" in report
    points = report.to_frame("fronts")
    assert list(points.in_reference_set) == [True] * 5 + [False] * 2
    assert set(points["reference_point.time"]) == {210}


def test_more_hypervolume_wins_the_test(tmp_path):
    report = report_on(tmp_path, {"ends": ENDS, "whole": WHOLE}, instances=6)
    assert list(report.to_frame("tests").verdict) == ["second is better"] * 2
    assert "Warning" not in report


def test_measures_that_do_not_conflict_still_compare(tmp_path):
    runs = report_on(tmp_path, {"best": [[100, 0]], "worse": [[110, 0]]}).to_frame()
    assert list(runs.hypervolume) == pytest.approx([1.21, 0.11])


def test_the_figure_has_each_configurations_points(tmp_path):
    report = report_on(tmp_path, {"ends": ENDS, "whole": WHOLE}, instances=2)
    [axes] = report.figure("fronts", instance="i1").axes
    assert [x.get_xydata().tolist() for x in axes.lines if x.get_linestyle() == "None"] == [
        ENDS,
        WHOLE,
    ]
    with pytest.raises(pickopt.InputError, match="unknown instance 'x'"):
        report.figure("fronts", instance="x")
    three = report_on(tmp_path, {"a": [[1, 2, 3], [3, 2, 1]]}, measures=[*MEASURES, "makespan"])
    assert len(three.figure("fronts").axes) == 3


def campaign(**changes):
    return {
        "level": "front",
        "seeds": [3],
        "measures": MEASURES,
        "budgets": [{"n_eval": 400}],
        "instances": [{"generate": {"lists": 3, "lines": 5}}],
        "configurations": [
            {"carry_ahead": 2, "name": "x", "grid": {"algorithm": ["joint", "nsga2"]}}
        ],
    } | changes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measures": ["time"]}, "the level front needs two or three, not 1"),
        ({"objective": "time"}, "fronts are ranked by hypervolume"),
        ({"budgets": [{"n_gen": 5}]}, "a front's budget is n_eval or seconds"),
        ({"configurations": [{"algorithm": "nsga"}]}, "did you mean 'nsga2'"),
        ({"configurations": [{"strategy": "dynamic"}]}, "and not by dynamic"),
        ({"configurations": [{"settings": {"front.seconds": 9}}]}, "unequal"),
    ],
)
def test_a_bad_campaign_of_fronts_is_refused_before_any_run(changes, message):
    with pytest.raises((pickopt.InputError, pickopt.UnsupportedError), match=message):
        load_schedule(campaign(**changes))


@pytest.mark.slow
@pytest.mark.usefixtures("in_process")
def test_a_run_is_the_run_of_front(tmp_path):
    assert pickopt.bench(campaign(), tmp_path, jobs=1).finished == 2
    assert pickopt.bench(campaign(), tmp_path, jobs=1).skipped == 2
    wave = pickopt.generate(3, lines=5, picker=pickopt.Picker(carry_ahead=2))
    rows = pickopt.load_results(tmp_path)
    for row, algorithm in zip(rows, ["joint", "nsga2"], strict=True):
        front = pickopt.front(wave, MEASURES, algorithm, n_eval=400, seed=3)
        assert row["solution"] == front.values.tolist()
        assert row["evaluations"] == front.evaluations <= 400
    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    files = list((tmp_path / "plans").glob("*.plan.json"))
    assert len(files) == max(rows, key=lambda row: row["hypervolume"])["plans"]
    for file in files:
        pickopt.check(
            pickopt.read(tmp_path / "plans" / f"{wave.name}.json"), pickopt.read_plan(file)
        )
