import sys

import pytest

import pickopt
from pickopt import Instance, PickList


@pytest.fixture(scope="module")
def planned():
    wave = pickopt.generate(12)
    return wave, pickopt.solve(wave, "dynamic", "exact", "exact")


def test_large_things_print_short(planned):
    wave, plan = planned
    assert all(len(repr(thing)) < 300 for thing in (wave, wave.lists[0], plan))
    assert f"12 lists, {sum(len(x.lines) for x in wave.lists)} lines" in repr(wave)
    assert all(len(x._repr_html_()) < 2000 and "and 4 more" in x._repr_html_() for x in planned)
    marked = Instance("<b>", wave.layout, wave.picker, [PickList("<i>", [])])._repr_html_()
    assert "<b>" not in marked and "&lt;i&gt;" in marked


def test_a_plan_as_data_frames(planned):
    wave, plan = planned
    tours, picks = plan.to_frame(), plan.to_frame(wave)
    assert tours["time"].sum() == pytest.approx(plan.time)
    assert tours["carried"].sum() == picks["carried"].sum() == plan.carried > 0
    assert dict(picks.groupby("list")["volume"].sum()) == {x.id: x.volume for x in wave.lists}
    with pytest.raises(pickopt.InvalidPlanError, match="does not pick the lines"):
        plan.to_frame(pickopt.generate(3))


def test_without_pandas_the_message_says_what_to_install(planned, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pickopt.UnsupportedError, match="pip install pandas"):
        planned[1].to_frame()
