"""The page's script, run by Chromium. It needs Playwright, and `chromium` on the PATH.

Without them the tests are skipped, or fail if the variable PICKOPT_BROWSER is `required`.
"""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import pickopt
from pickopt import BlocksLayout, Instance, Line, Pick, Picker, PickList, Plan, Tour
from plotted import NAMES, made_up_front, team_plan

pytestmark = pytest.mark.slow


def require(found, otherwise):
    if not found:
        (pytest.fail if os.environ.get("PICKOPT_BROWSER") == "required" else pytest.skip)(otherwise)


@pytest.fixture(scope="module")
def browser():
    require(program := shutil.which("chromium"), "chromium is not on the PATH")
    require(find_spec("playwright"), "Playwright is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Opens a file, and fails the test if its script does."""
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    yield lambda path: (page.goto(path.as_uri()), page)[1]
    page.close()
    assert not errors


def test_a_bar_opens_its_tour_and_the_keys_step_on(opened, tmp_path):
    a, b, c, d = names = NAMES[-1], *NAMES[3:6]
    pickopt.plot(*team_plan(names), tmp_path / "plan.html")
    page = opened(tmp_path / "plan.html")
    assert page.inner_text("#title").startswith(f"Tour 1: list {a}, picker 0")
    assert page.locator("#map .carried").count() == 1
    assert page.locator("#bars text").all_text_contents()[-4:] == [a, b, c, d]
    page.click('[data-tour="3"]')
    assert page.inner_text("#when") == f"From 20 s to 30 s. Late orders: {c} by 5 s."
    assert "already fetched" in page.inner_text("#lines")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#when") == "From 50 s to 80 s, after waiting 40 s."
    assert page.is_disabled("#next") and page.get_attribute("#bars .chosen", "data-tour") == "4"
    narrow = page.locator("#bars .chosen").bounding_box()["width"]
    page.fill("#zoom", "2")
    assert page.locator("#bars .chosen").bounding_box()["width"] > 3.5 * narrow


def test_chosen_tours_and_no_tours(opened, tmp_path):
    instance, plan = team_plan()
    pickopt.plot(instance, plan, tmp_path / "some.html", tours=[4, 2])
    page = opened(tmp_path / "some.html")
    for clicked, shown in ("1", "4"), ("2", "2"):
        page.click(f'[data-tour="{clicked}"]')
        assert page.inner_text("#title").startswith(f"Tour {shown}:")
    empty = pickopt.Instance("none", instance.layout, instance.picker, [])
    pickopt.plot_timeline(empty, pickopt.Plan.of(empty, []), tmp_path / "none.html")
    assert opened(tmp_path / "none.html").inner_text("#title") == "The plan has no tours."


def test_a_point_of_a_front_opens_its_plan(opened, tmp_path):
    measures = "time", "tardiness"
    ours, theirs = (made_up_front(measures, x) for x in ([(1, 9), (4, 4), (9, 1)], [(4, 4)]))
    pickopt.plot_front({"ours": ours, "<b>": theirs}, tmp_path / "front.html")
    page = opened(tmp_path / "front.html")
    # The last plan shares its point with the second, so clicks there take turns.
    for point, chosen in (1, "ours, plan 2"), (1, "<b>, plan 1"), (2, "ours, plan 3"):
        page.click(f'[data-plan="{point}"]', force=True)
        assert page.input_value("#plan").startswith(chosen)
        assert f"number {chosen[-1]}:" in page.inner_text("#headline")
    page.select_option("#plan", index=0)
    assert page.get_attribute("#front .chosen", "data-plan") == "0"


@pytest.mark.parametrize("leave", ["away and back", "reload"])
def test_coming_back_shows_the_plan_and_the_tour_that_were_chosen(opened, tmp_path, leave):
    front = made_up_front(("time", "tardiness"), [(1, 9), (4, 4), (9, 1)])
    pickopt.plot_front(front, tmp_path / "front.html")
    (tmp_path / "other.html").write_text("<!doctype html>")
    page = opened(tmp_path / "front.html")
    page.select_option("#plan", index=2)
    page.fill("#zoom", "1.5")
    page.click('[data-tour="3"]')
    width = page.get_attribute("#bars", "width")
    page.reload() if leave == "reload" else opened(tmp_path / "other.html").go_back()
    assert page.input_value("#plan").startswith("Plan 3") and page.input_value("#step") == "3"
    assert "number 3:" in page.inner_text("#headline") and "Tour 3:" in page.inner_text("#title")
    assert (page.input_value("#zoom"), page.get_attribute("#bars", "width")) == ("1.5", width)


def one_aisle(lists, tours, **times):
    """One picker, and tours to position 4 that take the lines of the named lists."""
    picker = Picker(pick_time=0, carry_time=0, carry_ahead=3)
    instance = Instance("w", BlocksLayout(), picker, lists, **times)
    sizes = {x.id: len(x.lines) for x in lists}
    made = [
        Tour(x.id, 10, 10, picks, ((0, 0), (0, 5), (0, 0)))
        if picks
        else Tour(x.id, 0, 0, (), ((0, 0),))
        for x, names in zip(lists, tours, strict=True)
        for picks in [tuple(Pick(name, k) for name in names for k in range(sizes[name]))]
    ]
    return instance, Plan.of(instance, made)


def click_middle(page, shape):
    box = shape.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.inner_text("#title").split(":")[0]


def test_each_late_mark_and_each_empty_tour_opens_its_own_tour(opened, tmp_path):
    lists = [PickList(name, [Line("x", (0, 4))]) for name in "ABCDEFG"]
    tours, dues = ["ABCD", "", "", "", "EFG", "", ""], dict.fromkeys("ACDEG", 1)
    pickopt.plot(*one_aisle(lists, tours, due_times=dues), tmp_path / "plan.html")
    page = opened(tmp_path / "plan.html")
    for shapes, numbers in ("#bars .late", "13457"), ("#bars .empty", "23467"):
        reached = [click_middle(page, shape) for shape in page.locator(shapes).all()]
        assert reached == [f"Tour {number}" for number in numbers]


def test_a_phone_shows_every_late_order_and_each_tour_from_its_first_pick(opened, tmp_path):
    lists = [PickList(x, [Line("x", (0, 4), order=f"{x}-{k}") for k in range(60)]) for x in "AB"]
    dues = {line.order: 1 for line in lists[0].lines}
    pickopt.plot(*one_aisle(lists, "AB", due_times=dues), tmp_path / "plan.html")
    page = opened(tmp_path / "plan.html")
    page.set_viewport_size({"width": 360, "height": 640})
    assert all(f"{order} by 9 s" in page.inner_text("#when") for order in dues)
    assert page.eval_on_selector("#when", "x => x.scrollHeight <= x.clientHeight")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#lines td:nth-child(4)").all_inner_texts() == list(dues)
    assert page.eval_on_selector("#picks", "x => (x.scrollTop = 300, x.scrollTop)") == 300
    page.click("#next")
    assert page.eval_on_selector("#picks", "x => x.scrollTop") == 0


def test_an_aisles_number_stands_above_it(opened, tmp_path):
    wave = Instance("w", BlocksLayout(aisles=5), Picker(), [PickList("A", [Line("x", (3, 2))])])
    pickopt.plot(wave, pickopt.solve(wave, "traditional", "s-shape"), tmp_path / "plan.html")
    page = opened(tmp_path / "plan.html")
    assert page.locator("#map text").all_text_contents() == list("01234")
    number, pick = (page.locator(x).bounding_box() for x in ("#map text >> nth=3", "#map .own"))
    assert number["x"] < pick["x"] + pick["width"] / 2 < number["x"] + number["width"]


def test_the_manuals_search_leads_to_a_setting_itself(opened, tmp_path):
    require(find_spec("sphinx"), "Sphinx is not installed")
    docs = shutil.copytree(Path(__file__).parents[3] / "docs", tmp_path / "docs")
    options = "-Q", "-D", "include_patterns=index.md,algorithms.md,_reference/0[25]*"
    subprocess.run([sys.executable, "-m", "sphinx", *options, docs, tmp_path / "site"], check=True)
    page = opened(tmp_path / "site" / "search.html")
    for setting, words in ("t_start", "temperature"), ("max_detour", "longer than"):
        page.goto(f"{(tmp_path / 'site' / 'search.html').as_uri()}?q={setting}")
        first = page.locator("ul.search li").first
        assert words in first.inner_text()
        assert setting in page.locator("ul.search li .context").first.inner_text()
        first.locator("a").click()
        assert page.inner_text(":target").startswith(setting)
