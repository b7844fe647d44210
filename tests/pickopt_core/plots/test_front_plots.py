import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import pickopt
from plotted import NAMES, made_up_front, page_data, texts

TWO = made_up_front(["time", "staged-volume"], [(10, 7), (12, 3), (19, 0)])
SWAPPED = made_up_front(["staged-volume", "time"], [(1, 15), (6, 11)])
THREE = made_up_front(["time", "makespan", "$mine$"], [(10, 7, 0.5), (12, 3, 0.25)])


def points(axes):
    return [x.get_xydata().tolist() for x in axes.lines if x.get_linestyle() == "None"]


def test_one_front_is_a_column_wide_with_steps_and_no_key():
    figure = pickopt.plot_front(TWO)
    [axes] = figure.axes
    assert points(axes) == [[[10, 7], [12, 3], [19, 0]]]
    assert axes.lines[0].get_drawstyle() == "steps-post"
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (s)", "staged volume")
    assert figure.get_figwidth() == 3.5 and not figure.legends


def test_several_fronts_share_the_first_ones_axes_and_keep_their_labels(tmp_path):
    [axes] = pickopt.plot_front({"ours": TWO, "theirs": SWAPPED}).axes
    assert points(axes)[1] == [[15, 1], [11, 6]]
    labels = [*NAMES, "_hidden"]
    pickopt.plot_front(dict.fromkeys(labels, TWO), tmp_path / "front.svg")
    assert set(labels) <= set(texts(tmp_path / "front.svg"))


@pytest.mark.parametrize("own_axes", [False, True])
def test_three_measures_are_drawn_in_pairs(own_axes):
    figure = pickopt.plot_front(THREE, ax=Figure().subplots(1, 3) if own_axes else None)
    shown = {(x.get_xlabel(), x.get_ylabel()): points(x)[0][0] for x in figure.axes}
    assert shown == {
        ("time (s)", "makespan (s)"): [10, 7],
        ("time (s)", "$mine$"): [10, 0.5],
        ("makespan (s)", "$mine$"): [7, 0.5],
    }


def test_a_front_of_one_plan_beside_an_empty_one(tmp_path):
    fronts = {"none": made_up_front(TWO.measures, []), "one": made_up_front(TWO.measures, [(5, 0)])}
    assert points(pickopt.plot_front(fronts).axes[0]) == [[], [[5, 0]]]
    pickopt.plot_front(fronts, tmp_path / "front.html")
    assert len(page_data(tmp_path / "front.html")["points"]) == 1


@pytest.mark.parametrize("front", [TWO, THREE])
def test_the_pages_targets_lie_on_the_pictures_points(front, tmp_path):
    pickopt.plot_front(front, tmp_path / "front.html")
    page = (tmp_path / "front.html").read_text("utf-8")
    picture = ElementTree.fromstring(base64.b64decode(re.search(r'base64,(.*?)"', page)[1]))
    size = np.array(picture.get("viewBox").split()[2:], dtype=float)
    drawn = [
        (float(use.get("x")), float(use.get("y")))
        for use in picture.iterfind(".//{*}use")
        if "#0072b2" in use.get("style")
    ]
    targets = np.array(page_data(tmp_path / "front.html")["points"])
    assert targets[:, 1:] == pytest.approx(100 * np.array(drawn) / size, abs=0.02)
    assert targets[: len(front), 0].tolist() == list(range(len(front)))


@pytest.mark.parametrize(
    ("fronts", "keywords", "message"),
    [
        (list(TWO), {}, "is no Front"),
        ({}, {}, "no plan to draw"),
        ({1: TWO, "1": TWO}, {}, "same label"),
        ({"a": TWO, "b": THREE}, {}, "'b' has the measures time, makespan"),
        (made_up_front(["time"], [(1,)]), {}, "two or three measures"),
        (THREE, {"ax": Figure().gca()}, "1 axes for 3 measures"),
        (TWO, {"width": 0}, "inches"),
    ],
)
def test_bad_requests(fronts, keywords, message):
    with pytest.raises(pickopt.InputError, match=message):
        pickopt.plot_front(fronts, **keywords)


def test_a_page_shows_no_wrong_plan(tmp_path):
    with pytest.raises(pickopt.InvalidPlanError):
        pickopt.plot_front(replace(TWO, instance=pickopt.generate(2)), tmp_path / "front.html")
