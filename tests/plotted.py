"""Reading back what was plotted, and a small plan with all that a timeline can show."""

import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from pickopt import BlocksLayout, Front, Instance, Line, Pick, Picker, PickList, Plan, Tour

NAMES = ["<script>", "=1+1", "$x", "a_b%", "$x$", "订单", "</script>"]


def texts(path):
    return [text for text in ElementTree.parse(path).getroot().itertext() if text.strip()]


def page_data(path):
    return json.loads(re.search(r"^const data = (.*);$", path.read_text("utf-8"), re.M)[1])


def page_marks(data, tour):
    """The look, place, SKU and list of each mark of one tour of the first plan."""
    marks = data["plans"][0]["tours"][tour]["marks"]
    return [[data["shared"][number] for number in mark] for mark in marks]


def team_plan(names="ABCD"):
    """Three pickers, of whom the last has no work. A tour to position p takes 2 (p + 1) s.

    Picker 0 walks A in 0-20 and carries one line of C, which is then walked in 20-30, though
    due at 25. Picker 1 walks B in 0-10, waits for D's release at 50, and walks it in 50-80.
    """
    a, b, c, d = names
    positions = {a: [9], b: [4], c: [4, 7], d: [14]}
    lists = [PickList(k, [Line(f"sku{p}", (0, p)) for p in own]) for k, own in positions.items()]
    picker = Picker(pick_time=0, carry_time=0, count=3)
    times = {"release_times": {d: 50}, "due_times": {b: 10, c: 25}}
    instance = Instance("team", BlocksLayout(), picker, lists, **times)

    def tour(name, who, *carried):
        depth = positions[name][0] + 1
        path = (0, 0), (0, depth), (0, 0)
        return Tour(name, 2 * depth, 2 * depth, (*carried, Pick(name, 0)), path, picker=who)

    return instance, Plan.of(instance, [tour(a, 0, Pick(c, 1)), tour(b, 1), tour(c, 0), tour(d, 1)])


def made_up_front(measures, values):
    """A front with these values. Its plans differ only in the name of their strategy."""
    instance, plan = team_plan()
    plans = tuple(replace(plan, strategy=f"number {k}") for k in range(1, len(values) + 1))
    return Front(instance, tuple(measures), plans, np.array(values, dtype=float))
