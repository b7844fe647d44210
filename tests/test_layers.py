"""The built-ins are plugins like anyone's. `lint-imports` checks the order of the layers.

Types are not inferred, so a private name is known by its spelling. On `self` it is foreign if a
base class from another package has it. On any other object it is foreign if a class of another
package has it. Where a class of this package has it too, only the classes that a plugin can reach
count, and not even those if the class is in the same module.
"""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pymoo.core.algorithm
import pymoo.core.problem
import pytest

from support import ROOT

FOLDERS = "pickopt", "problems/pickopt_problems", "algorithms/pickopt_algorithms"
PYMOO_HOOKS = {*dir(pymoo.core.algorithm.Algorithm), *dir(pymoo.core.problem.Problem)}


def read_project():
    """Module -> its syntax tree. A package's own module keeps the ending `.__init__`."""
    trees = {}
    for folder in map(ROOT.joinpath, FOLDERS):
        for file in folder.rglob("*.py"):
            name = ".".join(file.relative_to(folder.parent).with_suffix("").parts)
            trees[name] = ast.parse(file.read_bytes())
    return trees


def package(name):
    return name.partition(".")[0]


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def imported(module, tree):
    """The dotted names that a module imports, anywhere in it, each with its node."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from ((f"{home}.{alias.name}", node) for alias in node.names)


def bound_names(module, tree):
    """Each name that an import binds, with the dotted name that it stands for."""
    for name, node in imported(module, tree):
        for alias in node.names:
            if f".{name}".endswith(f".{alias.name}"):
                yield alias.asname or alias.name, name


def private_imports(project):
    packages = set(map(package, project))
    for module, tree in project.items():
        named = list(imported(module, tree))
        named += [(ast.unparse(node), node) for node in private_attributes(tree)]
        named += [(node.value, node) for node in names_in_strings(tree)]
        for name, node in named:
            foreign = package(name) in packages - {package(module)}
            if foreign and any(map(is_private, name.split("."))):
                yield f"{module}, line {node.lineno}: {name}"


def private_attributes(tree):
    return [n for n in ast.walk(tree) if isinstance(n, ast.Attribute) and is_private(n.attr)]


def names_in_strings(tree):
    """Those given to a call, such as `getattr` or `import_module`, and those used as a key."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call | ast.Subscript):
            for part in node.args if isinstance(node, ast.Call) else [node.slice]:
                if isinstance(part, ast.Constant) and re.fullmatch(
                    r"[\w.]*_[\w.]*", str(part.value)
                ):
                    yield part


def on_self(node):
    receivers = "self", "cls", "super()", "type(self)"
    return isinstance(node, ast.Attribute) and ast.unparse(node.value) in receivers


def own_names(cls):
    """The private names that a class declares, overrides or uses on itself."""
    names = {node.attr for node in ast.walk(cls) if on_self(node)}
    for statement in cls.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            stored = (n for n in ast.walk(statement) if isinstance(n, ast.Name))
            names |= {node.id for node in stored if isinstance(node.ctx, ast.Store)}
    return set(filter(is_private, names)) - PYMOO_HOOKS


def private_members(project):
    classes = [
        (module, node, own_names(node))
        for module, tree in project.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]

    origins = {module: dict(bound_names(module, tree)) for module, tree in project.items()}

    def named_by(home, base):
        """The classes that the module `home` may mean by `base`."""
        head, dot, rest = ast.unparse(base).partition("[")[0].partition(".")
        name = origins[home].get(head, f"{home}.{head}") + dot + rest
        wanted = package(name), name.rpartition(".")[2]
        return [entry for entry in classes if (package(entry[0]), entry[1].name) == wanted]

    def ancestors(module, cls):
        found, waiting = [], [(module, cls)]
        for home, child in waiting:
            for base in child.bases:
                new = [entry for entry in named_by(home, base) if entry not in found]
                found += new
                waiting += [entry[:2] for entry in new]
        return found

    def foreign(module, entries):
        others = (names for home, _, names in entries if package(home) != package(module))
        return set().union(*others)

    for module, cls, names in classes:
        for name in sorted(names & foreign(module, ancestors(module, cls))):
            yield f"{module}, class {cls.name}: {name}"
    exported = {
        name.rpartition(".")[2]
        for module, tree in project.items()
        if not any(map(is_private, module.split(".")))
        for name, _ in imported(module, tree)
    }
    in_reach = [entry for entry in classes if entry[1].name in exported]
    in_reach += [base for module, cls, _ in in_reach for base in ancestors(module, cls)]
    for module, tree in project.items():
        ours = set().union(*(n for home, _, n in classes if package(home) == package(module)))
        here = set().union(*(n for home, _, n in classes if home == module))
        reached = set() if package(module) == "pickopt" else foreign(module, in_reach)
        theirs = (foreign(module, classes) - ours) | (reached - here)
        used = [(node.attr, node) for node in private_attributes(tree) if not on_self(node)]
        for name, node in used + [(node.value, node) for node in names_in_strings(tree)]:
            if name in theirs:
                yield f"{module}, line {node.lineno}: {ast.unparse(node)}"


def private_members_of_waves(project):
    """Only the modules that define `Wave` and its bases read a wave's private members."""
    for module, tree in project.items():
        if not module.startswith("pickopt._planning.wave."):
            for node in private_attributes(tree):
                if package(module) == "pickopt" and ast.unparse(node.value).endswith("wave"):
                    yield f"{module}, line {node.lineno}: {ast.unparse(node)}"


def circles(project):
    """A circle of imports, counting those inside functions and under TYPE_CHECKING."""

    def module_of(name):
        homes = (name, name.rpartition(".")[0])
        return next((m for h in homes for m in (h, f"{h}.__init__") if m in project), None)

    graph = {
        module: {module_of(name) for name, _ in imported(module, tree)} - {None}
        for module, tree in project.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield " <- ".join(error.args[1])


def loose_files(project):
    loose = sorted(module for module in project if re.fullmatch(r"pickopt\.\w+", module))
    return loose if len(loose) > 8 else []


CHECKS = private_imports, private_members, private_members_of_waves, circles, loose_files


@pytest.fixture(scope="module")
def project():
    return read_project()


@pytest.mark.parametrize("check", CHECKS)
def test_the_project_passes(check, project):
    assert {f"{folder.rpartition('/')[2]}.__init__" for folder in FOLDERS} <= project.keys()
    found = list(check(project))
    assert not found, "\n".join(found)


SOUND = {
    "pickopt.__init__": "from pickopt._core import Base",
    "pickopt._core": """
class Root:
    _chunk = 1
class Base(Root):
    def __init__(self): self._prices = 1
    def _evaluate(self): return self._chunk
class Hidden:
    _scratch = _secret = None
""",
    "pickopt_algorithms._ga": """
from pickopt import Base
class GA(Base):
    def _evaluate(self): return self._own, self.problem._evaluate(), self.other._scratch
class Root: ...
class Unrelated(Root):
    _chunk = 2
    def __init__(self): self._prices = self._scratch = 2
""",
}
FAULTS = [
    (private_imports, "from pickopt._core import Base"),
    (private_imports, "from pickopt import _core"),
    (private_imports, "def f():\n import pickopt._core as core"),
    (private_imports, "import pickopt\npickopt._core.Base"),
    (private_imports, "import_module('pickopt._core')"),
    (private_members, "wave._prices"),
    (private_members, "wave.hidden._secret"),
    (private_members, "getattr(wave, '_prices')"),
    (private_members, "import pickopt\nclass C(pickopt.Base):\n def f(self): return self._prices"),
    (private_members, "from ._ga import GA\nclass Mine(GA):\n _chunk = 8"),
    (private_members, "from pickopt import Base as B\nclass Mine(B):\n def _chunk(self): ..."),
]


def faults(sources):
    project = {module: ast.parse(source) for module, source in (SOUND | sources).items()}
    return [check for check in CHECKS if list(check(project))]


def test_a_packages_own_private_names_and_pymoos_hooks_pass():
    assert faults({}) == []


@pytest.mark.parametrize(("check", "source"), FAULTS)
def test_a_private_name_of_another_package_is_found(check, source):
    assert faults({"pickopt_algorithms._new": source}) == [check]


def test_a_private_member_of_a_wave_is_found():
    assert faults({"pickopt._x.y": "self._wave._run"}) == [private_members_of_waves]


def test_a_circle_is_found_even_for_types():
    sources = {"pickopt.a": "if TYPE_CHECKING:\n from .b import B", "pickopt.b": "import pickopt.a"}
    assert faults(sources) == [circles]


def test_a_ninth_loose_file_is_found():
    assert faults({f"pickopt.file{k}": "" for k in range(6)}) == []
    assert faults({f"pickopt.file{k}": "" for k in range(7)}) == [loose_files]
