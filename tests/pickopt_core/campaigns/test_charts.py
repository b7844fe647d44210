import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import pickopt
from pickopt import Report
from pickopt._campaigns.report.analysis import Ranks
from pickopt._campaigns.report.ranks import cliques
from stored_runs import finished, ladder, store


def height_at(figure, x):
    steps, heights = figure.axes[0].lines[0].get_data()
    return heights[np.searchsorted(steps, x, side="right") - 1]


def test_the_share_of_targets_weighs_instances_alike(tmp_path):
    # A gap of 10% meets 6 of the 22 targets, and one of 1% meets 11.
    optimal = finished(100, trace=[[1, 0, 300], [4, 0, 110], [16, 0, 100]])
    near = finished(101, trace=[[8, 0, 101]])
    store(tmp_path, {"a": [[optimal], [near] * 3]}, optima=[100, 100])
    figure = Report(tmp_path).figure("targets")
    assert figure.axes[0].get_xlabel() == "evaluations"
    shares = [height_at(figure, x) for x in (3.9, 4, 8, 20)]
    assert shares == pytest.approx([0, 100 * 6 / 44, 100 * 17 / 44, 100 * 33 / 44])


def test_convergence_and_time_to_target_follow_the_traces(tmp_path):
    store(tmp_path, {"a": [[100, 110]]}, optima=[100], budgets=["seconds=0.02"])
    report = Report(tmp_path)
    assert [height_at(report.figure("convergence-evaluations"), x) for x in (5, 15)] == [10, 5]
    assert [height_at(report.figure("time-to-target"), x) for x in (0.009, 0.01)] == [0, 50]
    assert report.figure("targets").axes[0].get_xlabel() == "seconds"


def test_bars_join_ranks_closer_than_the_critical_difference():
    means = {"a": 1.2, "b": 2.3, "c": 2.6, "d": 3.9}  # on 14 instances it is 1.25
    assert cliques(Ranks(means, 14, 30, 0.001)) == [(1.2, 2.3), (2.3, 2.6)]
    assert cliques(Ranks(means, 14, 5, 0.2)) == cliques(Ranks(means, 3)) == [(1.2, 3.9)]


def test_lines_differ_without_their_colours_and_the_control_is_named(tmp_path):
    for count in (8, 12):
        store(tmp_path, ladder(count, 2), control=f"c{count - 1}")
        [legend] = Report(tmp_path).figure("targets").legends
        styles = {(line.get_marker(), line.get_linestyle()) for line in legend.legend_handles}
        assert len(styles) == len(legend.texts)
    assert [text.get_text() for text in legend.texts] == [
        *("c0", "c1", "c2", "c3", "c4", "c11", "6 more")
    ]


@pytest.mark.parametrize("chart", ["gaps", "ranks", "targets"])
def test_many_long_names_stay_inside_a_column_of_a_page(tmp_path, chart):
    name = "gasa, pop_size=20, mutation=inversion, crossover.points={}"
    store(tmp_path, {name.format(k): runs for k, runs in ladder(40, 7).items()})
    figure = Report(tmp_path).figure(chart)
    figure.draw_without_rendering()
    width, height = figure.get_size_inches()
    drawn = figure.get_tightbbox()
    assert (width, drawn.x0 >= 0, drawn.x1 <= width, drawn.y1 <= height < 10) == (3.5, *[True] * 3)
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "points=c0" in texts and ("34 more" in texts or "of 40" in texts)


def test_a_chart_goes_into_the_users_axes_in_their_style(tmp_path):
    store(tmp_path, {"_a$": [[100]], "b": [[101]], "c": [[102]]})
    report = Report(tmp_path)
    with matplotlib.rc_context({"font.size": 13}):
        figure = Figure()
        for axes, chart in zip(figure.subplots(3), ("gaps", "ranks", "targets"), strict=True):
            assert report.figure(chart, ax=axes) is figure
            assert "_a$" in [text.get_text() for text in axes.findobj(Text)]
    assert len(figure.axes) == 3 and not figure.legends
    assert axes.xaxis.label.get_fontsize() == 13


def test_a_request_must_name_one_chart_of_one_comparison(tmp_path):
    store(tmp_path, ladder(2, 2), budgets=["n_eval=20", "n_gen=5"])
    report = Report(tmp_path)
    for chart, keywords, message in [
        ("gaps", {}, "say which budget: budget='n_eval=20' or budget='n_gen=5'"),
        ("gaps", {"budget": "n_gen=6"}, "did you mean 'n_gen=5'"),
        ("ranks", {"budget": "n_gen=5"}, "no chart 'ranks' of these runs; they have: gaps, conv"),
    ]:
        with pytest.raises(pickopt.InputError, match=message):
            report.figure(chart, **keywords)


@pytest.mark.slow
def test_every_chart_is_written_on_request(tmp_path, caplog):
    at_once = {"a": [[finished(100, 1, trace=[])]]}
    store(tmp_path, at_once)
    with pytest.raises(pickopt.InputError, match="figures: unknown format 'gif'"):
        pickopt.report(tmp_path, figures="gif")
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "ranks.pdf").write_text("of an earlier campaign")
    pickopt.report(tmp_path, figures="pdf")
    for name in ("gaps", "targets", "time-to-target"):
        content = (tmp_path / "figures" / f"{name}.pdf").read_bytes()
        assert b"/MediaBox [ 0 0 252 " in content and b"/Type3" not in content
    assert "not of this report, such as ranks.pdf" in caplog.text
