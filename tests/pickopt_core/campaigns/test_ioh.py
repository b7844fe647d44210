import pytest

import pickopt
from pickopt._campaigns.report import documents
from stored_runs import finished, store


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    monkeypatch.setattr(documents, "charts", lambda *_: {})


def test_iohinspector_finds_the_same_runs_and_best_values(tmp_path):
    iohinspector = pytest.importorskip("iohinspector")
    late = finished(120.25, trace=[[7, 0.001, 150], [12, 0.002, 120.25]])
    at_once = finished(1 / 3, 1, trace=[[1, 0.001, 1 / 3]], solution=[2, 0, 1])
    overrated = finished(-40.0, trace=[[0, 0, -3], [1, 0, -4], [5, 0.001, -44]])
    costs = {
        "a/b": [[100.5, late, "failed"], [overrated, 1e-5]],
        "A/B": [[at_once, at_once], [finished(7e16, trace=[])]],
    }
    store(tmp_path, costs, budgets=["n_eval=20", "seconds=1"])
    pickopt.report(tmp_path, ioh=tmp_path / "ioh")

    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    expected = {
        (f"{run['configuration']}; {run['budget']}", run["instance"], run["seed"] + 1): run["cost"]
        for run in pickopt.load_results(tmp_path)
        if run["status"] == "finished"
    }
    key = ["algorithm_name", "function_name", "run_id"]
    stated = {row[:3]: row[3] for row in manager.overview.select(*key, "best_y").rows()}
    traces = {}
    rows = manager.load(monotonic=False, include_meta_data=True)
    for *run, count, cost in rows.select(*key, "evaluations", "raw_y").rows():
        traces.setdefault(tuple(run), {})[count] = cost
    assert len(expected) == 14
    assert stated == {run: min(trace.values()) for run, trace in traces.items()} == expected
    assert traces["a/b; n_eval=20", "i0", 1] == {1: 105.5, 9: 100.5, 20: 100.5}
    assert traces["a/b; n_eval=20", "i0", 2] == {1: 150, 7: 150, 12: 120.25, 20: 120.25}


@pytest.mark.parametrize(("level", "cause"), [("strategy", "no traces"), ("routing", "no run has")])
def test_nothing_to_export_is_refused_before_any_file_is_written(tmp_path, level, cause):
    store(tmp_path, {"a": [["failed"]]}, level=level)
    with pytest.raises(pickopt.InputError, match=cause):
        pickopt.report(tmp_path, ioh=tmp_path / "ioh")
    assert not (tmp_path / "report.html").exists()
