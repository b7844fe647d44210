"""The levels batching and strategy: best known values, and plans written out."""

import pickle
import re
from dataclasses import replace
from itertools import combinations

import pytest

import pickopt
from pickopt import PickList, batch
from pickopt._campaigns.define.best_known import read_best_known
from pickopt._campaigns.results.plans import plan_files
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._files.folders import write_outputs

ABC = dict.fromkeys("abc")


def orders(seed=0):
    """Six orders of three lines, each in a list of its own, for a cart that takes three."""
    return pickopt.generate(6, seed=seed, lines=3, volumes=1, picker=pickopt.Picker(capacity=9))


def schedule_of(campaign):
    return load_schedule({"seeds": 1, "instances": [{"objects": [orders()]}]} | campaign)[0]


def outcomes(campaign):
    """By configuration, made in this process."""
    schedule = schedule_of(campaign)
    tasks = {slot.configuration: schedule.tasks[slot.key] for slot in schedule.slots}
    return {
        name: pickle.loads(task.template.method).run(
            task.template.member.instance, task.part, task.seed
        )
        for name, task in tasks.items()
    }


@pytest.mark.usefixtures("in_process")
def test_a_run_that_beats_a_stated_value_is_flagged_and_checkable(tmp_path, caplog):
    waves = [replace(orders(seed), name=f"w{seed}") for seed in range(3)]
    best = [pickopt.solve(batch(w, "savings"), "traditional", "exact") for w in waves]
    table = f"file,bound,value\nw0.txt,1,{best[0].distance + 1}\nw1.txt,1,{best[1].distance}\n"
    (tmp_path / "best.csv").write_text(table)
    known = {"file": tmp_path / "best.csv", "column": "value"}
    campaign = {
        "level": "batching",
        "seeds": 1,
        "budgets": [{"n_eval": 50}],
        "instances": [{"objects": waves, "best_known": known}],
        "configurations": [{"grid": {"algorithm": ["fcfs", "savings"]}}],
    }
    assert pickopt.bench(campaign, tmp_path, jobs=1).finished == 6
    assert "best.csv has no value for 1 of the instances in 'all', such as 'w2'" in caplog.text
    rows = [row for row in pickopt.load_results(tmp_path) if row["configuration"] == "savings"]
    assert [row["cost"] for row in rows] == [plan.distance for plan in best]
    assert [row["beats_stated"] for row in rows] == [True, False, False]
    assert [row["reference_kind"] for row in rows] == ["stated best", "stated best", "best known"]

    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    plan = pickopt.read_plan(tmp_path / "plans" / "w0.plan.json")
    pickopt.check(waves[0], plan)
    pickopt.check(pickopt.read(tmp_path / "plans" / "w0.json"), plan)
    costs = {row["cost"] for row in pickopt.load_results(tmp_path) if row["instance"] == "w0"}
    assert plan.distance == min(costs) < max(costs)
    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    (tmp_path / "w1.json").write_text("the user's own")
    with pytest.raises(pickopt.InputError, match=r"w1\.json: another file has this name"):
        write_outputs(plan_files(tmp_path, tmp_path))


@pytest.mark.slow
def test_one_router_scores_every_batching():
    found = outcomes(
        {
            "level": "batching",
            "wave": {"router": "s-shape"},
            "budgets": [{"n_eval": 300}],
            "configurations": [{"grid": {"algorithm": ["seed", "ruin-recreate"]}}],
        }
    )
    batched = batch(orders(), "seed")
    assert found["seed"].cost == pickopt.solve(batched, "traditional", "s-shape").distance
    assert sorted(found["seed"].solution) == [0, 0, 0, 1, 1, 1]

    def length(lists):
        made = [PickList("L", [x for k in one for x in orders().lists[k].lines]) for one in lists]
        waves = (replace(orders(), lists=[one]) for one in made)
        return sum(pickopt.solve(wave, "traditional", "s-shape").distance for wave in waves)

    halves = [(one, set(range(6)) - set(one)) for one in combinations(range(6), 3) if 0 in one]
    searched = found["ruin-recreate"]
    assert searched.cost == searched.trace[-1][2] == min(map(length, halves))
    assert searched.figures["evaluations"] <= 300 and searched.operators


class Fee(pickopt.lookup("problem", "batching")):
    def __init__(self, *arguments, fee=100.0, most=6, **keywords):
        super().__init__(*arguments, **keywords)
        self.fee, self.most = fee, most

    def cost(self, x):
        return super().cost(x) + self.fee * len(set(x))

    def constraints(self, x):
        return [super().constraints(x)[0] + max(len(set(x)) - self.most, 0)]


class Start(pickopt.Algorithm):
    def solve(self, problem, seed=0):
        return pickopt.Result(problem.start(), problem.cost(problem.start()))


def test_the_campaigns_problem_scores_rules_and_searches():
    swept = {"grid": {"algorithm": ["fcfs", Start], "problem.fee": [100, 7]}}
    campaign = {"level": "batching", "problem": Fee, "configurations": [swept]}
    fees = [found.cost - found.figures["distance"] for found in outcomes(campaign).values()]
    assert fees == [200, 14, 200, 14]
    assert "different problems" in schedule_of(campaign).outline.warnings[0]
    campaign["configurations"] = [{"algorithm": "fcfs", "settings": {"problem.most": 1}}]
    with pytest.raises(pickopt.UnsupportedError, match="do not meet the problem's constraints"):
        outcomes(campaign)


@pytest.mark.parametrize(
    ("level", "start", "key"),
    [
        ("batching", {"algorithm": "fcfs"}, "fill"),
        (
            "strategy",
            {"batching": "fcfs", "strategy": "traditional", "router": "exact"},
            "batching.fill",
        ),
    ],
)
def test_whoever_batches_keeps_to_the_groups_fill(tmp_path, caplog, level, start, key):
    pickopt.write(batch(orders(), "fcfs"), tmp_path / "w.json")
    group = {"files": [tmp_path / "w.json"], "options": {"fill": 0.7}}
    own = start | {"name": "own", "settings": {key: 1}}
    campaign = {"level": level, "instances": [group], "configurations": [start, own]}
    with caplog.at_level("INFO", "pickopt"):
        schedule_of(campaign)
    assert "batched" not in caplog.text
    assert [found.figures["lists"] for found in outcomes(campaign).values()] == [3, 2]


def test_a_strategy_runs_on_the_batching_and_reach_of_its_configuration():
    exact = {"router": "exact", "selector": "exact", "settings": {"batching.fill": 0.7}}
    grid = {"batching": ["fcfs", "savings"], "carry_ahead": [2]}
    found = outcomes({"level": "strategy", "configurations": [exact | {"name": "x", "grid": grid}]})
    wave = replace(orders(), picker=pickopt.Picker(capacity=9, carry_ahead=2))
    for rule in grid["batching"]:
        plan = pickopt.solve(batch(wave, rule, fill=0.7), None, "exact", "exact")
        figures = found[f"x, {rule}, carry_ahead=2"].figures
        assert (figures["time"], figures["lists"]) == (plan.time, 3)
        assert figures["staged_volume"] == plan.staged_volume > 0


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("file,best\na.txt,1234.5\nb,-7\nc,\nother,x\n", None),
        ("\ufeffBest values\n\nName;Best\nsets\\a.txt;1.234,5\nb;-7\nc;n/a\n", None),
        ("best\tset\tname\n1234.5\tx\ta\n-7\tx\tb\n-7\ty\tb\n", "name"),
        (",best,solver\na,1234.5,x\nb,-7,y\n", None),  # pandas, with the names as its index
        (",file,best\n0,a,1234.5\n1,b,-7\n", None),
        ("file,best*,best\na,1,1234.5\nb,2,-7\n", None),
        ("best,file\n1234.5,a\n-7,b\n", None),
        ("file,best\na.txt,9\na,1234.5\nb.5,3\nold/b,-7\nc.large,4\n", None),
    ],
)
def test_best_known_values_as_people_save_them(tmp_path, text, names):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert read_best_known(tmp_path / "t.csv", "best", names, ABC) == {"a": 1234.5, "b": -7}


def test_a_row_that_names_the_very_file_goes_before_a_namesake(tmp_path):
    (tmp_path / "t.csv").write_text("file,10,2\nsmall/a.in,1,5\nlarge/a.in,3,6\na.in.1,4,7\n")
    files = {"a": tmp_path / "large" / "a.in", "a.in.1": None}
    assert read_best_known(tmp_path / "t.csv", "10", None, files) == {"a": 3, "a.in.1": 4}
    assert read_best_known(tmp_path / "t.csv", "2", None, files) == {"a": 6, "a.in.1": 7}
    assert read_best_known(tmp_path / "t.csv", "3", None, files) == {"a": 6, "a.in.1": 7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,value\na,1\n", "there is no column 'best' among 'file', 'value'"),
        ("file,best,best\na,1,2\n", "two columns are called 'best'"),
        ("file,best\na,1\na,2\n", "line 3: 'a' has a second value"),
        ("file,best\na,12*\n", "line 2: best must be a number, not '12*'"),
        ("file;best\na;1,234\n", "line 2: best '1,234' could be 1.234 or 1234"),
        ("file,best\nz,1\n", "no row has a value for one of the instances"),
    ],
)
def test_a_bad_table_of_values_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(pickopt.InputError, match=rf"t\.csv: {re.escape(message)}"):
        read_best_known(tmp_path / "t.csv", "best", None, ABC)
