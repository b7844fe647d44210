"""The second promise: what users stored with a release opens, whole."""

import json
import pickle
import sqlite3
import tomllib
from contextlib import closing

import pytest

import pickopt
from promises.observe import REPORTED, assert_same_report, contents, each_release, losses, recorded

pytestmark = each_release
each_wave = pytest.mark.parametrize("name", ["blocks", "graph", "matrix"])
each_level = pytest.mark.parametrize("level", ["routing", "selection", "sequencing", "strategy"])


def assert_whole(release, name, thing):
    assert losses(recorded(release, "contents")[name], contents(thing), name) == []


def unpickled(file):
    return pickle.loads(file.read_bytes())


@each_wave
def test_an_instance_and_its_plan_are_read_and_written_as_they_were(release, stored, name):
    files = stored / f"{name}.json", stored / f"{name}-plan.json"
    instance, plan = pickopt.read(files[0]), pickopt.read_plan(files[1])
    pickopt.check(instance, plan)
    for file, thing in zip(files, (instance, plan), strict=True):
        then = recorded(release, "contents")[file.stem]
        then.pop("staged_volume", None)  # worked out from the instance, and in no file
        assert losses(then, contents(thing)) == []
        pickopt.write(thing, stored / "again.json")
        then, now = (json.loads(path.read_bytes()) for path in (file, stored / "again.json"))
        assert losses(then, now) == []


@each_wave
def test_a_pickled_instance_and_plan_equal_those_in_the_files(release, stored, name):
    instance, plan = (unpickled(stored / f"{name}{end}.pickle") for end in ("", "-plan"))
    assert_whole(release, name, instance)
    assert_whole(release, f"{name}-plan", plan)
    assert instance == pickopt.read(stored / f"{name}.json")
    assert plan == pickopt.read_plan(stored / f"{name}-plan.json")
    assert pickle.loads(pickle.dumps((instance, plan))) == (instance, plan)
    pickopt.check(instance, plan)


@each_wave
def test_a_plans_settings_are_still_taken(stored, name):
    instance, plan = (unpickled(stored / f"{name}{end}.pickle") for end in ("", "-plan"))
    again = pickopt.solve(instance, plan.strategy, seed=plan.seed, settings=plan.settings)
    assert losses(dict(plan.settings), dict(again.settings)) == []


@pytest.mark.parametrize("name", ["gasa-result", "exact-result"])
def test_a_pickled_result_is_whole(release, stored, name):
    result = unpickled(stored / f"{name}.pickle")
    assert type(result) is pickopt.Result
    assert_whole(release, name, result)


@pytest.mark.parametrize(
    ("file", "table"),
    [
        ("blocks-layout.toml", "order,sku,aisle,position\n1,tape,1,2\n"),
        ("graph-layout.json", "order,sku,node\n1,tape,b\n"),
    ],
    ids=["blocks", "graph"],
)
def test_a_layout_file_is_read(release, stored, file, table):
    (stored / "orders.csv").write_text(table)
    layout = pickopt.read(stored / "orders.csv", layout=stored / file, capacity=5).layout
    then = recorded(release, "contents")[file.partition("-")[0]]["layout"]
    assert losses(then, contents(layout)) == []


@each_level
def test_every_run_is_loaded(release, stored, level):
    assert_whole(release, f"{level}-results", pickopt.load_results(stored / f"{level}-results"))


@pytest.mark.parametrize("level", REPORTED)
def test_the_report_has_the_same_figures(stored, level):
    assert_same_report(stored / f"{level}-results")


@each_level
def test_a_campaign_file_asks_for_as_many_runs(release, stored, level):
    def stop(what, done, total):
        raise StopBeforeRunning(total)

    with pytest.raises(StopBeforeRunning) as stopped:
        pickopt.bench(stored / f"{level}.toml", stored / "new", progress=stop)
    assert stopped.value.args == (len(recorded(release, "contents")[f"{level}-results"]),)


class StopBeforeRunning(Exception):
    pass


def test_bench_goes_on_in_a_results_folder(stored):
    def keys():
        with closing(sqlite3.connect("routing-results/results.sqlite")) as database:
            return set(database.execute("SELECT key, cost FROM runs"))

    def slot(row):
        return row["group"], row["instance"], row["configuration"], row["seed"]

    keys_before, before = keys(), pickopt.load_results("routing-results")
    campaign = tomllib.loads((stored / "routing.toml").read_text())
    campaign["seeds"].append(6)
    summary = pickopt.bench(campaign, "routing-results", jobs=1)
    after = {slot(row): row for row in pickopt.load_results("routing-results")}
    assert summary.failed == 0 and summary.finished + summary.skipped == len(after) > len(before)
    assert keys() > keys_before
    # A run is made again only if today's algorithm has other settings.
    kept = [row for row in before if row["settings"] == after[slot(row)]["settings"]]
    assert kept and [after[slot(row)] for row in kept] == kept
