"""However a researcher edits a compiled objective, no run sees the old one."""

import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pickopt
from pickopt import kit
from pickopt._native import copies, folders
from pickopt._native.fingerprint import Fingerprint
from pickopt_algorithms import GA
from pickopt_problems import RoutingProblem

HEAD = """
import collections, enum, numba, numpy as np
from numba import njit
from numba.experimental import jitclass
from numba.extending import overload, register_jitable
from pickopt import kit
one, two = njit(lambda: 1), njit(lambda: 2)
"""
# For each kind of edit: cells that are run once, the cell that is edited, and the cost. Each makes
# the cost K. The tour is (0, 1, 2) at best, so that x[:K] has a known sum.
EDITS = {
    "helper": ("", "helper = njit(cache=True)(lambda: K)", "helper()"),
    "global": ("", "PRICE = K", "PRICE"),
    "helper's global": ("helper = njit(lambda: PRICE)", "PRICE = K", "helper()"),
    "kernel's global": ("helper = kit.inline(lambda: PRICE)", "PRICE = K", "helper()"),
    "array": ("TABLE = np.zeros(3)", "TABLE[1] = K", "TABLE[1]"),
    "large array": ("TABLE = np.zeros(200_000)", "TABLE[1] = K", "TABLE[1]"),
    "numpy number": ("", "PRICE = np.float64(1 + (K - 1) * 2**-50)", "1 + (PRICE - 1) * 2**50"),
    "signature": (
        "",
        "helper = njit(['int64', 'float64'][K - 1] + '(float64)')(lambda v: v)",
        "2 * helper(1.5) - 1",
    ),
    "locals": (
        "def half(v):\n    kept = v\n    return kept",
        "helper = njit(locals={'kept': [numba.int64, numba.float64][K - 1]})(half)",
        "2 * helper(1.5) - 1",
    ),
    "alias": ("", "pick = [one, two][K - 1]", "0 * (one() + two()) + pick()"),
    "closure": ("make = lambda k: njit(lambda: k)", "helper = make(K)", "helper()"),
    "default": ("", "helper = njit(lambda k=K: k)", "helper()"),
    "slice": ("", "helper = njit(lambda x: len(x[:K]))", "helper(x)"),
    "module": ("lab = type(np)('lab')", "lab.PRICE = K", "lab.PRICE"),
    "named tuple": (
        "",
        "P = collections.namedtuple('P', ['a b', 'b a'][K - 1])(1, 2)",
        "P.a",
    ),
    "enum": ("", "Size = enum.Enum('Size', {'BIG': K})", "Size.BIG.value"),
    "vectorize": ("helper = numba.vectorize(lambda v: v * PRICE)", "PRICE = K", "helper(1)"),
    "jitable": ("helper = register_jitable(lambda: PRICE)", "PRICE = K", "helper()"),
    "overload": (
        "",
        "def helper(): pass\noverload(helper)(lambda: lambda: K)",
        "helper()",
    ),
    "jitclass": (
        "",
        "@jitclass([])\nclass Box:\n    def __init__(self): pass\n    def get(self): return K",
        "Box().get()",
    ),
}
COST = "@njit(cache=True)\ndef cost(x):\n    return float({})"
FOLLOW_UPS = "nothing", "define cost again", "recompile", "restart"


class Notebook:
    """Runs cells as IPython does. numba's `cache=True` wants them to have a file."""

    def __init__(self, file):
        self.file, self.names = file, {"__name__": "__main__"}
        file.touch()
        self.run(HEAD)

    def run(self, cell, k=0):
        exec(compile(cell.replace("K", str(k)) if k else cell, self.file, "exec"), self.names)


class Priced(kit.Problem):
    genome = "permutation"

    def __init__(self, function, *arguments):
        super().__init__(3)
        self.function, self.arguments = function, arguments

    def kernels(self):
        return kit.Kernels(self.function, self.arguments)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    GA(n_gen=1).solve(Priced(numba.njit(lambda x: 0.0)))  # the loop's kernels are loaded first
    monkeypatch.setattr(folders, "cache_folder", lambda: tmp_path)
    copies.forget_copies()
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("kind", EDITS)
def test_no_edit_leaves_an_old_value(kind, folder):
    once, edited, expression = EDITS[kind]
    algorithm = GA(n_gen=1, pop_size=2)

    def started(k):
        copies.forget_copies()  # as in a new process, which has only the files
        notebook = Notebook(folder / "cells.py")
        notebook.run(once)
        notebook.run(edited, k)
        notebook.run(COST.format(expression))
        return notebook

    @settings(max_examples=2)
    @example([(2, "restart"), (1, "nothing"), (2, "recompile")])
    @given(
        st.lists(st.tuples(st.integers(1, 2), st.sampled_from(FOLLOW_UPS)), min_size=1, max_size=3)
    )
    def check(edits):
        notebook = started(1)
        for k, follow_up in [(1, None), *edits]:
            if follow_up == "restart":
                notebook = started(k)
            elif follow_up:
                notebook.run(edited, k)
            if follow_up == "define cost again":
                notebook.run(COST.format(expression))
            if follow_up == "recompile":
                notebook.names["cost"].recompile()
            problem = Priced(notebook.names["cost"])
            result = algorithm.solve(problem)
            assert result.cost == problem.cost(result.x) == k

    check()


def test_what_is_accounted_for_is_kept_on_disk_and_nothing_else(folder):
    never = {"large array", "jitable", "overload", "jitclass"}
    for kind, (once, edited, expression) in EDITS.items():
        notebook = Notebook(folder / "cells.py")
        for cell, k in (once, 0), (edited, 1), (COST.format(expression), 0):
            notebook.run(cell, k)
        assert Fingerprint(notebook.names["cost"], ()).is_complete == (kind not in never), kind


def test_every_built_in_operator_can_be_kept_on_disk():
    kinds = "sampling", "crossover", "mutation", "move", "repair", "improve", "ruin", "recreate"
    for kind in kinds:
        for name in pickopt.registered(kind):
            operator = pickopt.lookup(kind, name)
            if operator.__module__.startswith("pickopt"):
                assert Fingerprint(operator, ()).is_complete, name


def test_a_users_file_with_the_name_of_a_standard_module_is_looked_into(monkeypatch):
    module = types.ModuleType("colorsys")
    module.__file__ = "/somewhere/colorsys.py"
    monkeypatch.setitem(sys.modules, "colorsys", module)
    digests = set()
    for k in 1, 2:
        module.helper = eval(f"njit(lambda: {k})", {"njit": numba.njit, "__name__": "colorsys"})
        digests.add(Fingerprint(numba.njit(lambda: module.helper()), ()).digest())
    assert len(digests) == 2


def test_an_algorithm_that_has_run_sees_an_edit_to_its_operator():
    names = {"np": np, "SHIFT": 1}
    algorithm = GA(sampling=numba.njit(eval("lambda x, ctx: (x + SHIFT) % 3", names)), n_gen=1)
    problem = RoutingProblem(np.ones((4, 4)))
    assert algorithm.solve(problem).x.tolist() == [1, 2, 0]
    names["SHIFT"] = 2
    assert algorithm.solve(problem).x.tolist() == [2, 0, 1]


def test_a_kernel_defined_after_its_helpers_global_has_changed_stores_the_new_code(folder):
    notebook = Notebook(folder / "cells.py")
    notebook.run("helper = njit(lambda: PRICE)")
    for price in 1, 2:
        notebook.run("PRICE = K\nouter = kit.kernel(lambda: helper())", price)
        assert notebook.names["outer"]() == price
    copies.forget_copies()
    notebook.run("helper = njit(lambda: PRICE)\nouter = kit.kernel(lambda: helper())")
    assert notebook.names["outer"]() == 2 and notebook.names["outer"].stats.cache_hits


def test_old_code_that_the_fingerprint_has_missed_is_an_error(folder, monkeypatch):
    monkeypatch.setattr(Fingerprint, "_add_member", lambda *arguments: None)
    lab = types.ModuleType("lab")
    problem = Priced(numba.njit(lambda x: lab.PRICE))
    lab.PRICE = 1.0
    assert GA(n_gen=1).solve(problem).cost == 1
    lab.PRICE = 2.0
    with pytest.raises(pickopt.PluginError, match="compiled code is out of date"):
        GA(n_gen=1).solve(problem)
    assert GA(n_gen=1).solve(problem).cost == 2


def test_code_that_python_would_compute_otherwise_is_not_called_old():
    wrapped = Priced(numba.njit(lambda x: float((len(x) + 1) * 2**62)))
    assert GA(n_gen=1).solve(wrapped).cost == 0


@pytest.mark.slow
def test_versions_of_a_kernel_from_several_processes_are_not_confused(tmp_path):
    script = """
import sys
from pickopt import kit
made = [kit.kernel((lambda k: lambda: k)(int(k))) for k in sys.argv[1:]]
print(*(one() for one in made))
"""
    for values in ["1"], ["2"], ["1", "2"]:
        environment = {"NUMBA_CACHE_DIR": str(tmp_path)}
        printed = subprocess.check_output([sys.executable, "-c", script, *values], env=environment)
        assert printed.decode().split() == values
