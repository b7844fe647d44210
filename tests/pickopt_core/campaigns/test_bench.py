"""Campaigns from start to end, in real worker processes unless marked otherwise."""

import subprocess
import sys
from dataclasses import asdict

import pandas as pd
import pytest
from msgspec import structs

import pickopt
from pickopt._campaigns.results.results import read_results
from pickopt._campaigns.results.store import open_store
from support import DATA, needs_data, shortest_tour


def counts(summary):
    return summary.finished, summary.skipped, summary.failed


def costs(folder):
    return [(row["instance"], row["seed"], row["cost"]) for row in pickopt.load_results(folder)]


@pytest.mark.slow
def test_runs_are_stored_resumed_and_never_mixed_with_stale_ones(campaign, tmp_path):
    out, calls = tmp_path / "out", []
    summary = pickopt.bench(campaign(), out, jobs=2, progress=lambda *call: calls.append(call))
    assert counts(summary) == (6, 0, 0)
    assert (calls[0], calls[-1]) == (("runs", 0, 6), ("runs", 6, 6))
    rows = pickopt.load_results(out)
    wave = pickopt.generate(3, lines=6)
    problem = pickopt.lookup("problem", "routing")(layout=wave.layout, lines=wave.lists[0].lines)
    first = rows[0]
    assert first["reference"] == shortest_tour(problem.distances)
    assert first["reference_kind"] == "proven optimum"
    assert first["cost"] == problem.cost(first["solution"])
    assert first["settings"]["algorithm.tries"] == first["evaluations"] == 5
    assert {"python", "pickopt", "numba"} <= first["versions"].keys()

    before = costs(out)
    assert counts(pickopt.bench(campaign(), out)) == (0, 6, 0)
    # Neither a plugin's chatter, nor its claims, nor the number of workers changes a cost.
    changed = campaign({"fault": "print"}, {"fault": "boast"})
    assert counts(pickopt.bench(changed, out, jobs=1)) == (12, 0, 0)
    assert costs(out)[::2] == costs(out)[1::2] == before
    assert counts(pickopt.bench(campaign(), out)) == (0, 6, 0)
    assert pickopt.load_results(out) == rows

    pickopt.report(out)
    exported = pd.read_csv(out / "runs.csv")
    assert list(exported.cost) == list(pd.DataFrame(rows).cost)
    assert set(exported["settings.algorithm.tries"]) == {5}


def test_what_runs_warn_of_is_said_once_and_kept(campaign, tmp_path, caplog):
    pickopt.bench(campaign({"fault": "warn"}), tmp_path, jobs=1)
    # The warm-up, which has 3 generations, is not heard.
    assert caplog.messages == read_results(tmp_path).warnings()
    assert caplog.messages == ["configuration 'c0': None generations"]


@pytest.mark.usefixtures("in_process")
def test_runs_of_other_code_are_called_out(campaign, tmp_path, caplog):
    pickopt.bench(campaign(), tmp_path, jobs=1)
    with open_store(tmp_path, create=True) as store:
        runs = [run for run in store.completed() if run.seed == 1]
        older = {"versions": {"pickopt": "0.0"}}
        store.add(run._replace(outcome=structs.replace(run.outcome, **older)) for run in runs)
    assert counts(pickopt.bench(campaign(), tmp_path)) == (0, 6, 0)
    assert "runs that another version of pickopt made" in caplog.text
    assert "different versions: pickopt 0.0, " in pickopt.report(tmp_path)


@pytest.mark.slow
def test_failures_are_recorded_and_tried_again(campaign, tmp_path):
    faults = ["raise", "die", "die once", "until mended"]
    failing = campaign(
        *({"fault": fault, "folder": str(tmp_path)} for fault in faults),
        instances=[{"generate": {"lists": 1, "lines": 5}}],
    )
    assert counts(pickopt.bench(failing, tmp_path, jobs=2)) == (5, 0, 3)
    errors = [row["error"] for row in pickopt.load_results(tmp_path) if row["seed"] == 1]
    assert errors[0].startswith("RuntimeError: no luck (guessing.py, line ")
    assert errors[1:3] == ["the worker process died twice (exit code 7)", None]

    (tmp_path / "mended").touch()
    del failing["configurations"][1]
    assert counts(pickopt.bench(failing, tmp_path, jobs=1)) == (1, 4, 1)


SCRIPT = """
import numba, numpy as np, pickopt

@numba.njit
def backwards(size):
    return np.arange(size)[::-1]

@pickopt.register("router", "backwards")
class Backwards(pickopt.Algorithm):
    def solve(self, problem, seed=0):
        late = problem.n_var > 12  # the warm-up's lists are shorter, so it misses the kernel
        x = backwards(problem.n_var) if late else np.arange(problem.n_var)
        compiled = len(backwards.signatures)
        first_call, CALLS[0] = late and not CALLS[0], CALLS[0] + late
        return pickopt.Result(x, problem.cost(x), generations=compiled, moves_tried=first_call)

CALLS = [0]
campaign = {
    "level": "routing",
    "seeds": 1,
    "instances": [{"generate": {"lists": 1}}],
    "configurations": [{"algorithm": "backwards"}],
}
print(pickopt.bench(campaign))
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_compiling_is_not_timed(tmp_path):
    def run(script):
        (tmp_path / "mine.py").write_text(script)
        command = [sys.executable, "mine.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert run(SCRIPT) == "Summary(finished=1, skipped=0, failed=0)"
    [row] = pickopt.load_results(tmp_path / "results")
    assert (row["generations"], row["moves_tried"]) == (1, 0)  # not the call that compiled
    assert run(f"# a comment\n{SCRIPT}") == "Summary(finished=0, skipped=1, failed=0)"


@pytest.mark.usefixtures("in_process")
def test_ga_and_gasa_get_equal_evaluations(tmp_path):
    campaign = {
        "level": "routing",
        "seeds": [4],
        "budgets": [{"n_eval": 3000}],
        "instances": [{"generate": {"lists": 1}}],
        "configurations": [{"grid": {"algorithm": ["ga", "gasa", "s-shape"]}}],
    }
    pickopt.bench(campaign, tmp_path, jobs=1)
    ga, gasa, policy = pickopt.load_results(tmp_path)
    assert ga["evaluations"] == gasa["evaluations"] == 3000
    wave = pickopt.generate(1)
    problem = pickopt.lookup("problem", "routing")(layout=wave.layout, lines=wave.lists[0].lines)
    direct = pickopt.lookup("router", "gasa")(n_eval=3000).solve(problem, 4)
    assert gasa["cost"] == gasa["trace"][-1][2] == direct.cost
    assert gasa["operators"] == [asdict(use) for use in direct.operators] != []
    assert policy["cost"] == pickopt.solve(wave, "traditional", "s-shape").distance


@pytest.mark.usefixtures("in_process")
def test_selection_has_one_objective_and_a_proven_optimum(tmp_path):
    campaign = {
        "level": "selection",
        "seeds": 1,
        "wave": {"selector.objective": "distance", "strategy.max_carry": 2},
        "instances": [{"generate": {"lists": 5, "lines": 15}}],
        "configurations": [{"grid": {"algorithm": ["nested-ga", "exact"]}}],
    }
    assert counts(pickopt.bench(campaign, tmp_path, jobs=1)) == (4, 0, 0)
    rows = pd.DataFrame(pickopt.load_results(tmp_path))
    assert list(rows.instance.str.partition("/")[2].unique()) == ["L1 -> L2", "L3 -> L4"]
    assert set(rows.reference_kind) == {"proven optimum"}
    assert (rows.reference < 0).all() and (rows.gap >= 0).all()
    assert list(rows.gap[1::2]) == [0, 0]
    assert all(sum(bits) <= 2 for bits in rows.solution)
    assert {settings["algorithm.objective"] for settings in rows.settings} == {"distance"}


@pytest.mark.usefixtures("in_process")
def test_sequencing_is_measured_against_the_best_known(campaign, tmp_path):
    pickopt.bench(campaign({"tries": 1}, {"tries": 40}, level="sequencing"), tmp_path, jobs=1)
    rows = pd.DataFrame(pickopt.load_results(tmp_path))
    assert set(rows.reference_kind) == {"best known"}
    assert set(rows.reference) == {rows.cost.min()}
    assert rows.settings[0]["wave.router"] == "exact"


@pytest.mark.slow
def test_a_strategy_run_is_the_run_of_solve(tmp_path, caplog):
    campaign = {
        "level": "strategy",
        "seeds": [2],
        "instances": [{"group": "small", "generate": {"lists": 3, "lines": 10}}],
        "configurations": [
            {"grid": {"strategy": ["traditional", "sort-synergy"]}},
            {"name": "idle", "strategy": "traditional", "settings": {"router.theta": 0.5}},
        ],
    }
    pickopt.bench(campaign, tmp_path, jobs=1)
    [warning] = caplog.messages  # neither the warm-up nor the run itself adds one
    assert warning.startswith("configuration 'idle': router.theta has no effect")
    assert warning in pickopt.report(tmp_path)
    row = pickopt.load_results(tmp_path)[1]
    plan = pickopt.solve(pickopt.generate(3, lines=10), seed=2)
    assert (row["time"], row["distance"], row["carried"]) == (
        plan.time,
        plan.distance,
        plan.carried,
    )
    assert row["settings"] == {"strategy": "sort-synergy", **plan.settings}
    pickopt.report(tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").set_index(["configuration", "measure"])
    assert dict(summary["mean"]["sort-synergy"]) == {"time": plan.time, "distance": plan.distance}


@needs_data
@pytest.mark.usefixtures("in_process")
def test_tsplib_files_with_a_stated_optimum(tmp_path):
    files = [DATA / "tsplib" / name for name in ("burma14.tsp", "gr24.tsp")]
    campaign = {
        "level": "routing",
        "seeds": 1,
        "instances": [{"files": files, "optima": {"burma14": 3323}}],
        "configurations": [{"algorithm": "gasa"}],
    }
    pickopt.bench(campaign, tmp_path, jobs=1)
    burma, other = pickopt.load_results(tmp_path)
    assert (burma["cost"], burma["reference_kind"]) == (3323, "stated optimum")
    assert other["reference_kind"] == "best known"
