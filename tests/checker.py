"""A second opinion on plans. It reads their JSON documents and imports nothing of pickopt.

    python tests/checker.py INSTANCE.json PLAN.json

Every floor becomes a network, and each picker's day is replayed on it step by step.
"""

import json
import sys
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from math import inf, isclose
from pathlib import Path

from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def same(a, b):
    return isclose(a, b, rel_tol=1e-6, abs_tol=1e-6)


class Network:
    """A graph layout. `links[a, b]` is the length of the step from a to b."""

    def __init__(self, layout, lines):
        self.depot, self.end, self.links = layout["depot"], layout.get("end", layout["depot"]), {}
        for a, b, length in layout.get("edges", ()):
            self.join(a, b, length)
            self.join(b, a, length)
        for a, b, length in layout.get("arcs", ()):
            self.join(a, b, length)

    def join(self, a, b, length):
        self.links[a, b] = min(length, self.links.get((a, b), inf))

    def node(self, line):
        return line["node"]

    def nodes_on(self, path):
        return path

    def shortest_through(self, nodes):
        number = {node: k for k, node in enumerate({x for link in self.links for x in link})}
        rows, columns = ([number[link[side]] for link in self.links] for side in (0, 1))
        matrix = csr_array((list(self.links.values()), (rows, columns)), (len(number),) * 2)
        table = dijkstra(matrix, indices=[number[node] for node in nodes])
        return sum(table[k, number[node]] for k, node in enumerate(nodes[1:]))


class Aisles(Network):
    """A blocks layout as the network of its crossings, its depot and the places in use."""

    def __init__(self, layout, lines):
        self.layout, self.links, offset = layout, {}, layout["end_offset"]
        self.front, back = offset if isinstance(offset, list) else (offset, offset)
        inner = (layout["positions_per_block"] - 1) * layout["position_pitch"]
        self.block = self.front + inner + back
        xs = [k * layout["aisle_pitch"] for k in range(layout["aisles"])]
        ys = [k * self.block for k in range(layout["blocks"] + 1)]
        self.depot = self.end = point(*layout["depot"])
        door = point(self.depot[0], min(max(self.depot[1], 0), ys[-1]))
        aisles = {point(x, 0)[0]: {point(x, y) for y in ys} for x in xs}
        for node in map(self.node, lines):
            aisles[node[0]].add(node)
        crossings = [{point(x, y) for x in xs} for y in ys]
        crossings[0 if door[1] == 0 else -1].add(door)
        for corridor in [*aisles.values(), *crossings, {self.depot, door}]:
            for a, b in pairwise(sorted(corridor)):
                self.links[a, b] = self.links[b, a] = b[0] - a[0] + b[1] - a[1]
        self.neighbours = defaultdict(list)
        for a, b in self.links:
            self.neighbours[a].append(b)

    def node(self, line):
        block, index = divmod(line["position"], self.layout["positions_per_block"])
        y = block * self.block + self.front + index * self.layout["position_pitch"]
        return point(line["aisle"] * self.layout["aisle_pitch"], y)

    def nodes_on(self, path):
        nodes = [point(*path[0])]
        for corner in (point(*corner) for corner in path[1:]):
            assert corner[0] == nodes[-1][0] or corner[1] == nodes[-1][1], "a diagonal step"
            while (here := nodes[-1]) != corner:
                low, high = sorted([here, corner])
                ahead = [
                    (x, y)
                    for x, y in self.neighbours[here]
                    if low[0] <= x <= high[0] and low[1] <= y <= high[1]
                ]
                assert ahead, f"no aisle leads from {here} to {corner}"
                nodes.append(ahead[0])
        return nodes


def point(x, y):
    return round(x, 7), round(y, 7)


def placed(instance, plan):
    """The instance with each line that has no place at its sources, which the stock must cover."""
    stock, lists, seen = [dict(x) for x in instance["stock"]], [], Counter()
    for sku, slot in plan.get("slots", {}).items():
        assert "sku" not in stock[slot], "a slot is not free"
        assert all(x.get("sku") != sku for x in stock), "a SKU that has stock gets a slot"
        stock[slot]["sku"] = sku
    sources, taken = defaultdict(list), Counter()
    for source in plan["sources"]:
        sources[source["order"], source["line"]].append(source)
    for pick_list in instance["lists"]:
        lists.append({"id": pick_list["id"], "lines": []})
        for line in pick_list["lines"]:
            order, wanted = line.get("order", pick_list["id"]), line.get("quantity", 1)
            own, seen[order] = sources.pop((order, seen[order]), []), seen[order] + 1
            if "aisle" in line or "node" in line:
                lists[-1]["lines"].append(line)
                continue
            assert own and same(sum(x["quantity"] for x in own), wanted), "a line is short"
            for source in own:
                entry, share = stock[source["stock"]], source["quantity"] / wanted if wanted else 1
                taken[source["stock"]] += source["quantity"]
                assert entry.get("sku") == line["sku"], "a place has another SKU"
                assert taken[source["stock"]] <= entry.get("quantity", inf) + 1e-6, "out of stock"
                lists[-1]["lines"].append(line | entry | {"volume": line.get("volume", 1) * share})
    assert not sources, "a source is of no line"
    return instance | {"lists": lists}


def lists_of(instance, plan):
    """The lines of each list that the plan refers to, each with the id of its order."""
    lists = {
        x["id"]: [{**line, "order": str(line.get("order", x["id"]))} for line in x["lines"]]
        for x in instance["lists"]
    }
    if plan.get("lists") is None:
        return lists
    orders = defaultdict(list)
    for line in (line for lines in lists.values() for line in lines):
        orders[line["order"]].append(line)
    used = Counter(order for x in plan["lists"] for order in x["orders"])
    assert used == Counter(orders.keys()), "an order is lost or stands twice"
    return {x["id"]: [line for o in x["orders"] for line in orders[o]] for x in plan["lists"]}


def walk(floor, tour, stops):
    """The length of a tour, which must pass `stops` in turn."""
    nodes = [node for node, _ in groupby(floor.nodes_on(tour["path"]))]
    assert nodes[0] == floor.depot, "it starts away from the depot"
    assert nodes[-1] == floor.end or (len(nodes) == 1 and not stops), "it stops short of the end"
    assert all(step in floor.links for step in pairwise(nodes)), "it leaves the network"
    to_come = iter(nodes)
    assert all(stop in to_come for stop, _ in groupby(stops)), "it misses a pick"
    return sum(floor.links[step] for step in pairwise(nodes))


def measures(instance, plan, detours=True):
    """The six measures of a valid plan. An invalid one raises `AssertionError`."""
    instance = placed(instance, plan) if "stock" in instance else instance
    lists, picker, tours = lists_of(instance, plan), instance["picker"], plan["tours"]
    kind = Aisles if instance["layout"]["type"] == "blocks" else Network
    floor = kind(instance["layout"], [line for lines in lists.values() for line in lines])
    times = defaultdict(dict, {str(order["id"]): order for order in instance.get("orders", ())})
    capacity = picker["capacity"] or inf
    assert Counter(tour["list"] for tour in tours) == Counter(lists.keys()), "not a tour a list"
    picked = Counter((pick["list"], pick["line"]) for tour in tours for pick in tour["picks"])
    assert picked == Counter((x, k) for x in lists for k in range(len(lists[x]))), "a line is lost"

    days, done, found = defaultdict(list), defaultdict(float), Counter()
    for tour in tours:
        days[tour.get("picker", 0)].append(tour)
    assert all(0 <= who < picker.get("count", 1) for who in days), "no such picker"
    for day in days.values():
        clock, shelf, fullest = 0, Counter(), 0
        for turn, tour in enumerate(day):
            within_reach = [x["list"] for x in day[turn:][: picker.get("carry_ahead", 1) + 1]]
            picks = [(pick["list"], lists[pick["list"]][pick["line"]]) for pick in tour["picks"]]
            own = [line for name, line in picks if name == tour["list"]]
            assert all(name in within_reach for name, _ in picks), "it carries too far ahead"
            for lines in [line for _, line in picks], lists[tour["list"]]:
                assert sum(x.get("volume", 1) for x in lines) <= capacity + 1e-6, "a full cart"
            length = walk(floor, tour, [floor.node(line) for _, line in picks])
            if not detours and length:
                direct = floor.shortest_through([floor.depot, *map(floor.node, own), floor.end])
                assert length <= direct + 1e-6, "it makes a detour"
            time = length / picker["speed"] + (picker.get("setup_time", 0) if picks else 0)
            time += picker["pick_time"] * len(own) + picker["carry_time"] * (len(picks) - len(own))
            assert same(tour["distance"], length) and same(tour["time"], time), "a wrong figure"

            needed = [*lists[tour["list"]], *(line for _, line in picks)]
            earliest = max([clock, *(times[x["order"]].get("release") or 0 for x in needed)])
            start = tour.get("start", clock)
            assert start >= earliest or same(start, earliest), "it starts too early"
            clock = start + time
            for line in lists[tour["list"]]:
                done[line["order"]] = max(done[line["order"]], clock)
            for name, line in picks:
                shelf[name] += line.get("volume", 1)
            del shelf[tour["list"]]
            fullest = max(fullest, shelf.total())
            found.update(distance=length, time=time)
        found["staged-volume"] += fullest
        found["makespan"] = max(found["makespan"], clock)
    assert same(plan["time"], found["time"]) and same(plan["distance"], found["distance"])
    late = [end - due for x, end in done.items() if (due := times[x].get("due")) is not None]
    late = [seconds for seconds in late if seconds > 1e-6]
    names = "time", "distance", "makespan", "staged-volume"
    return {x: found[x] for x in names} | {"tardiness": sum(late), "late-orders": len(late)}


if __name__ == "__main__":
    print(measures(*(json.loads(Path(name).read_bytes()) for name in sys.argv[1:3])))
