import base64
import io
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import pickopt
from pickopt import BlocksLayout, GraphLayout, Instance, Line, Pick, Picker, PickList, Plan, Tour
from pickopt._model.instance import Batch
from pickopt._plots.floor import make_floor
from pickopt._plots.scene import FETCHED, NEXT, make_views
from plotted import NAMES, page_data, page_marks, texts
from support import DATA, needs_data


@pytest.fixture(scope="module")
def carrying():
    """A's tour passes B's mug, and has room for it."""
    lists = [
        PickList("A", [Line("kettle", (2, 9), 6)]),
        PickList("B", [Line("mug", (2, 7), 4), Line("lamp", (0, 1), 5)]),
    ]
    instance = Instance("two", BlocksLayout(), Picker(capacity=10), lists)
    return instance, pickopt.solve(instance, "dynamic")


def test_each_line_is_marked_where_it_lies(carrying):
    floor = make_floor(carrying[0].layout)
    first, second = make_views(*carrying, floor, [1, 2])
    assert {(m.look.kind, m.point) for m in first.marks} == {("own", (6, 10)), ("carried", (6, 8))}
    assert [(m.look.kind, m.point) for m in second.marks] == [("own", (0, 2)), ("fetched", (6, 8))]
    assert len(floor.racks) == 2 * 10 * 2
    along = np.linspace(first.walk[:-1], first.walk[1:], 30).reshape(-1, 1, 2)
    low, high = floor.racks[:, :2], floor.racks[:, :2] + floor.racks[:, 2:]
    assert not ((low < along) & (along < high)).all(axis=2).any()  # never through a rack


def test_a_png_shows_the_marks_of_the_chosen_tours(carrying, tmp_path):
    def pixels(number, look):
        picture = imread(tmp_path / f"{number}.PNG")[..., :3]
        return (abs(picture - matplotlib.colors.to_rgb(look.colour)).max(axis=2) < 0.02).sum()

    for number in (1, 2):
        pickopt.plot(*carrying, tmp_path / f"{number}.PNG", tours=[number])
    assert pixels(1, NEXT) > 100 > pixels(2, NEXT)
    assert pixels(2, FETCHED) > 100 > pixels(1, FETCHED)


def marks(axes):
    """Marker -> the points that have it."""
    lines = [line for line in axes.lines if line.get_linestyle() == "None"]
    return {x.get_marker(): points for x in lines if (points := x.get_xydata().tolist())}


def test_without_a_path_the_figure_comes_back_and_saves_for_a_paper(carrying):
    figure = pickopt.plot(*carrying, tours=[1])
    assert isinstance(figure, Figure) and marks(figure.axes[0])["D"] == [[6, 8]]
    figure.savefig(out := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 252 " in out.getvalue()  # 3.5 inches
    assert b"/Type3" not in out.getvalue()
    assert pickopt.plot(*carrying, width=5).get_figwidth() == 5


def test_plots_go_into_the_users_axes(carrying, tmp_path):
    figure = Figure()
    axes = figure.subfigures(1, 2)[1].subplots(2, 2)
    assert pickopt.plot(*carrying, ax=axes[:1]) is figure
    assert marks(axes[0, 0])["D"] == [[6, 8]] and "Tour 2" in axes[0, 1].get_title()
    assert pickopt.plot_savings(carrying[0], ax=axes[1, 0]) is figure
    assert axes[1, 0].images[0].get_array()[0, 1] == 27.5
    pickopt.plot(*carrying, tmp_path / "all.pdf", ax=axes[1, 1], tours=[2])
    assert (tmp_path / "all.pdf").read_bytes().startswith(b"%PDF")
    for wrong, message in [
        ({"ax": axes[0, 0]}, "1 axes for 2 tours"),
        ({"ax": figure}, "must be a matplotlib Axes"),
        ({"ax": axes[0], "width": 3}, "not both"),
        ({"width": 88}, "from 2 to 50 inches"),
        ({"width": 3, "path": tmp_path / "plan.html"}, "neither ax nor width"),
    ]:
        with pytest.raises(pickopt.InputError, match=message):
            pickopt.plot(*carrying, **wrong)


def test_lines_carried_further_ahead_show_their_list(tmp_path):
    lists = [PickList(name, [Line("x", (0, k))]) for name, k in zip("ABC", (9, 4, 2), strict=True)]
    instance = Instance("three", BlocksLayout(), Picker(carry_ahead=2), lists)
    picks = Pick("C", 0), Pick("B", 0), Pick("A", 0)
    tours = [Tour("A", 20, 27, picks, ((0, 0), (0, 10), (0, 0)))]
    plan = Plan.of(instance, tours + [Tour(name, 0, 0, (), ((0, 0),)) for name in "BC"])
    first, _, last = pickopt.plot(instance, plan).axes
    legend = first.get_legend()
    keys = zip(legend.get_texts(), legend.legend_handles, strict=True)
    shown = {text.get_text(): marks(first)[handle.get_marker()] for text, handle in keys}
    assert shown == {"carried for B": [[0, 5]], "carried for C": [[0, 3]]}
    assert marks(last)["o"] == [[0, 3]]  # fetched two tours before

    pickopt.plot(instance, plan, tmp_path / "plan.html")
    carried = page_marks(page_data(tmp_path / "plan.html"), 0)[:2]
    assert [look[3] for look, *_ in carried] == ["carried for C", "carried for B"]
    assert len({look[2] for look, *_ in carried}) == 2  # the shapes


def test_a_plan_with_its_own_lists_is_drawn_on_its_input(carrying):
    lines = [Line("kettle", (2, 9), order="1"), Line("lamp", (0, 1), order="2")]
    instance = replace(carrying[0], lists=[PickList("A", lines)])
    plan = pickopt.solve(instance.batched([Batch("X", ["2"]), Batch("Y", ["1"])]), "traditional")
    points = [marks(axes)["o"] for axes in pickopt.plot(instance, plan).axes]
    assert points == [[[0, 2]], [[6, 10]]]


def test_a_picture_neither_takes_nor_changes_the_users_style(carrying, tmp_path):
    pickopt.plot(*carrying, tmp_path / "a.svg")
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        pickopt.plot(*carrying, tmp_path / "b.svg")
        assert matplotlib.rcParams["font.size"] == 30
        assert matplotlib.rcParams["text.parse_math"]
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_the_page_holds_each_tour_and_needs_no_other_file(carrying, tmp_path):
    pickopt.plot(*carrying, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    data = page_data(tmp_path / "plan.html")
    for tour, kind in enumerate(["carried", "fetched"]):
        shown = [(look[0], place[0], *rest) for look, place, *rest in page_marks(data, tour)]
        assert (kind, "aisle 2 position 7", "mug", "B") in shown
    assert data["plans"][0]["timeline"] is None
    assert not re.search(r'(src|href)="[^#]', page)


def test_a_long_plan_made_elsewhere_has_a_plain_title(tmp_path):
    layout = GraphLayout({"d": (0, 0), "a": (1, 1)}, [("d", "a", 617_284)], "d")
    instance = Instance("far", layout, Picker(None, 1, 0, 0), [PickList("A", [Line("x", "a")])])
    plan = replace(pickopt.solve(instance, "traditional"), instance="", strategy="")
    pickopt.plot(instance, plan, tmp_path / "plan.svg", width=7)
    assert {
        "far: distance 1,234,568, time 1,234,568, lines carried 0",
        "distance 1,234,568, 1 own, 0 carried",
    } <= set(texts(tmp_path / "plan.svg"))


def test_names_stay_text(tmp_path):
    lists = [PickList(name, [Line(name, (k, k))]) for k, name in enumerate(NAMES)]
    instance = Instance("</title>\x00$a$", BlocksLayout(), Picker(), lists)
    plan = pickopt.solve(instance, "traditional")
    titles = {f"Tour {k}: list {name}" for k, name in enumerate(NAMES, start=1)}
    pickopt.plot(instance, plan, tmp_path / "plan.svg")
    assert titles <= set(texts(tmp_path / "plan.svg"))

    pickopt.plot(instance, plan, tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert page.count("<script>") == page.count("</script>") == page.count("</title>") == 1
    assert {
        tour["title"] for tour in page_data(tmp_path / "plan.html")["plans"][0]["tours"]
    } == titles

    pickopt.plot_savings(instance, tmp_path / "savings.html")
    page = (tmp_path / "savings.html").read_text("utf-8")
    assert page.count("</title>") == 1
    (tmp_path / "savings.svg").write_bytes(base64.b64decode(re.search(r'base64,(.*)"', page)[1]))
    assert set(NAMES) <= set(texts(tmp_path / "savings.svg"))


def test_the_heat_map_shows_the_savings(carrying, tmp_path):
    instance, _ = carrying
    pickopt.plot_savings(instance, tmp_path / "savings.svg")
    # B's tour falls from 32 to 4 m, and carrying takes half a second longer than picking.
    assert "27.5" in texts(tmp_path / "savings.svg")
    with pytest.raises(pickopt.InputError, match="at least two lists"):
        pickopt.plot_savings(replace(instance, lists=instance.lists[:1]), tmp_path / "savings.svg")


def test_a_graph_is_drawn_with_its_edges(tmp_path):
    nodes = {"d": (0, 0), "a": (3, 4), "twin": (3, 4), "b": (6, 0)}
    layout = GraphLayout(nodes, [("d", "a", 5), ("a", "twin", 0), ("twin", "b", 5)], "d")
    instance = Instance("v", layout, Picker(), [PickList("A", [Line("x", "b")])])
    plan = pickopt.solve(instance, "traditional")
    floor = make_floor(layout)
    [view] = make_views(instance, plan, floor, [1])
    assert len(floor.links) == 3 and view.marks[0].point == (6, 0)
    assert np.isfinite(view.walk).all()
    pickopt.plot(instance, plan, tmp_path / "plan.svg")
    assert "distance 20, 1 own, 0 carried" in texts(tmp_path / "plan.svg")


def pointing(arrows):
    """The middle of each arrowhead's base, with the direction of its tip."""
    bases = arrows[:, 1:].mean(axis=1)
    ahead = arrows[:, 0] - bases
    return zip(bases.tolist(), np.sign(ahead.round(9)).tolist(), strict=True)


def test_one_way_aisles_have_arrows_that_point_the_way():
    floor = make_floor(BlocksLayout(aisles=4).one_way())
    shown = {(round(x / 3), y > 21, *direction) for (x, y), direction in pointing(floor.arrows)}
    assert shown == {(a, back, 0, -1 if a % 2 else 1) for a in range(4) for back in (False, True)}
    assert floor.end is None


def test_only_what_is_one_way_gets_an_arrow_also_on_a_ring():
    nodes = {"d": (0, 0), "a": (9, 0), "b": (9, 9), "c": (0, 9)}
    ring = [("d", "a", 9), ("a", "b", 9), ("b", "c", 9), ("c", "d", 9)]

    def directions(edges, arcs):
        floor = make_floor(GraphLayout(nodes, edges, "d", arcs=arcs))
        return {tuple(direction) for _, direction in pointing(floor.arrows)}

    assert directions([], ring) == {(1, 0), (0, 1), (-1, 0), (0, -1)}
    assert directions([("b", "a", 20)], [*ring, ("a", "d", 30)]) == {(-1, 0), (0, -1)}


def test_the_end_and_the_arrows_are_in_every_kind_of_plot(tmp_path):
    nodes = {"d": (0, 0), "a": (4, 3), "e": (8, 0)}
    layout = GraphLayout(nodes, [("d", "a", 5)], "d", arcs=[("a", "e", 5)], end="e")
    instance = Instance("v", layout, Picker(), [PickList("A", [Line("x", "a")])])
    plan = Plan.of(instance, [Tour("A", 10, 12, (Pick("A", 0),), ("d", "a", "e"))])
    for figure in pickopt.plot(instance, plan), pickopt.plot(instance, plan, ax=Figure().gca()):
        axes = figure.axes[0]
        legend = axes.get_legend() or figure.legends[0]
        assert {"end", "one-way"} <= {text.get_text() for text in legend.get_texts()}
        squares = [x.get_xydata().tolist() for x in axes.lines if x.get_marker() == "s"]
        assert sorted(squares) == [[[0, 0]], [[8, 0]]]
    pickopt.plot(instance, plan, tmp_path / "plan.html")
    [floor] = page_data(tmp_path / "plan.html")["floors"]
    assert floor["arrows"] and floor["end"] not in (None, floor["depot"])


@needs_data
def test_a_complete_graph_is_drawn_without_its_edges():
    assert not len(make_floor(pickopt.read(DATA / "tsplib" / "berlin52.tsp").layout).links)


@pytest.mark.parametrize("kind", ["svg", "html"])
@pytest.mark.parametrize(("lists", "words"), [([], "distance 0"), ([PickList("A", [])], "nothing")])
def test_nothing_to_pick(tmp_path, kind, lists, words):
    instance = Instance("none", BlocksLayout(aisles=1, depot=(0, 50)), Picker(), lists)
    pickopt.plot(instance, pickopt.solve(instance, "traditional"), tmp_path / f"plan.{kind}")
    assert words in (tmp_path / f"plan.{kind}").read_text("utf-8")


def test_bad_requests_leave_the_old_picture(carrying, tmp_path):
    instance, plan = carrying
    path = tmp_path / "plan.png"
    path.write_text("old")
    for tours, message in (([0], "from 1 to 2, not 0"), ([3], "not 3"), ([], "at least one")):
        with pytest.raises(pickopt.InputError, match=message):
            pickopt.plot(instance, plan, path, tours=tours)
    with pytest.raises(pickopt.InputError, match=r"must end in \.png or \.svg or \.html"):
        pickopt.plot(instance, plan, tmp_path / "plan.gif")
    with pytest.raises(pickopt.InvalidPlanError):
        pickopt.plot(pickopt.generate(2), plan, path)
    many = pickopt.generate(61, lines=1)
    with pytest.raises(pickopt.InputError, match="61 tours do not fit one picture"):
        pickopt.plot(many, pickopt.solve(many, "traditional"), path)
    assert path.read_text() == "old"
