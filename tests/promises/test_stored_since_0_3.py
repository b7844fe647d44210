"""The second promise, for what 0.3.0 was the first to store: teams, one-way links and fronts."""

import json
import pickle
import tomllib

import pytest
from typer.testing import CliRunner

import pickopt
from pickopt._cli import app
from promises.observe import FRONT, assert_same_report, losses, lost, recorded, rows, since_0_3

pytestmark = since_0_3
each_wave = pytest.mark.parametrize("name", ["team", "one-way", "loop"])
each_campaign = pytest.mark.parametrize("name", ["team", "front"])


@each_wave
def test_a_wave_and_its_plan_are_read_written_and_unpickled_as_they_were(release, stored, name):
    instance, plan = pickopt.read(f"{name}.json"), pickopt.read_plan(f"{name}-plan.json")
    pickopt.check(instance, plan)
    for stem, thing in (name, instance), (f"{name}-plan", plan):
        unpickled = pickle.loads((stored / f"{stem}.pickle").read_bytes())
        assert lost(release, stem, unpickled) == [] and unpickled == thing
        pickopt.write(thing, "again.json")
        then, now = (json.loads((stored / x).read_bytes()) for x in (f"{stem}.json", "again.json"))
        assert losses(then, now) == []


def test_the_settings_of_a_teams_plan_are_still_taken(stored):
    instance, plan = pickopt.read("team.json"), pickopt.read_plan("team-plan.json")
    again = pickopt.solve(instance, plan.strategy, seed=plan.seed, settings=plan.settings)
    assert losses(dict(plan.settings), dict(again.settings)) == []


def test_a_one_way_layout_file_is_read(release, stored):
    loop = pickopt.read("loop.csv", layout="loop-layout.json", capacity=5)
    assert lost(release, "loop", loop) == []


def test_a_written_table_of_lines_gives_its_lists_and_times(stored):
    team = pickopt.read("team.json")
    again = pickopt.read("team-lines.csv", layout="team.json", capacity=20)
    assert [x.volume for x in again.lists] == [x.volume for x in team.lists]
    assert (again.release_times, again.due_times) == (team.release_times, team.due_times)


def test_a_pickled_front_is_whole(release, stored):
    assert lost(release, "front", pickle.loads((stored / "front.pickle").read_bytes())) == []


def assert_table_describes_plans(folder):
    team, table = pickopt.read("team.json"), rows(folder / "front.csv")
    assert [row["plan"] for row in table] == sorted(x.name for x in folder.glob("plan-*.json"))
    for row in table:
        plan = pickopt.read_plan(folder / row["plan"])
        pickopt.check(team, plan)
        for name in "time", "tardiness":
            assert pickopt.lookup("measure", name)(team, plan) == float(row[name])


def test_a_fronts_folder_opens_and_takes_a_new_front(stored):
    assert_table_describes_plans(stored / "front")
    done = CliRunner().invoke(app, [*FRONT.split(), "--n-eval", "200"])
    assert done.exit_code == 0, done.output
    assert_table_describes_plans(stored / "front")


@each_campaign
def test_every_run_is_loaded(release, stored, name):
    assert lost(release, f"{name}-results", pickopt.load_results(f"{name}-results")) == []


@pytest.mark.slow
@each_campaign
def test_the_report_has_the_same_figures(stored, name):
    assert_same_report(stored / f"{name}-results")


@pytest.mark.slow
@each_campaign
def test_bench_goes_on_in_a_results_folder(release, stored, name):
    campaign = tomllib.loads((stored / f"{name}.toml").read_text())
    summary = pickopt.bench(campaign, f"{name}-results", jobs=1)
    runs = len(recorded(release, "contents")[f"{name}-results"])
    assert summary.failed == 0 and summary.finished + summary.skipped == runs
