"""Campaigns and tunings on problems that pickopt does not know."""

import itertools
import pickle
import re
import sys

import numpy as np
import pytest

import pickopt
from pickopt._campaigns.run import loading
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._contracts.registry import _tables

PLUGIN = """
import numpy as np
import pickopt
from pickopt import kit


@pickopt.register("problem", "knapsack")
class Knapsack(kit.Problem):
    genome = "bits"

    def __init__(self, items=8, share=0.5, seed=0):
        super().__init__(items)
        self.values, self.weights = np.random.default_rng(seed).integers(1, 99, (2, items))
        self.room = share * self.weights.sum()

    @classmethod
    def read(cls, path, share=0.5):
        return cls(int(path.read_text()), share)

    def cost(self, x):
        return -float(self.values @ x)

    def constraints(self, x):
        return [self.weights @ x - self.room]


@pickopt.register("problem", "long-first")
class LongFirst(kit.Problem):
    genome = "permutation"

    def __init__(self, instance, power=1):
        super().__init__(len(instance.lists))
        self.sizes = np.array([len(each.lines) for each in instance.lists]) ** power

    def cost(self, x):
        return float(self.sizes[x] @ np.arange(self.n_var))


@pickopt.register("problem", "tolled")
class Tolled(pickopt.lookup("problem", "routing")):
    pass
"""
KNAPSACKS = {"generate": {"items": 8}, "count": 3}


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A campaign on knapsacks."""
    monkeypatch.setattr(loading, "watch_loading", lambda *_: ([], []))
    (path := tmp_path / "packing.py").write_text(PLUGIN)
    pickopt.load_plugin(path)
    yield {
        "level": "knapsack",
        "plugins": [path],
        "seeds": 1,
        "budgets": [{"n_eval": 600}],
        "instances": [KNAPSACKS],
        "configurations": [{"algorithm": "ga"}],
    }
    for name in ("knapsack", "long-first", "tolled"):
        _tables()["problem"].pop(name)
    sys.modules.pop("pickopt_plugin_packing")


def knapsack(**keywords):
    return pickopt.lookup("problem", "knapsack")(**keywords)


def optimum(problem):
    every = map(np.array, itertools.product([False, True], repeat=problem.n_var))
    return min(problem.cost(x) for x in every if problem.constraints(x)[0] <= 0)


def templates(campaign):
    made = load_schedule(campaign)[0]
    return {slot.instance: made.tasks[slot.key].template for slot in made.slots}


@pytest.mark.slow
def test_a_knapsack_goes_through_a_campaign_is_resumed_and_is_reported(own, tmp_path):
    own["configurations"] = [{"grid": {"algorithm": ["ga", "gasa", "sa"]}}]
    assert pickopt.bench(own, tmp_path / "out", jobs=1).finished == 9
    summary = pickopt.bench(
        own | {"instances": [KNAPSACKS | {"count": 4}]}, tmp_path / "out", jobs=1
    )
    assert (summary.finished, summary.skipped, summary.failed) == (3, 9, 0)
    for row in pickopt.load_results(tmp_path / "out"):
        problem = knapsack(seed=int(row["instance"].removeprefix("Knapsack-seed")))
        assert row["cost"] == problem.cost(np.array(row["solution"])) == optimum(problem)
    report = pickopt.report(tmp_path / "out", ioh=tmp_path / "ioh")
    assert "shares the lowest mean gap, 0.000%" in report
    assert "Cost under the problem knapsack on 4 instances" in report.to_latex()


@pytest.mark.slow
@pytest.mark.usefixtures("in_process")
def test_a_tuning_on_knapsacks_gives_settings_for_a_campaign(own, tmp_path):
    tuning = {key: own[key] for key in ("level", "plugins", "seeds")} | {
        "budget": {"n_eval": 60},
        "runs": 24,
        "training": [{"generate": {"items": 30, "share": 0.9}, "count": 4}],
        "test": [{"generate": {"items": 30, "share": 0.9, "seed": 4}}],
        "configurations": [
            {"algorithm": "ga", "settings": {"pop_size": 60}, "space": {"pop_size": [4, 6]}}
        ],
    }
    size = pickopt.tune(tuning, tmp_path / "out", jobs=1).best["settings"]["pop_size"]
    own["configurations"] = [{"settings_file": tmp_path / "out" / "best.toml"}]
    assert templates(own)["Knapsack-seed0"].resolved.settings["algorithm.pop_size"] == size < 60
    tuning["test"][0]["generate"]["seed"] = 3
    with pytest.raises(pickopt.InputError, match="so it is not unseen"):
        pickopt.tune(tuning, tmp_path / "out", jobs=1)


def test_a_key_follows_a_problems_data_however_it_was_given(own, tmp_path):
    generated = [template.key for template in templates(own).values()]
    named = knapsack(seed=1)
    named.name = "mine"
    given = own | {"level": "problem", "instances": [{"objects": [knapsack(), named]}]}
    assert list(templates(given)) == ["Knapsack-1", "mine"]
    assert templates(given)["Knapsack-1"].key == generated[0]
    assert templates(given)["mine"].member.digest == templates(own)["Knapsack-seed1"].member.digest
    (tmp_path / "eight.txt").write_text("8")
    files = {"files": [tmp_path / "eight.txt"]}
    assert templates(own | {"instances": [files]})["eight"].key == generated[0]
    tighter = own | {"instances": [files | {"options": {"share": 0.1}}]}
    assert templates(tighter)["eight"].key not in generated


def test_a_grid_varies_a_problems_keywords(own):
    made = load_schedule(own | {"instances": [{"grid": {"items": [4, 9]}}]})[0]
    sizes = {x.group: made.tasks[x.key].template.member.instance.n_var for x in made.slots}
    assert sizes == {"items=4": 4, "items=9": 9}


@pytest.mark.slow
def test_a_problem_that_takes_an_instance_gets_each_wave(own):
    own |= {"level": "long-first", "instances": [{"generate": {"lists": 4}}]}
    own["configurations"] = [{"algorithm": "ga", "settings": {"problem.power": 2}}]
    [template] = templates(own).values()
    sizes = sorted((len(each.lines) ** 2 for each in pickopt.generate(4).lists), reverse=True)
    outcome = pickle.loads(template.method).run(template.member.instance, (), 0)
    assert outcome.cost == np.dot(sizes, range(4))


@pytest.mark.slow
def test_the_level_assignment_improves_on_carrying_nothing(own):
    own |= {"level": "assignment", "instances": [{"generate": {"lists": 3, "lines": 6}}]}
    [template] = templates(own).values()
    outcome = pickle.loads(template.method).run(wave := template.member.instance, (), 0)
    assert outcome.figures["time"] < pickopt.solve(wave, "traditional", "exact").time


def test_a_subclass_of_a_built_in_problem_has_that_level(own):
    own["instances"] = [{"generate": {"lists": 2}}]
    by_level, _ = load_schedule(own | {"level": "tolled"})
    assert by_level.slots == load_schedule(own | {"level": "routing", "problem": "tolled"})[0].slots


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"level": "knapsak"}, "did you mean 'knapsack'"),
        ({"level": "problem"}, "name their class"),
        ({"instances": [{"generate": {"item": 3}}]}, "knapsack failed to generate a problem: Type"),
        ({"instances": [{"objects": [pickopt.generate(1)]}]}, "objects: expected a Knapsack"),
        ({"problem": "routing"}, "no subclass of Knapsack"),
        ({"objective": "time"}, "makes no plans"),
        ({"configurations": [{"algorithm": "gaza"}]}, "did you mean 'gasa'"),
        ({"configurations": [{"algorithm": "ga", "grid": {"problem.share": [1]}}]}, "their grid"),
    ],
)
def test_a_bad_campaign_is_refused(own, changes, message):
    with pytest.raises(pickopt.PickoptError, match=re.escape(message)):
        load_schedule(own | changes)
