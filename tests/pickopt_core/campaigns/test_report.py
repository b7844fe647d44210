import base64
import copy
import json
import os
import pickle
import re
import sqlite3
import sys
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pickopt
from pickopt import Report
from pickopt._campaigns.report import documents
from pickopt._campaigns.report.verdicts import compare_pairs
from pickopt._campaigns.results.plans import plan_files
from pickopt._campaigns.results.records import BestKnownSource, OperatorCounts
from pickopt._campaigns.results.store import open_store, pack
from pickopt._files.folders import Outputs, write_outputs
from stored_runs import finished, ladder, store, table

NAMES = ["<script>", "=1+1", "$x", "a_b%", "$x$", "_[bold]y"]


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(documents, "charts", lambda *_: {})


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


def test_tied_pairs_do_not_count_as_instances(tmp_path):
    store(tmp_path, {"a": [[100]] * 20, "b": [[100]] * 15 + [[110]] * 5, "c": [[100]] * 20})
    report = Report(tmp_path)
    verdicts = ["too few instances", "identical", "too few instances"]
    assert list(report.to_frame("tests").verdict) == verdicts
    assert "Friedman test: too few instances" in report
    assert (
        "[a] shares the lowest mean gap, 0.000%. Its results are identical to those of [c]. "
        "To tell it from [b], the two must differ on at least 7 instances, and do not "
        "(ahead by 2.4%, better on 5 and worse on 0 of 20 instances)."
    ) in report


@pytest.mark.parametrize(("count", "words"), [(50, "Each p is exact"), (51, "p is approximate")])
def test_the_test_is_named_with_the_kind_of_its_p(tmp_path, count, words):
    store(tmp_path, ladder(2, count))
    report = Report(tmp_path)
    for text in (report, report.to_latex("tests")):
        assert "Wilcoxon's two-sided signed-rank test" in text and words in text
    assert report.to_frame("tests").p_kind[0] in words


def test_the_answer_comes_first_and_the_table_in_order_of_merit(tmp_path):
    close = [[100 + (-1) ** i * (i + 1)] for i in range(8)]
    store(tmp_path, {"far": [[150]] * 8, "best": close, "near": [[100]] * 8}, optima=[50] * 8)
    report = Report(tmp_path)
    assert report.split("\n\n")[2] == (
        "[best] has the lowest mean gap, 99.000%. It cannot be told apart from [near] (ahead by "
        "0.50%, better on 4 and worse on 4 of 8 instances, p = 0.84). It is better than [far] "
        "(ahead by 33.7%, better on 8 of 8 instances, p = 0.023)."
    )
    places = re.findall(r"^ +(\d) \| (\w+)", report, re.MULTILINE)
    assert places == [("1", "best"), ("2", "near"), ("3", "far")]
    assert list(report.to_frame("summary").place) == [3, 1, 2]


def test_failing_on_the_hard_instance_wins_no_place(tmp_path):
    store(tmp_path, {"quits": [[102], ["failed"]], "stays": [[101], [190]]}, optima=[100, 100])
    assert "[stays] has the lowest mean gap on the runs that have finished" in Report(tmp_path)


def test_a_lowest_mean_that_the_test_contradicts_says_so(tmp_path):
    store(tmp_path, {"a": [[101]] * 20, "b": [[100]] * 19 + [[900]]})
    assert (
        "Yet by the test, which goes by ranks, it is worse than [b] "
        "(ahead by 27.9%, worse on 19 of 20 instances, p = 0.00037)"
    ) in Report(tmp_path)


def test_many_are_tested_against_the_best_and_corrected_for_all_pairs(tmp_path):
    store(tmp_path, dict(reversed(ladder(27, 14).items())))
    report = Report(tmp_path)
    tests = report.to_frame("tests")
    assert (len(tests), set(tests["first"])) == (26, {"c0"})
    assert list(tests.p_holm) == pytest.approx([351 * 2 / 2**14] * 26)
    assert (
        "[c0] has the lowest mean gap, 0.000%. It is better than the other 26 "
        "(ahead by 7.0% to 66.1%, better on 14 of 14 instances, p = 0.043)."
    ) in report


def test_the_best_of_equals_is_seldom_declared_better():
    rng, names, found, naive = np.random.default_rng(0), list("abcdefghijkl"), 0, 0
    for _ in range(100):
        gaps = dict(zip(names, rng.normal(size=(12, 20)), strict=True))
        rows = {n: {i: {"gap": g, "mean": g} for i, g in enumerate(gaps[n])} for n in names}
        tests = compare_pairs(
            rows, sorted(names, key=lambda name: gaps[name].mean()), None, None
        ).tests
        found += any(test["verdict"].endswith("better") for test in tests)
        naive += len(tests) * min(test["p"] for test in tests) < 0.05
    assert found <= 5 < naive  # correcting for the tests shown alone would not do


def test_a_control_is_the_second_of_every_pair(tmp_path):
    store(tmp_path, ladder(7, 8), control="c5")
    assert set(Report(tmp_path).to_frame("tests").second) == {"c5"}
    report = Report(tmp_path, control="c1")
    assert list(report.to_frame("tests").p_holm) == pytest.approx([6 * 2 / 2**8] * 6)
    assert (
        "The control is [c1]. It is beaten by [c0] (behind by 4.3%, worse on 8 of 8 instances, "
        "p = 0.047). It is better than the other 5 (ahead by 4.1% to 17.7%"
    ) in report
    with pytest.raises(pickopt.InputError, match="control: unknown configuration 'x'"):
        pickopt.report(tmp_path, control="x")


def test_the_answer_claims_nothing_of_pairs_left_out(tmp_path):
    store(tmp_path, ladder(3, 8), compare=[("c0", "c1")])
    assert re.search(
        r"better than \[c1\] \(.*\). It was not tested against \[c2\]\.", Report(tmp_path)
    )


def test_all_but_one_is_not_rounded_to_all(tmp_path):
    store(tmp_path, {"a": [[100]] * 389 + [[100.1]], "b": [[100.2]] * 389 + [[100]]})
    report = Report(tmp_path)
    assert "better on 389 of 390 instances" in report
    cells = report.replace("|", " ").split()
    assert {"99.7", "0.3", "-0.99997"} <= set(cells) and not {"100", "-1.00"} & set(cells)


def test_the_method_is_explained_once(tmp_path, no_charts):
    store(tmp_path, ladder(3, 8), budgets="xyz")
    text = pickopt.report(tmp_path)
    for medium in (text, (tmp_path / "report.html").read_text("utf-8")):
        assert medium.count("Wilcoxon") == medium.count("Gaps are to") == 1


@pytest.mark.parametrize(
    ("budget", "spent", "share", "words"),
    [
        ("n_eval=1000", {"evaluations": 1080}, None, None),
        ("n_eval=1000", {"evaluations": 218}, 0.218, "less than its budget in 1 of 1 runs: 22"),
        ("n_eval=1000", {"evaluations": 3000}, 3, "more than its budget in 1 of 1 runs: 300"),
        ("n_eval=1000", {"evaluations": 1}, 0.001, "as it builds a single answer"),
        ("n_gen=10", {"figures": {"generations": 5}}, 0.5, "clearly less"),
        ("seconds=2", {"seconds": 2.5}, 1.25, "clearly more"),
        ("seconds=0.005", {"seconds": 0.0065}, None, None),
        ("n_eval=1000, seconds=2", {"evaluations": 10, "seconds": 2}, None, None),
        ("n_eval=1000, seconds=2", {"evaluations": 1000, "seconds": 4}, 2, "clearly more"),
        ("own limits", {"evaluations": 5}, None, None),
    ],
)
def test_runs_off_their_budget_are_flagged(tmp_path, budget, spent, share, words):
    store(tmp_path, {"a": [[finished(100, **spent)]]}, budgets=[budget])
    report = Report(tmp_path)
    assert report.to_frame().off_budget.fillna(0)[0] == (share or 0)
    for text in (report, report.to_latex(), report._repr_html_()):
        assert words in text if words else "spent" not in text


def test_warnings_on_settings_are_repeated(tmp_path, no_charts):
    before = "configuration 'a': setting theta has no effect: cooling is fitted"
    store(tmp_path, {"a": [[finished(1, warnings=["late news"])] * 2]}, warnings=[before])
    report = pickopt.report(tmp_path)
    for text in (report, "".join(Page((tmp_path / "report.html").read_text("utf-8")).texts)):
        assert f"Warning: {before}" in text and text.count("late news") == 1


def test_each_operator_has_its_figures(tmp_path, no_charts):
    runs = [
        finished(
            1,
            operators=[
                OperatorCounts("mutation", "kick", *figures),
                OperatorCounts("move", "x", 0, 0),
            ],
        )
        for figures in [(100, 10, 0.5), (300, 30, 1.5)]
    ]
    store(tmp_path, {"a": [runs]})
    assert "mutation|kick|200.0|20.0|10|1\n" in pickopt.report(tmp_path).replace(" ", "")
    kick, idle = table(tmp_path, "operators").to_dict("records")
    assert [kick[key] for key in ("calls", "improvements", "seconds")] == [200, 20, 1]
    assert pd.isna(idle["seconds"]) and pd.isna(idle["success"])
    assert "kick" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_below_a_best_known_value_is_named(tmp_path):
    source = {"all": BestKnownSource("best.csv", "optimal", "cost")}
    store(tmp_path, {"a": [[100, 98.5], [201]]}, [100, 200], level="batching", sources=source)
    report = Report(tmp_path)
    assert "Below the best known value on i0: 98.5 against 100, by [a] with seed 1." in report
    assert "on i1" not in report and "Warning" not in report
    assert "--plans" in report and "column optimal of best.csv" in report


def test_a_strategy_shows_its_staged_volume_and_sets_no_record_by_carrying(tmp_path):
    figures = {"time": 90, "distance": 50, "carried": 3, "staged_volume": 12.5}
    source = {"all": BestKnownSource("best.csv", "optimal", "distance")}
    runs = {"a": [[finished(90, figures=figures)]]}
    store(tmp_path, runs, [60], level="strategy", sources=source)
    report = Report(tmp_path)
    assert list(report.to_frame("summary").staged_volume) == [12.5, 12.5]
    assert "staged" in report and report.count("which makes it another problem") == 1


def test_a_record_is_not_hidden_by_a_run_that_carries(tmp_path):
    def run(distance, carried):
        figures = {"time": 90, "distance": distance, "carried": carried, "staged_volume": 0}
        return [[finished(90, figures=figures, plan=pack(f"plan of {distance}"))]]

    source = {"all": BestKnownSource("best.csv", "optimal", "distance")}
    store(tmp_path, {"a": run(50, 3), "b": run(59, 0)}, [60], level="strategy", sources=source)
    with open_store(tmp_path, create=True) as results:
        results.keep({"": pack("the instance")})
    report = Report(tmp_path)
    assert "on i0: 59 against 60, by [b]" in report and "another problem" in report
    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    assert (tmp_path / "plans" / "i0.plan.json").read_text() == "plan of 59"


def test_a_report_serves_as_a_string_and_reading_one_writes_nothing(tmp_path):
    store(tmp_path, ladder(2, 2))
    before = set(tmp_path.iterdir())
    report = Report(tmp_path)
    assert set(tmp_path.iterdir()) == before
    copies = (
        pickle.loads(pickle.dumps(report)),
        copy.deepcopy(report),
        json.loads(json.dumps(report)),
    )
    assert all(type(each) is str and each == report for each in copies)


def test_a_latex_table_has_the_chosen_columns(tmp_path):
    store(tmp_path, ladder(2, 1))
    report = Report(tmp_path)
    assert "c1 & $1.000$ \\\\\n" in report.to_latex(columns=["configuration", "gap"])
    with pytest.raises(pickopt.InputError, match="did you mean 'gap'"):
        report.to_latex(columns=["gaps"])
    with pytest.raises(pickopt.InputError, match="no operators"):
        report.to_latex("operators")


def test_captions_and_labels_can_stand_in_a_paper(tmp_path):
    def made_with(router, strategy):
        return {"router": router, "selector": "exact", "strategy": strategy}

    settings = {
        "exact, exact, mine": made_with("exact", "mine"),
        "ga, exact, joint": made_with("ga", "joint"),
    }
    runs = {
        name: [[finished(k, figures={"time": k, "distance": k})] * 2]
        for k, name in enumerate(settings, 1)
    }
    store(tmp_path, runs, level="strategy", budgets=["router.n_eval=3000"], settings=settings)
    latex = Report(tmp_path).to_latex()
    assert (
        r"\caption{Total time on 1 instance, with 2 seeds and a budget of 3,000 evaluations for "
        r"each call of the router. All use the selector exact. "
        r"\emph{router exact, strategy mine} has the lowest mean gap"
    ) in latex
    assert "$2$ & router ga, strategy joint &" in latex


def test_a_notebook_gets_a_short_summary(tmp_path):
    store(tmp_path, ladder(40, 3))
    cell = Report(tmp_path)._repr_html_()
    assert cell.count("<tr>") == 1 + 8 and "32 more configurations" in cell
    assert "[c0] has the lowest mean gap" in cell


def test_data_frames_are_the_csv_files(tmp_path, no_charts, monkeypatch):
    store(tmp_path, {name: [[k, k + 2], [5, 9]] for k, name in enumerate("abc", 1)}, budgets="xy")
    report = pickopt.report(tmp_path)
    for name in ("runs", "summary", "instances", "tests"):
        frame, stored = report.to_frame(name), table(tmp_path, name)
        assert list(frame) == list(stored)
        numbers = list(frame.select_dtypes("number"))
        pd.testing.assert_frame_equal(frame[numbers], stored[numbers], check_dtype=False)
    with pytest.raises(pickopt.InputError, match="did you mean 'tests'"):
        report.to_frame("test")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pickopt.PickoptError, match="pip install pandas"):
        report.to_frame()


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
    assert len(charts) == 6
    for chart in charts:
        assert set(NAMES) <= set(ElementTree.fromstring(chart).itertext())

    for name in ("runs", "summary", "instances"):
        assert set(table(tmp_path, name).configuration) == {*NAMES, "'=1+1"} - {"=1+1"}
    assert set(table(tmp_path, "runs").instance) == {"'=<script>0", "'=<script>1"}
    assert table(tmp_path, "tests").effect.min() == -1  # a negative number is no formula

    cells = re.findall(
        r"^\$\d\$ & (\S+) &", (tmp_path / "tables.tex").read_text("utf-8"), re.MULTILINE
    )
    escaped = [r"\textless{}script\textgreater{}", "=1+1", r"\$x", r"a\_b\%", r"\$x\$"]
    assert cells == [*escaped, r"\_{[}bold{]}y"]


def test_a_report_that_cannot_be_written_leaves_the_last_one(tmp_path, no_charts):
    store(tmp_path, {"a": [[1]]})
    write_outputs(Outputs(tmp_path, {"report.html": "earlier"}))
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


def test_a_read_only_folder_gets_its_report_and_a_warning(tmp_path, monkeypatch, caplog):
    store(tmp_path, ladder(2, 2))
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != tmp_path)
    assert "[c0] has the lowest mean gap" in pickopt.report(tmp_path)
    assert "is read-only" in caplog.text and set(tmp_path.iterdir()) == before


def test_a_csv_file_is_marked_as_utf_8_if_it_is_more_than_ascii(tmp_path, no_charts):
    store(tmp_path, {"退火": [[1]]})
    pickopt.report(tmp_path)
    assert (tmp_path / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbfgroup,")
    assert (tmp_path / "operators.csv").read_bytes().startswith(b"group")


def test_plans_are_written_though_older_runs_have_none(tmp_path, caplog):
    runs = {"old": [[finished(1)], [finished(1)]], "new": [[finished(2, plan=pack("plan"))]]}
    store(tmp_path, runs, level="batching")
    with pytest.raises(pickopt.InputError, match="made before plans were kept"):
        write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    with open_store(tmp_path, create=True) as results:
        results.keep({"": pack("the instance")})
    write_outputs(plan_files(tmp_path, tmp_path / "plans"))
    assert {file.name for file in (tmp_path / "plans").glob("[!.]*")} == {"i0.json", "i0.plan.json"}
    assert "on 2 of the instances, such as i0, the best run was made before" in caplog.text


def test_a_missing_or_damaged_store_is_named(tmp_path):
    with pytest.raises(pickopt.InputError, match=r"no results\.sqlite here"):
        pickopt.report(tmp_path)
    (tmp_path / "results.sqlite").write_text("not a database" * 20)
    with pytest.raises(pickopt.InputError, match=r"results\.sqlite: cannot use"):
        pickopt.report(tmp_path)
