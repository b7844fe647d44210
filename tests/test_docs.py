"""Runs the manual's pages and examples, each in a process of its own, since they register names."""

import re
import runpy
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import pickopt
from pages import BLOCK, pages, rerun, runnable_blocks
from support import ROOT

DOCS = ROOT / "docs"
PAGES = pages(ROOT)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.stem == "start" else pytest.mark.slow)
        for page in PAGES
        if runnable_blocks(text_of(page))
    ],
)
def test_a_page_runs_and_prints_what_it_shows(page, tmp_path):
    assert rerun(page, tmp_path) == text_of(page), f"run: python docs/figures.py {page.stem}"
    if page.parent.name == "recipes":
        assert (tmp_path / f"{page.stem}.png").exists()


def test_an_outdated_output_is_noticed(tmp_path):
    page = tmp_path / "sums.md"
    text = "```python\nprint(1 + 1)\nprint(3)\n```\n\nIt prints{}:\n\n```text\n{}\n```\n"
    page.write_text(text.format("", 5))
    assert rerun(page, tmp_path) == text.format("", "2\n3")
    page.write_text(text.format(" first", 5))
    assert rerun(page, tmp_path) == text.format(" first", 2)


@each_page
def test_no_block_escapes_the_tests(page):
    for language, title, _ in BLOCK.findall(text_of(page)):
        assert title or language in ("python", "bash", "text"), f"untested {language} block"


def alone(lists, **options):
    """The best plan that carries nothing, for the wave of an example."""
    return pickopt.solve(pickopt.generate(lists, **options), "traditional", "exact")


def near_the_shortest(*distances, within):
    return all(1 <= distance / alone(5).distance < 1 + within for distance in distances)


def three_rates_differ(runs, _, __, gap, *rest):
    """The answer has a rate and five figures for each rival. A row of the table that follows
    begins: place, rate, instances, runs, best, mean."""
    rows = np.reshape(rest[12 : 12 + 3 * 14], (3, 14))
    return runs == 72 and gap > 0 and set(rows[:, 1]) == {0, 0.05, 1} and len(set(rows[:, 5])) == 3


def synergy_wins_at_every_fill(*table):
    fill, without, with_synergy, _ = np.reshape(table, (10, 4)).T
    return all(with_synergy < without) and all((without > 0) == (fill < 100))


# What must hold of the numbers that each example prints.
RESULTS = {
    "compiled_move": lambda own, ours: ours <= own and near_the_shortest(own, ours, within=0.05),
    "custom_problem": lambda rises, load, fewer, _, __, less: fewer < rises and less <= 50 < load,
    "deadlines": lambda time: time < alone(5).time,
    "deap_crossover": lambda distance: near_the_shortest(distance, within=0.01),
    "deap_selector": lambda time, carried: carried > 0 and time < 0.95 * alone(4).time,
    "detours": lambda _, without, __, within_ten: within_ten < without < alone(8).time,
    "new_strategy": lambda own, ours: own < 0.9 * alone(8).time and abs(own / ours - 1) < 0.05,
    "overtime": lambda time, over, longer, less: less < over / 2 and longer + less < time + over,
    "pymoo_router": lambda time, carried: carried > 0 and time < alone(3, lines=12).time,
    "rolling_horizon": lambda blind, rolling, foreseeing: foreseeing <= rolling < blind,
    "row_selector": lambda cases, time: cases > 0 and time < 0.97 * alone(40).time,
    "self_adapting": three_rates_differ,
    "spare_room": synergy_wins_at_every_fill,
    "tabu_move": lambda _, plain, __, tabu: near_the_shortest(plain, tabu, within=0.05),
    "two_ahead": lambda _, one, __, ___, two, ____: two < one < alone(8).time,
}


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(DOCS.glob("examples/*.py")), ids=lambda x: x.name)
def test_an_examples_result(script, tmp_path):
    one_book = ["1"] if script.stem == "spare_room" else []
    command = [sys.executable, script, *one_book]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    numbers = map(float, re.findall(r"(?<![\w.])[-+]?\d+\.?\d*", done.stdout.replace(",", "")))
    assert RESULTS[script.stem](*numbers), done.stdout


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("new_strategy", 25),
        ("detours", 25),
        ("two_ahead", 25),
        ("self_adapting", 30),
        ("tabu_move", 30),
        ("deadlines", 30),
        ("overtime", 30),
        ("rolling_horizon", 40),
    ],
)
def test_an_example_is_short(name, most):
    assert len((ROOT / f"docs/examples/{name}.py").read_text().splitlines()) <= most


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_contents_list_every_page():
    listed = {DOCS / name for name in re.findall(r"\]\((.+?)\)", text_of(DOCS / "index.md"))}
    assert set(PAGES) - listed == {ROOT / "README.md", DOCS / "index.md"}


def test_no_public_name_is_missing_from_the_reference():
    reference = runpy.run_path(DOCS / "_site" / "reference.py")
    made = "".join(part for page in reference["class_pages"]().values() for part in page)
    modules = "pickopt", "pickopt.kit", "pickopt.testing", "pickopt_problems", "pickopt_algorithms"
    values = text_of(DOCS / "api.md").partition("## Types and constants")[2]
    missing = [
        f"{module}.{name}"
        for module in modules
        for name in import_module(module).__all__
        if f":: {module}.{name}\n" not in made and f"`{name}`" not in values
    ]
    assert missing == []
