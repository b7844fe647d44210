"""The page's script, run by Chromium. It needs Playwright, and `chromium` on the PATH."""

import shutil

import pytest

import pickopt
from plotted import NAMES, made_up_front, team_plan

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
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
