from dataclasses import replace

import matplotlib
import pytest
from matplotlib.figure import Figure

import pickopt
from pickopt import BlocksLayout, GraphLayout, Instance, Line, Pick, Picker, PickList, Plan, Tour
from pickopt._model.instance import Batch
from pickopt._plots.timeline import COLOURS, WORDS
from plotted import NAMES, page_data, team_plan, texts


def spans(axes, colour):
    """(row, start, end) of each box or line of that colour."""
    rgba = matplotlib.colors.to_rgba(colour)
    return sorted(
        (round(path.vertices[:, 1].mean() - 0.1), *path.get_extents().intervalx.tolist())
        for shapes in axes.collections
        if rgba in map(tuple, [*shapes.get_facecolor(), *shapes.get_edgecolor()])
        for path in shapes.get_paths()
    )


def markers(axes, shape):
    return [x for line in axes.lines if line.get_marker() == shape for x in line.get_xdata()]


@pytest.mark.parametrize("own_axes", [False, True])
def test_tours_waiting_lateness_and_hand_overs_are_where_they_happen(own_axes):
    [axes] = pickopt.plot_timeline(*team_plan(), ax=Figure().gca() if own_axes else None).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0", "1", "2"]
    assert spans(axes, COLOURS["tour"]) == [(0, 0, 20), (0, 20, 30), (1, 0, 10), (1, 50, 80)]
    assert spans(axes, COLOURS["waiting"]) == [(1, 10, 50)]
    # B ends just as it is due, and so is on time.
    assert spans(axes, COLOURS["late"]) == [(0, 25, 30)] and markers(axes, "v") == [30]
    assert markers(axes, "|") == [50]
    [(row, start, end)] = spans(axes, COLOURS["hand-over"])
    assert row == 0 and 0 < start < 20 < end < 30
    assert {text.get_text() for text in axes.texts} == {*"ABCD", "1"}


def test_files_hold_the_key_the_totals_and_any_name(tmp_path):
    for kind in "svg", "pdf", "png":
        assert pickopt.plot_timeline(*team_plan(NAMES[1:5]), tmp_path / f"t.{kind}") is None
    shown = texts(tmp_path / "t.svg")
    assert {*WORDS.values(), *NAMES[1:5]} - set(shown) == {WORDS["empty"], WORDS["fixed"]}
    assert "makespan 80, late orders 1, tardiness 5" in " ".join(shown)
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_a_team_carries_for_the_next_list_of_the_same_picker():
    figure = pickopt.plot(*team_plan())
    assert figure.axes[2].get_title().startswith("Tour 3: list C, picker 0")
    assert "carried for the next list" in [x.get_text() for x in figure.legends[0].get_texts()]


def test_lists_that_are_carried_whole_show_although_they_take_no_time():
    lists = [PickList(name, [Line("x", (0, 4))]) for name in "ABC"]
    instance = Instance("whole", BlocksLayout(), Picker(carry_ahead=2), lists)
    first = Tour("A", 10, 17, tuple(Pick(name, 0) for name in "ABC"), ((0, 0), (0, 5), (0, 0)))
    plan = Plan.of(instance, [first, *(Tour(name, 0, 0, (), ((0, 0),)) for name in "BC")])
    [axes] = pickopt.plot_timeline(instance, plan).axes
    assert markers(axes, "o") == [17, 17]
    assert sorted(text.get_text() for text in axes.texts) == ["2", "A"]  # one bow for both


def plain_plan(count, pickers):
    lists = [PickList(f"L{k}", [Line("x", (0, 4))]) for k in range(count)]
    instance = Instance("many", BlocksLayout(), Picker(count=pickers), lists)
    path = (0, 0), (0, 5), (0, 0)
    return instance, Plan.of(instance, [Tour(x.id, 10, 12, (Pick(x.id, 0),), path) for x in lists])


def test_a_long_row_goes_on_in_further_bands():
    figure = pickopt.plot_timeline(*plain_plan(150, 1))
    assert len(figure.axes) == 3
    seen = {span for axes in figure.axes for span in spans(axes, COLOURS["tour"])}
    assert seen == {(0, 12 * k, 12 * k + 12) for k in range(150)}
    limits = [axes.get_xlim() for axes in figure.axes]
    assert limits[0][0] <= 0 and limits[1][0] <= limits[0][1] and limits[2][1] >= 1800


def test_a_large_team_fits_a_page_and_idle_crowds_get_no_rows():
    figure = pickopt.plot_timeline(*plain_plan(2000, 50))
    assert len(figure.axes[0].get_yticks()) == 50 and figure.get_figheight() < 9.5
    [axes] = pickopt.plot_timeline(*plain_plan(2, 500)).axes
    assert axes.get_ylabel() == "picker (2 of 500 work)" and len(axes.get_yticks()) == 2


@pytest.mark.parametrize("kind", ["svg", "html"])
def test_a_plan_without_tours(kind, tmp_path):
    pickopt.plot_timeline(*plain_plan(0, 2), tmp_path / f"t.{kind}")
    assert "distance 0" in (tmp_path / f"t.{kind}").read_text("utf-8")


def test_late_orders_are_those_of_the_plans_own_lists(tmp_path):
    lines = [Line("x", (0, 4), order="early"), Line("y", (0, 4), order="lax")]
    dues = {"early": 3, "lax": 99}
    instance = Instance("own", BlocksLayout(), Picker(), [PickList("A", lines)], due_times=dues)
    picks, path = (Pick("X", 0), Pick("X", 1)), ((0, 0), (0, 5), (0, 0))
    plan = Plan.of(instance.batched([Batch("X", list(dues))]), [Tour("X", 10, 14, picks, path)])
    pickopt.plot(instance, plan, tmp_path / "plan.html")
    [bar] = page_data(tmp_path / "plan.html")["plans"][0]["timeline"]["bars"]
    assert bar["late"] == [["early", 3]]


def test_a_floor_without_coordinates_still_has_a_timeline(tmp_path):
    layout = GraphLayout({"d": (0, 0), "a": (0, 0)}, [("d", "a", 5)], "d")
    instance = Instance("blind", layout, Picker(), [PickList("A", [Line("x", "a")])])
    plan = Plan.of(instance, [Tour("A", 10, 12, (Pick("A", 0),), ("d", "a", "d"))])
    pickopt.plot_timeline(instance, plan, tmp_path / "t.html")
    data = page_data(tmp_path / "t.html")
    assert data["floors"] == [None] and data["plans"][0]["timeline"]["end"] == 12


def test_a_wrong_plan_is_refused(tmp_path):
    instance, plan = team_plan()
    with pytest.raises(pickopt.InvalidPlanError, match="released"):
        pickopt.plot_timeline(replace(instance, release_times={"A": 5}), plan, tmp_path / "t.svg")
    assert not list(tmp_path.iterdir())


def test_the_axis_leaves_out_a_long_wait_for_the_first_tour():
    wave = replace(pickopt.generate(2, lines=3), release_times={"L1": 30_000, "L2": 30_000})
    plan = pickopt.solve(wave, "traditional", "exact")
    low, high = pickopt.plot_timeline(wave, plan).axes[0].get_xlim()
    assert 29_990 < low < 30_000 and high < 30_010 + plan.time


def test_a_plan_made_again_shows_what_was_fixed_and_when(tmp_path):
    instance, old = team_plan()
    plan = replace(old, now=15)
    [axes] = pickopt.plot_timeline(instance, plan).axes
    assert spans(axes, COLOURS["fixed"]) == [(0, 0, 20), (1, 0, 10)]
    assert [line.get_xdata()[0] for line in axes.lines if line.get_linestyle() == "--"] == [15]
    pickopt.plot(instance, plan, tmp_path / "plan.html")
    timeline = page_data(tmp_path / "plan.html")["plans"][0]["timeline"]
    assert timeline["now"] == 15 and {x["list"] for x in timeline["bars"] if x["fixed"]} == {*"AB"}
