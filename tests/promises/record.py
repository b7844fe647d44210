"""Record what a release offers and writes, in a folder here that is named after its version.

    python tests/promises/record.py

Run it once for each release, with a Python that has that release installed by `pip install -e`.
Every later release is tested against every folder. Never edit or record one again.
"""

import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import pickopt
from pickopt import BlocksLayout, GraphLayout, Instance, Line, Picker, PickList
from pickopt_algorithms import GASA, ExactRouter
from pickopt_problems import RoutingProblem
from promises import manual, observe, surface

LAYOUTS = {
    "blocks-layout.toml": """\
type = "blocks"
aisles = 5
blocks = 2
positions_per_block = 6
aisle_pitch = 2.5
position_pitch = 1.25
end_offset = [1, 1.5]
depot = [2.5, -2]
""",
    "graph-layout.json": """\
{"type": "graph", "depot": "d",
 "nodes": {"d": [0, 0], "a": [0, 4], "b": [3, 4], "c": [3, 0], "e": [6, 4]},
 "edges": [["d", "a", 4], ["a", "b", 3], ["b", "c", 4], ["c", "d", 3], ["b", "e", 3.5]]}
""",
    "loop-layout.json": """\
{"format": "pickopt-layout/2", "type": "graph", "depot": "in", "end": "out",
 "nodes": {"in": [0, 0], "a": [0, 4], "b": [3, 4], "c": [6, 4], "out": [3, 0]},
 "edges": [["b", "c", 3]], "arcs": [["in", "a", 4], ["a", "b", 3], ["b", "out", 4.5]]}
""",
}
# From 1 to 3 the way round by 2 is shorter, which only a direct layout ignores.
MATRIX = """\
NAME: matrix
TYPE: TSP
DIMENSION: 5
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: UPPER_ROW
EDGE_WEIGHT_SECTION
2 9 4 7
3 8 6
5 1
12
EOF
"""
CAMPAIGNS = {
    "routing": """\
name = "every key"
seeds = [0, 5]
budgets = [{ n_eval = 300 }]
compare = [["study", "s-shape"]]
target_gap = 2

[[instances]]
group = "made"
generate = { lists = 6, lines = 12, seed = 3, picker.capacity = 50, layout = { aisles = 6 } }
seeds = 1

[[instances]]
group = "read"
files = ["blocks.json"]
options = { capacity = 30 }

[[configurations]]
name = "study"
algorithm = "ga"
preset = "published"
settings = { pop_size = 10, stall = "null" }

[[configurations]]
algorithm = "s-shape"
""",
    "selection": """\
seeds = 1
wave = { router = "exact", strategy.max_carry = 2, selector.objective = "distance" }

[[instances]]
generate = { lists = 2, lines = 10 }
count = 2

[[configurations]]
algorithm = "nested-ga"
grid = { n_gen = [2, 3] }
""",
    "sequencing": """\
seeds = 1
problem = "sequencing"
budgets = [{ n_gen = 2 }, { seconds = 0.01 }]

[[instances]]
generate = { lists = 4, lines = 8 }

[[configurations]]
algorithm = "gasa"
""",
    # `exact` fails on the graph, so this folder has failed runs too.
    "strategy": """\
seeds = 1
budgets = [{ router.n_eval = 200 }]

[[instances]]
files = ["blocks.json", "graph.json"]
optima = { graph = 50 }

[[configurations]]
strategy = "dynamic"
selector = "nested-ga"
grid = { router = ["gasa", "exact"] }
""",
    "batching": """\
seeds = 1
budgets = [{ n_eval = 200 }]

[[instances]]
files = ["orders.json"]

[[configurations]]
algorithm = "ruin-recreate"

[[configurations]]
algorithm = "savings"
""",
    "front": """\
seeds = 1
measures = ["time", "tardiness"]
budgets = [{ n_eval = 200 }]

[[instances]]
files = ["team.json"]

[[configurations]]
algorithm = "joint"

[[configurations]]
algorithm = "nsga2"
""",
}
TEAM_CAMPAIGN = """\
seeds = 1
objective = ["tardiness", "makespan"]
limits = { staged-volume = 30 }
measures = ["distance"]

[[instances]]
files = ["team.json", "one-way.json"]

[[configurations]]
strategy = "traditional"
grid = { pickers = [1, 3] }

[[configurations]]
strategy = "sort-synergy"
setup_time = 2
"""
TUNING = """\
format = "pickopt-tuning/1"
level = "routing"
budget = { n_eval = 200 }
runs = 24
candidates = 2
seeds = 1

[[training]]
generate = { lists = 4, lines = 12, seed = 1 }

[[test]]
generate = { lists = 3, lines = 12, seed = 2 }

[[configurations]]
algorithm = "ga"
space = { pop_size = { low = 2, high = 30, log = true }, mutation = ["swap", "inversion"] }
"""


def instances():
    """A wave on each kind of layout, from the files in the working folder."""
    Path("matrix.tsp").write_text(MATRIX)
    layout = BlocksLayout(5, 2, 6, 2.5, 1.25, (1, 1.5), (2.5, -2))
    made = pickopt.generate(2, lines=6, layout=layout, demand="skewed")
    full = Line("Käse", (4, 11), 1.5, 3, "1041", "L", 0.25, "E-12", {"due": 30, "tags": ["cold"]})
    lists = [*made.lists, PickList("every field", [full])]
    floor = json.loads(LAYOUTS["graph-layout.json"])
    graph = GraphLayout(floor["nodes"], floor["edges"], floor["depot"])
    return {
        "blocks": Instance("blocks", layout, Picker(25, 1.25, 3, 3.5), lists),
        "graph": pickopt.generate(3, lines=2, layout=graph, picker=Picker(None)),
        "matrix": pickopt.read("matrix.tsp"),
    }


def record_files():
    """Write the files. Return what this release finds in each."""
    for name, text in LAYOUTS.items():
        Path(name).write_text(text)
    pickled = {}
    for name, instance in instances().items():
        plan = pickopt.solve(instance, seed=4, settings={"router.pop_size": 6})
        pickopt.write(instance, f"{name}.json")
        pickopt.write(plan, f"{name}-plan.json")
        pickled |= {name: instance, f"{name}-plan": plan}
    Path("matrix.tsp").unlink()
    orders = pickopt.generate(8, lines=3, seed=5, picker=Picker(12, carry_ahead=2))
    plan = pickopt.solve(
        orders, "rebatch", settings={"batching": "savings", "strategy.n_iter": 500}
    )
    pickopt.write(orders, "orders.json")
    pickopt.write(plan, "orders-plan.json")
    pickled |= {"orders": orders, "orders-plan": plan, "batched": pickopt.batch(orders, "fcfs")}
    wave = pickled["blocks"]
    problem = RoutingProblem(layout=wave.layout, lines=wave.lists[0].lines)
    pickled["gasa-result"] = GASA().solve(problem, seed=1)
    pickled["exact-result"] = ExactRouter().solve(problem)
    return pickle_all(pickled)


def record_teams():
    """Write waves with several pickers, times and one-way links, their plans, and a front."""
    picker = Picker(20, count=2, setup_time=5)
    timed = {"lines": 5, "picker": picker, "tightness": 0.8, "release_spread": 0.3}
    team = pickopt.generate(6, seed=7, layout=BlocksLayout(4, 1, 8, 3, 1, 1, (0, 0)), **timed)
    Path("loop.csv").write_text("list,node,release,due\nA,c,0,30\nA,a,0,30\nB,b,12.5,\n")
    loop = pickopt.read("loop.csv", layout="loop-layout.json", capacity=5)
    pickled = {}
    for name, instance in {"team": team, "one-way": team.one_way(), "loop": loop}.items():
        settings = {"strategy.n_iter": 500, "strategy.objective": ["tardiness", "time"]}
        plan = pickopt.solve(instance, "joint", seed=4, settings=settings)
        pickopt.write(instance, f"{name}.json")
        pickopt.write(plan, f"{name}-plan.json")
        pickled |= {name: instance, f"{name}-plan": plan}
    pickopt.write(team, "team-lines.csv")
    pickled["front"] = pickopt.front(team, ["time", "tardiness"], n_eval=2000, jobs=1)
    subprocess.run([sys.executable, "-m", "pickopt", *observe.FRONT.split()], check=True)
    return pickle_all(pickled)


def pickle_all(things):
    for name, thing in things.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(thing))
    return {name: observe.contents(thing) for name, thing in things.items()}


def record_results(level, text, name=None):
    """Run a campaign. Keep the store, and of its report the tables that are to be compared."""
    campaign, folder = Path(f"{name or level}.toml"), Path(f"{name or level}-results")
    campaign.write_text(f'format = "pickopt-campaign/1"\nlevel = "{level}"\n{text}')
    with tempfile.TemporaryDirectory() as scratch:
        pickopt.bench(campaign, scratch, jobs=1)
        if level in [*observe.REPORTED, "front"]:
            pickopt.report(scratch)
        folder.mkdir()
        for file in [Path(scratch, "results.sqlite"), *Path(scratch).glob("*.csv")]:
            shutil.copy(file, folder)
    return pickopt.load_results(folder)


def record_tuning():
    """Run a tuning. Keep its store and the winner's settings."""
    Path("tuning.toml").write_text(TUNING)
    with tempfile.TemporaryDirectory() as scratch:
        pickopt.tune("tuning.toml", scratch, jobs=1)
        Path("tuned").mkdir()
        for name in "results.sqlite", "best.toml":
            shutil.copy(Path(scratch, name), "tuned")
    return {
        "tuned": pickopt.load_results("tuned"),
        "best": pickopt.read_settings("tuned/best.toml"),
    }


def save(name, mapping):
    """JSON with a line for each key."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items()]
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(checkout):
    manual.freeze(checkout, Path("manual"))
    offers, needs = surface.listing()
    save("offers.json", offers)
    save("needs.json", needs)
    pickopt.write(observe.generated(), "generated.json")
    wave = pickopt.read("generated.json")
    save("published.json", {pair[0]: observe.published(wave, *pair) for pair in observe.PUBLISHED})
    Path("stored").mkdir()
    with chdir("stored"):
        found = record_files() | record_teams()
        found |= {f"{level}-results": record_results(level, t) for level, t in CAMPAIGNS.items()}
        found["team-results"] = record_results("strategy", TEAM_CAMPAIGN, "team")
        found |= record_tuning()
    save("contents.json", found)


if __name__ == "__main__":
    release = Path(__file__).parent / version("pickopt")
    release.mkdir()
    with chdir(release):
        record(Path(pickopt.__file__).parent.parent)
