"""Results folders with chosen costs, made without running anything."""

import pandas as pd

from pickopt._campaigns.results.records import Outcome, Outline, Slot, StoredRun
from pickopt._campaigns.results.store import open_store


def finished(cost, evaluations=20, seconds=0.02, figures=(), **fields):
    """A run that starts 5 above its cost, and reaches it at the ninth evaluation."""
    fields.setdefault("trace", [[1, 0.001, cost + 5], [9, 0.01, cost]])
    figures = {"evaluations": evaluations, **dict(figures)}
    return Outcome("finished", None, cost, seconds, figures, **fields)


def store(folder, costs, optima=None, *, instance="i{}", budgets=("",), settings=None, **outline):
    """Store configuration -> instances -> seeds -> a cost, an outcome, "failed" or "pending"."""
    slots, runs = [], []
    for name, instances in costs.items():
        own = settings[name] if settings else {"algorithm": name}
        for index, seeds in enumerate(instances):
            for seed, cost in enumerate(seeds):
                key, stated = f"{name} {index} {seed}", optima and optima[index]
                place = "all", instance.format(index), name
                slots += [Slot(*place, budget, seed, key, None, stated) for budget in budgets]
                if cost == "failed":
                    runs.append(StoredRun(key, seed, "", {}, Outcome("failed", "<b>no luck</b>")))
                elif cost != "pending":
                    outcome = cost if isinstance(cost, Outcome) else finished(cost)
                    runs.append(StoredRun(key, seed, "", own, outcome))
    usual = {"name": next(iter(costs)), "level": "routing", "compare": None, "target_gap": 1.0}
    with open_store(folder, create=True) as results:
        results.begin(Outline(**usual | outline), slots)
        results.add(runs)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def ladder(count, instances):
    """Configurations c0, c1, ... of which each is worse than the one before on every instance."""
    return {f"c{k}": [[100 + k * (1 + i)] for i in range(instances)] for k in range(count)}
