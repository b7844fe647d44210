import base64
import re
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest

import pickopt
from pickopt._campaigns.report import reporting
from pickopt._campaigns.results.store import Outcome, Outline, Run, Slot, open_store

NAMES = ["<script>", "=1+1", "$x", "a_b%", "$x$", "_[bold]y"]


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(reporting, "charts", lambda *_: [])


def store(folder, costs, optima=None, compare=None, instance="i{}"):
    """Store configuration -> instances -> seeds -> cost, "failed" or "pending"."""
    slots, runs = [], []
    for name, instances in costs.items():
        for index, seeds in enumerate(instances):
            for seed, cost in enumerate(seeds):
                key, stated = f"{name} {index} {seed}", optima and optima[index]
                slots.append(Slot("all", instance.format(index), name, "", seed, key, None, stated))
                if cost == "failed":
                    runs.append(Run(key, seed, "", {}, Outcome("failed", "<b>no luck</b>")))
                elif cost != "pending":
                    trace = [[1, 0.001, cost + 5], [9, 0.01, cost]]
                    outcome = Outcome("finished", None, cost, 0.02, {"evaluations": 20}, [], trace)
                    runs.append(Run(key, seed, "", {"algorithm": name}, outcome))
    with open_store(folder, create=True) as results:
        results.begin(Outline(next(iter(costs)), "routing", compare, 1.0), slots)
        results.add(runs)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_summary_figures(tmp_path, no_charts):
    store(tmp_path, {"a": [[100, 104], [200, 208]]}, optima=[100, 200])
    text = pickopt.report(tmp_path)
    [row] = table(tmp_path, "summary").to_dict("records")
    assert (row["best"], row["mean"], row["gap"], row["hits"]) == (150, 153, 2, 50)
    assert row["sd"] == pytest.approx(((8 + 32) / 2) ** 0.5)
    assert (row["gap_low"], row["gap_high"]) == (2, 2)
    assert "the stated optimum (2 of 2 instances)" in text


def test_many_seeds_do_not_stand_in_for_instances(tmp_path, no_charts):
    store(tmp_path, {"a": [range(100, 130)], "b": [range(200, 230)]})
    text = pickopt.report(tmp_path)
    [test] = table(tmp_path, "tests").to_dict("records")
    assert (test["instances"], test["verdict"]) == (1, "too few instances")
    assert pd.isna(test["p"])
    assert "too few for a confidence interval" in text
    assert "the best known (1 of 1 instances)" in text


def test_pairs_are_tested_and_corrected(tmp_path, no_charts):
    good, bad = [[100]] * 8, [[101 + k] for k in range(8)]
    store(tmp_path, {"a": good, "b": bad, "c": good})
    assert "Friedman test on 8 instances" in pickopt.report(tmp_path)
    tests = table(tmp_path, "tests")
    assert list(tests.verdict) == ["first is better", "identical", "second is better"]
    assert list(tests.p_holm) == pytest.approx([3 / 128, 1, 3 / 128])
    assert tests.change[2] == pytest.approx(4.5)
    assert list(table(tmp_path, "summary")["rank"]) == [1.5, 3, 1.5]

    store(tmp_path, {"a": good, "b": bad, "c": good}, compare=[("b", "a")])
    pickopt.report(tmp_path)
    assert list(table(tmp_path, "tests").p_holm) == pytest.approx([1 / 128])


def test_a_test_that_could_never_pass_says_so(tmp_path, no_charts):
    store(tmp_path, {name: [[cost]] * 6 for cost, name in enumerate("abc", start=1)})
    assert "need at least 7 instances" in pickopt.report(tmp_path)  # 3 * 2 / 2**6 is above 5%
    assert set(table(tmp_path, "tests").verdict) == {"too few instances"}


def test_gaps_for_savings_and_for_nothing_to_save(tmp_path, no_charts):
    store(tmp_path, {"a": [[-30], [0], [2]]}, optima=[-40, 0, 0])
    assert [row["gap"] for row in pickopt.load_results(tmp_path)] == [25, 0, 5]
    assert "reference is 0 on 2" in pickopt.report(tmp_path)


def test_a_beaten_optimum_is_called_out(tmp_path, no_charts):
    store(tmp_path, {"a": [[90]]}, optima=[100])
    assert "below the optimum" in pickopt.report(tmp_path)


def test_missing_runs_are_called_out(tmp_path):
    store(tmp_path, {"a": [[1, "failed"], ["pending"] * 2], "b": [["failed"] * 2] * 2})
    text = pickopt.report(tmp_path)
    assert "1 runs finished, 5 failed, 2 not yet made" in text
    assert "only 1 of 8 runs" in text
    assert "b failed in 4 of its runs, first on i0, seed 0: <b>no luck</b>" in text
    assert "<b>" not in (tmp_path / "report.html").read_text()


def test_a_campaign_without_any_run_has_a_report(tmp_path):
    store(tmp_path, {name: [["pending"]] for name in "abc"})
    assert "3 not yet made" in pickopt.report(tmp_path)
    assert table(tmp_path, "runs").empty


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_everywhere(tmp_path):
    costs = {name: [[100 + k, 101 + k]] * 2 for k, name in enumerate(NAMES)}
    store(tmp_path, costs, instance="=<script>{}")
    text = pickopt.report(tmp_path)
    assert all(name in text for name in NAMES)

    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert {*NAMES, "=<script>0"} <= set(page.texts)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    charts = [base64.b64decode(link.partition(",")[2]) for link in page.links if link[0] != "#"]
    assert len(charts) == 4
    for chart in charts:
        assert set(NAMES) <= set(ElementTree.fromstring(chart).itertext())

    for name in ("runs", "summary", "instances"):
        assert set(table(tmp_path, name).configuration) == {*NAMES, "'=1+1"} - {"=1+1"}
    assert set(table(tmp_path, "runs").instance) == {"'=<script>0", "'=<script>1"}
    assert table(tmp_path, "tests").effect.min() == -1  # a negative number is no formula

    cells = re.findall(r"^(\S+) &", (tmp_path / "tables.tex").read_text("utf-8"), re.MULTILINE)
    escaped = [r"\textless{}script\textgreater{}", "=1+1", r"\$x", r"a\_b\%", r"\$x\$"]
    assert cells[1:7] == [*escaped, r"\_{[}bold{]}y"]


def test_a_report_that_cannot_be_written_leaves_the_last_one(tmp_path, no_charts):
    store(tmp_path, {"a": [[1]]})
    (tmp_path / "report.html").write_text("earlier")
    (tmp_path / "tests.csv").mkdir()
    with pytest.raises(pickopt.InputError, match=r"tests\.csv: cannot write"):
        pickopt.report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "version 99 is newer"),
        ("PRAGMA application_id = 0", "holds no pickopt results"),
    ],
)
def test_another_kind_of_store_is_refused_untouched(tmp_path, campaign, statement, message):
    store(tmp_path, {"a": [[1]]})
    path = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(statement)
    before = path.read_bytes()
    for use in (pickopt.report, pickopt.load_results, lambda out: pickopt.bench(campaign(), out)):
        with pytest.raises(pickopt.InputError, match=message):
            use(tmp_path)
    assert path.read_bytes() == before


def test_a_missing_or_damaged_store_is_named(tmp_path):
    with pytest.raises(pickopt.InputError, match=r"no results\.sqlite here"):
        pickopt.report(tmp_path)
    (tmp_path / "results.sqlite").write_text("not a database" * 20)
    with pytest.raises(pickopt.InputError, match=r"results\.sqlite: cannot use"):
        pickopt.report(tmp_path)
