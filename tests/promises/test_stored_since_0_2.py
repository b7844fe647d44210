"""The second promise, for what 0.2.0 was the first to store: own lists, tunings and settings."""

import json
import pickle

import pytest

import pickopt
from promises.observe import losses, lost, recorded, since_0_2

pytestmark = since_0_2


def test_a_plan_with_its_own_lists_is_read_and_written_as_it_was(release, stored):
    orders, plan = pickopt.read("orders.json"), pickopt.read_plan("orders-plan.json")
    pickopt.check(orders, plan)
    assert lost(release, "orders", orders) == []
    assert plan.lists and plan == pickle.loads((stored / "orders-plan.pickle").read_bytes())
    pickopt.write(plan, "again.json")
    then, now = (json.loads((stored / x).read_bytes()) for x in ("orders-plan.json", "again.json"))
    assert losses(then, now) == []


@pytest.mark.parametrize("name", ["orders", "orders-plan", "batched"])
def test_a_pickle_is_whole(release, stored, name):
    assert lost(release, name, pickle.loads((stored / f"{name}.pickle").read_bytes())) == []


@pytest.mark.parametrize("folder", ["batching-results", "tuned"])
def test_every_run_is_loaded(release, stored, folder):
    assert lost(release, folder, pickopt.load_results(folder)) == []


def test_a_settings_file_is_read_and_taken(release, stored):
    settings = pickopt.read_settings("tuned/best.toml")
    assert lost(release, "best", settings) == []
    plan = pickopt.solve(pickopt.read("blocks.json"), "traditional", settings=settings)
    assert settings.items() <= plan.settings.items()


def test_a_tuning_goes_on_in_its_folder(release, stored):
    pytest.importorskip("optuna")
    pickopt.tune("tuning.toml", "tuned", jobs=1)
    assert len(pickopt.load_results("tuned")) == len(recorded(release, "contents")["tuned"])
