"""What `inspect`, `help`, `pickopt list`, an editor and a type checker know of the settings."""

import inspect
import linecache
import pydoc
import re
import subprocess
import sys

import cloudpickle
import jedi
import pytest
from typer.testing import CliRunner

import pickopt
from pickopt._cli import app
from pickopt._contracts.registry import KINDS, _tables
from pickopt_algorithms import GA, GASA


def built_in_classes():
    found = {pickopt.lookup(kind, name) for kind in KINDS for name in pickopt.registered(kind)}
    bases = pickopt.Algorithm, pickopt.Strategy
    ours = [x for x in found if isinstance(x, type) and issubclass(x, bases)]
    return sorted((x for x in ours if "._" in x.__module__), key=lambda cls: cls.__name__)


CLASSES = built_in_classes()
every_class = pytest.mark.parametrize("cls", CLASSES)


def import_line(cls):
    return f"from {cls.__module__.partition('.')[0]} import {cls.__name__}\n"


def entries(cls):
    """Parameter -> (what follows its colon, its meaning), as the docstring has them."""
    found = re.findall(r"^(\w+) : (.*)((?:\n+    .*)*)", cls.__doc__, re.MULTILINE)
    return {name: (head, " ".join(text.split())) for name, head, text in found}


def test_the_registry_has_classes_to_check():
    assert {GASA, pickopt.Joint, pickopt.Traditional} <= set(CLASSES) and len(CLASSES) > 20


@every_class
def test_the_signature_names_every_setting_and_nothing_that_is_refused(cls):
    parameters = inspect.signature(cls).parameters
    assert parameters.keys() >= {"preset", *cls().settings}
    for name, parameter in parameters.items():
        assert parameter.kind == parameter.KEYWORD_ONLY
        assert cls(**{name: parameter.default}).settings.keys() == cls().settings.keys()


@every_class
def test_the_docstring_explains_every_keyword(cls):
    explained = [name for name, (_, meaning) in entries(cls).items() if len(meaning) > 15]
    assert sorted(explained) == sorted(inspect.signature(cls).parameters)
    assert not cls.__doc__.startswith("A subclass of")


@pytest.mark.slow
def test_an_editor_completes_the_keywords_and_no_others():
    for cls in CLASSES:
        code = f"{import_line(cls)}{cls.__name__}("
        script = jedi.Script(code, environment=jedi.InterpreterEnvironment())
        offered = {one.name for one in script.complete() if one.name.endswith("=")}
        assert offered == {f"{name}=" for name in inspect.signature(cls).parameters}, cls


OWN_CLASSES = """
from typing import Any
from pickopt import Strategy

class Mine(Strategy):
    reach: int = 3

class Released(GASA):
    def __init__(self, kicks: int, **settings: Any) -> None:
        super().__init__(**settings)

Mine(reach=2, max_carry=1)
Mine(raech=2)  # call-arg
Released(2, pop_size=4)
GASA(termination=("n_gen", 3), seed=1, verbose=True, mutation=print, t_start=3).seed
GASA(schedule="chlid")  # arg-type
"""


@pytest.mark.slow
def test_a_type_checker_rejects_a_misspelt_keyword_and_a_wrong_type(tmp_path):
    pytest.importorskip("mypy")
    code = "".join(map(import_line, CLASSES))
    for cls in CLASSES:
        name = "n_eval" if issubclass(cls, pickopt.Algorithm) else "max_carry"
        defaults = [f"{p.name}={p.default!r}" for p in inspect.signature(cls).parameters.values()]
        code += f"{cls.__name__}({', '.join(one for one in defaults if '<' not in one)})\n"
        code += f"{cls.__name__}()\n{cls.__name__}({name}x=3)  # call-arg\n"
        code += f"{cls.__name__}({name}='3')  # arg-type\n"
    code += OWN_CLASSES
    (tmp_path / "user.py").write_text(code)
    (tmp_path / "mypy.ini").write_text("[mypy]\n[mypy-numba.*,matplotlib.*]\nfollow_imports=skip\n")
    command = [sys.executable, "-m", "mypy", "user.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    found = re.findall(r"^user.py:(\d+): error: .*\[([\w-]+)\]$", said, re.MULTILINE)
    lines = enumerate(code.splitlines(), 1)
    assert found == [(str(k), line.partition("# ")[2]) for k, line in lines if "# " in line], said


PLUGIN = '''
import pickopt
from pickopt.kit import Probability
from pickopt_algorithms import GA

@pickopt.register("router", "kicked")
class Kicked(GA):
    """A GA with kicks.

    References
    ----------
    Martin, Otto and Felten 1991.
    """

    pop_size = 5
    n_gen = 7
    kick_prob: Probability = 0.25
    """How often a child is kicked."""

class Often(Kicked):
    kick_prob = 0.75
'''


@pytest.fixture(params=["file", "notebook"])
def plugin(request, tmp_path, monkeypatch):
    """The names that PLUGIN defines."""
    monkeypatch.setitem(_tables(), "router", dict(_tables()["router"]))
    if request.param == "file":
        (tmp_path / "kicks.py").write_text(PLUGIN)
        pickopt.load_plugin(tmp_path / "kicks.py")
        return vars(sys.modules.pop("pickopt_plugin_kicks"))
    # As IPython runs a cell.
    cell = len(PLUGIN), None, PLUGIN.splitlines(keepends=True), "<cell 1>"
    monkeypatch.setitem(linecache.cache, "<cell 1>", cell)
    names = {"__name__": "__main__"}
    exec(compile(PLUGIN, "<cell 1>", "exec"), names)
    return names


def test_a_researchers_class_is_documented_alike(plugin):
    kicked, often = entries(plugin["Kicked"]), entries(plugin["Often"])
    meaning = "How often a child is kicked."
    assert kicked["kick_prob"] == ("float >= 0 and <= 1, default 0.25", meaning)
    assert often["kick_prob"] == ("float >= 0 and <= 1, default 0.75", meaning)
    assert often["pop_size"] == ("int >= 1 and <= 100000, default 5", entries(GA)["pop_size"][1])
    assert inspect.signature(plugin["Often"]).parameters["n_gen"].default == 7
    text = pydoc.plain(pydoc.render_doc(plugin["Kicked"]))
    assert "kick_prob: float = 0.25" in text
    assert text.index("A GA with kicks") < text.index(meaning) < text.index("Martin")


def test_list_explains_one_name(plugin):
    for arguments in ["kicked"], ["router", "kicked"]:
        said = CliRunner().invoke(app, ["list", *arguments]).stdout
        assert "How often a child is kicked." in said and "kick_prob=0.25" in said


def test_list_explains_all_that_share_a_name_and_suggests_one():
    said = CliRunner().invoke(app, ["list", "exact"]).stdout
    assert "exact (router)" in said and "exact (selector)" in said
    assert "did you mean 'gasa'" in CliRunner().invoke(app, ["list", "gasaa"]).output


def test_a_constructor_of_ones_own_keeps_its_parameters():
    class Open(pickopt.Dynamic):
        """Takes more.

        Parameters
        ----------
        reach : int
            How far.
        """

        def __init__(self, reach, *, max_carry=2, **settings):
            super().__init__(max_carry=max_carry, **settings)

    class Closed(Open):
        def __init__(self, twice=False):
            super().__init__(1)

    parameters = inspect.signature(Open).parameters
    assert list(parameters)[:3] == ["reach", "max_carry", "preset"]
    assert parameters["max_carry"].default == 2 and "routing_problem" in parameters
    assert Open.__doc__.count("reach :") == Open.__doc__.count("Parameters") == 1
    assert str(inspect.signature(Closed)) == "(twice=False)"


def test_a_class_without_source_still_has_its_signature_and_travels():
    made = type("Made", (pickopt.Strategy,), {"__annotations__": {"k": int}, "k": 2})
    copy = cloudpickle.loads(cloudpickle.dumps(made(k=3)))
    assert copy.k == 3 and entries(type(copy))["k"] == ("int, default 2", "")
