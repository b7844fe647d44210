import sys

import pytest

from pickopt._campaigns.run import loading, local
from pickopt._campaigns.run.worker import _RunMaker
from pickopt._contracts.registry import _tables

# Small routers in plain Python: they need no compiling, and their costs are known.
PLUGIN = '''
import logging
import os
import random
import time
from pathlib import Path

import numpy as np
import pickopt


@pickopt.register("router", "guess")
class Guess(pickopt.Algorithm):
    """The best of `tries` random tours, with the faults that tests ask for."""

    tries: int = 5
    pause: float = 0.0
    fault: str = ""
    folder: str = ""

    def solve(self, problem, seed=0):
        if self.folder:
            Path(self.folder, f"{os.getpid()}.pid").touch()
        time.sleep(self.pause)
        if self.fault == "raise" and seed == 1:
            raise RuntimeError("no luck")
        if self.fault == "die" and seed == 1:
            os._exit(7)
        if self.fault == "die once" and seed == 1 and not Path(self.folder, "died").exists():
            Path(self.folder, "died").touch()
            os._exit(7)
        if self.fault == "until mended" and seed == 1 and not Path(self.folder, "mended").exists():
            raise RuntimeError("not yet")
        if self.fault == "print":
            print("noise")
        if self.fault == "hash":
            random.seed(hash("text") + seed)
        if self.fault == "warn":
            logging.getLogger("pickopt").warning("%s generations", self.n_gen)
        size = problem.n_var
        tours = [random.sample(range(size), size) for _ in range(self.n_eval or self.tries)]
        best = np.array(min(tours, key=problem.cost), dtype=int)
        claimed = 0.0 if self.fault == "boast" else problem.cost(best)
        return pickopt.Result(best, claimed, evaluations=len(tours))
'''


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    # What watching it would find, without the second that a process takes to start.
    monkeypatch.setattr(loading, "watch_loading", lambda *_: ([], ["numpy"]))
    path = tmp_path / "guessing.py"
    path.write_text(PLUGIN)
    yield path
    _tables()["router"].pop("guess", None)
    sys.modules.pop("pickopt_plugin_guessing", None)


@pytest.fixture
def in_process(monkeypatch, tmp_path):
    """For `jobs=1`: a worker's code without its process, which is slow to start."""

    class Worker:
        def __init__(self, setup):
            self.run = _RunMaker(setup, tmp_path, {}).answer

        def stop(self):
            pass

    monkeypatch.setattr(local, "Worker", Worker)


@pytest.fixture
def campaign(plugin):
    """Makes a campaign of 3 lists x 2 seeds for each configuration."""

    def make(*settings, **changes):
        return {
            "level": "routing",
            "seeds": 2,
            "plugins": [str(plugin)],
            "instances": [{"generate": {"lists": 3, "lines": 6}}],
            "configurations": [
                {"name": f"c{index}", "algorithm": "guess", "settings": own}
                for index, own in enumerate(settings or [{}])
            ],
        } | changes

    return make
