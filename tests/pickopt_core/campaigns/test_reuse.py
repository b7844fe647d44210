"""When a stored run is reused, and what the user is told when it is not."""

import os
import sys
from dataclasses import replace

import pytest
from msgspec import structs

import pickopt
from pickopt._campaigns.results.records import Inputs
from pickopt._campaigns.results.store import open_store
from pickopt._campaigns.run import inputs, loading
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._campaigns.run.tasks import run_key
from pickopt._common.progress import Rate
from pickopt._contracts.registry import _tables

pytestmark = pytest.mark.usefixtures("in_process")


def bench(campaign, out, caplog):
    """The numbers of runs made and reused, and the reasons given."""
    caplog.clear()
    summary = pickopt.bench(campaign, out, jobs=1)
    reasons = [text.partition("because ")[2] for text in caplog.messages if "because" in text]
    return summary.finished, summary.skipped, *reasons


def test_loading_is_watched_for_data_helpers_and_libraries(tmp_path, monkeypatch):
    files = {
        "plugin.py": """
import json, os, sqlite3, sys
import helper
from pathlib import Path
json.loads(Path(__file__).with_name(os.environ["WEIGHTS"]).read_text())
sqlite3.connect(Path(__file__).with_name("stock.db"))
open(Path(__file__).with_name("log.txt"), "a").write("loaded")
def later():
    import jinja2
    from lab.deep import kick
""",
        "helper.py": "import platformdirs\nopen(__file__.replace('helper.py', 'toll.txt')).read()",
        "lab/__init__.py": "raise SystemExit('never imported')",
        "lab/deep.py": "from . import deeper",
        "lab/deeper.py": "",
        **dict.fromkeys(["weights.json", "toll.txt", "log.txt", "unread.txt"], "1"),
        "stock.db": "",
    }
    (tmp_path / "lab").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("WEIGHTS", "weights.json")
    read, libraries = loading.watch_loading([tmp_path / "plugin.py"], [])
    found = {file.relative_to(tmp_path).as_posix() for file in read}
    assert found == files.keys() - {"log.txt", "unread.txt"}
    assert libraries == ["jinja2", "platformdirs"]


@pytest.mark.slow
def test_a_file_that_an_imported_module_has_read_counts(tmp_path, monkeypatch, caplog):
    monkeypatch.undo()  # real workers, which import the module anew
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "fees.py").write_text(
        "import pathlib, pickopt\n"
        "FEE = float(pathlib.Path(__file__).with_name('fee.txt').read_text())\n"
        "class Fee(pickopt.lookup('problem', 'routing')):\n"
        "    def cost(self, x): return FEE\n"
    )
    (tmp_path / "fee.txt").write_text("1")
    campaign = {
        "level": "routing",
        "seeds": 1,
        "problem": __import__("fees").Fee,
        "instances": [{"generate": {"lists": 1, "lines": 3}}],
        "configurations": [{"algorithm": "ga", "settings": {"n_eval": 5}}],
    }
    assert bench(campaign, tmp_path / "out", caplog) == (1, 0)
    (tmp_path / "fee.txt").write_text("7")
    changed = "fee.txt, which a plugin reads, has changed"
    assert bench(campaign, tmp_path / "out", caplog) == (1, 0, changed)
    assert pickopt.load_results(tmp_path / "out")[0]["cost"] == 7
    del sys.modules["fees"]


@pytest.fixture
def reads(plugin, tmp_path, monkeypatch):
    """A file that the plugin is said to read."""
    (path := tmp_path / "rates.txt").write_text("1")
    monkeypatch.setattr(loading, "watch_loading", lambda *_: ([path], ["numpy"]))
    return path


def test_each_kind_of_change_is_named(campaign, plugin, reads, tmp_path, caplog, monkeypatch):
    def again(given):
        return bench(given, tmp_path / "out", caplog)

    assert again(campaign()) == (6, 0)
    assert again(campaign(seeds=3)) == (3, 6)
    reads.write_text("2")
    assert again(campaign()) == (6, 0, "rates.txt, which a plugin reads, has changed")
    reads.write_text("1")
    assert again(campaign()) == (0, 6)
    assert again(campaign({"tries": 2})) == (6, 0, "algorithm.tries was 5 and is now 2")
    wave = replace(pickopt.generate(3, lines=6), layout=pickopt.BlocksLayout(aisle_pitch=4))
    other = campaign({"tries": 2}, instances=[{"objects": [wave]}])
    assert again(other) == (6, 0, "the instance has changed")
    plugin.write_text(plugin.read_text() + "# edited")
    assert again(other) == (6, 0, "the code of a plugin or an object has changed")
    monkeypatch.setattr(inputs, "library_versions", lambda _: {"numpy": "9.0"})
    *counts, reason = again(other)
    assert counts == [6, 0] and reason.startswith("numpy was 2.") and reason.endswith("now 9.0")


def test_only_the_libraries_that_steer_a_run_count():
    from pymoo.operators.mutation.inversion import InversionMutation

    wanted = {
        "own": ({"algorithm": "gasa"}, set()),
        "bridge": ({"algorithm": "deap"}, {"deap", "numpy"}),
        "operator": ({"algorithm": "ga", "settings": {"mutation": InversionMutation()}}, {"pymoo"}),
    }
    configurations = [{"name": name, **own} for name, (own, _) in wanted.items()]
    instances = [{"generate": {"lists": 1, "lines": 3}}]
    made, _ = load_schedule(
        {"level": "routing", "instances": instances, "configurations": configurations}
    )
    for slot in made.slots:
        assert (
            made.tasks[slot.key].template.inputs.libraries.keys() == wanted[slot.configuration][1]
        )


@pytest.mark.parametrize(
    ("numpy", "is_read", "expected"),
    [
        (None, False, (0, 6)),
        ("1.0", False, (6, 0, "numpy was 1.0 and is now")),
        (None, True, (6, 0, "the stored runs have no record of rates.txt")),
    ],
)
def test_a_run_stored_without_its_inputs_is_reused_where_that_is_safe(
    campaign, tmp_path, caplog, request, numpy, is_read, expected
):
    if is_read:
        request.getfixturevalue("reads")
    pickopt.bench(campaign(), tmp_path / "new", jobs=1)
    schedule, maker = load_schedule(campaign())
    with open_store(tmp_path / "new") as new, open_store(tmp_path / "old", create=True) as old:
        for run in new.completed():
            if (task := schedule.tasks[run.key]).template.resolved.seeks_optimum:
                continue
            assert isinstance(run.inputs, Inputs)
            known = {key: value for key, value in run.settings.items() if key != "algorithm.pause"}
            key = run_key(maker.former_key(task.template, known), task.part, task.seed)
            versions = {"pickopt": "0.2.0", "numpy": numpy or run.outcome.versions["numpy"]}
            outcome = structs.replace(run.outcome, versions=versions)
            old.add([run._replace(key=key, settings=known, outcome=outcome, inputs=None)])
    found = bench(campaign(), tmp_path / "old", caplog)
    assert found[:2] == expected[:2]
    assert all(text.startswith(x) for text, x in zip(found[2:], expected[2:], strict=True))


@pytest.mark.parametrize("name", ["instances.csv", "runs.csv", "tables.tex"])
def test_a_report_never_replaces_what_its_campaign_reads(campaign, tmp_path, reads, name):
    path, group = tmp_path / name, {"generate": {"lists": 1, "lines": 3}}
    if name == "instances.csv":
        path.write_text("name,best\nuniform-1-seed0,5\n")
        group["best_known"] = {"file": path, "column": "best"}
    elif name == "runs.csv":
        path.write_text("order,sku,aisle,position\n1,tape,1,2\n")
        group = {"files": [path], "options": {"layout": pickopt.BlocksLayout(), "capacity": 5}}
    else:
        os.link(reads, path)
    with pytest.raises(pickopt.InputError, match=f"{name} would overwrite an input file"):
        pickopt.bench(campaign(instances=[group]), tmp_path)
    assert not (tmp_path / "results.sqlite").exists()


def test_a_run_that_waited_for_the_compiler_restarts_the_estimate(tmp_path, monkeypatch):
    (tmp_path / "slow_start.py").write_text(
        "import time, numpy as np, pickopt\n"
        "from numba.core.compiler_lock import global_compiler_lock\n"
        "WAITS = [0.15]\n"
        "@pickopt.register('router', 'slow-start')\n"
        "class SlowStart(pickopt.Algorithm):\n"
        "    def solve(self, problem, seed=0):\n"
        "        while WAITS:\n"
        "            with global_compiler_lock: time.sleep(WAITS.pop())\n"
        "        return pickopt.Result(np.arange(problem.n_var), 0.0)\n"
    )
    monkeypatch.setattr(loading, "watch_loading", lambda *_: ([], []))
    campaign = {
        "level": "sequencing",
        "plugins": [tmp_path / "slow_start.py"],
        "instances": [{"generate": {"lists": 2, "lines": 3}}],
        "configurations": [{"algorithm": "slow-start"}],
    }
    restarts = []
    monkeypatch.setattr(Rate, "restart_all", lambda: restarts.append(1))
    pickopt.bench(campaign, tmp_path / "out", jobs=1)
    del _tables()["router"]["slow-start"]
    assert len(restarts) == 1
