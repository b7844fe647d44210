"""A program that took a name before pickopt did still runs its own part."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pickopt
from pickopt._contracts import registry

PART = """
import numpy as np, pickopt

class AsNumbered(pickopt.Algorithm):
    def solve(self, problem, seed=0):
        x = np.arange(problem.n_var)
        return pickopt.Result(x, problem.cost(x))
"""
PROGRAM = """
wave = pickopt.generate(2, lines=8)
own = pickopt.solve(wave, "traditional", pickopt.lookup("router", NAME))
assert pickopt.lookup("router", NAME).__name__ == "AsNumbered"
assert pickopt.solve(wave, "traditional", NAME) == own and own.settings["router"] == NAME
assert own.distance > pickopt.solve(wave, "traditional", "exact").distance
"""
CAMPAIGN = """
pickopt.write(wave, "wave.json")
campaign = {"level": "strategy", "seeds": 1, "instances": [{"files": ["wave.json"]}],
            "configurations": [{"name": "own", "strategy": "traditional", "router": NAME}]}
pickopt.bench(campaign, "results", jobs=1)
assert [run["cost"] for run in pickopt.load_results("results")] == [own.time]
"""
NAME = "tabu"


def run(source, folder):
    (folder / "program.py").write_text(f"NAME = {NAME!r}\n{source}")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = sys.executable, "program.py"
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"{NAME!r} is built in too" in done.stderr


def test_a_registered_router_wins_in_solve_and_in_a_campaign(tmp_path):
    run(f"{PART}\npickopt.register('router', NAME)(AsNumbered)\n{PROGRAM}{CAMPAIGN}", tmp_path)


def test_so_does_that_of_an_installed_package(tmp_path):
    (tmp_path / "theirs.py").write_text(PART)
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[pickopt.router]\n{NAME} = theirs:AsNumbered\n")
    run(f"import pickopt\n{PROGRAM}", tmp_path)


@pytest.mark.parametrize("kind", registry.KINDS)
def test_every_name_yields_but_those_of_the_first_release(kind, monkeypatch):
    offers = json.loads((Path(__file__).parent / "0.1.0" / "offers.json").read_bytes())
    monkeypatch.setitem(registry._tables(), kind, dict(registry._tables()[kind]))
    for name in [name for own, name in registry._own_points() if own == kind]:
        if name in offers.get(f"registered {kind}", ()):
            with pytest.raises(pickopt.PluginError, match="is taken"):
                pickopt.register(kind, name)(run)
        else:
            assert pickopt.register(kind, name)(run) is pickopt.lookup(kind, name)
            assert registry.built_in(kind, name) is not run
            with pytest.raises(pickopt.PluginError, match="is taken"):
                pickopt.register(kind, name)(json.loads)
