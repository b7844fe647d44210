"""Every public name explains itself, in public words."""

import inspect
import pydoc
import re
import typing
from functools import cached_property
from importlib import import_module

import pytest

import pickopt
from pickopt._contracts.registry import KINDS

MODULES = "pickopt", "pickopt.kit", "pickopt.testing", "pickopt_problems", "pickopt_algorithms"


def is_ours(thing):
    return re.match(r"pickopt(_problems|_algorithms)?\.", getattr(thing, "__module__", "") or "")


def public_things():
    """Name -> each public class and function, and each public method and property of a class."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            thing = getattr(thing, "py_func", thing)
            if not (is_ours(thing) and (inspect.isclass(thing) or inspect.isfunction(thing))):
                continue
            found[name] = thing
            for base in filter(is_ours, getattr(thing, "__mro__", ())):
                for key, member in vars(base).items():
                    overrides = any(key in dir(above) for above in base.__mro__[1:])
                    if isinstance(member, property | cached_property):
                        # The fields of a Struct are properties that its docstring describes.
                        if re.search(rf"`{key}`|^(\w+, )*{key}\b", inspect.getdoc(base), re.M):
                            continue
                    elif not inspect.isfunction(member := getattr(member, "__func__", member)):
                        continue
                    if not key.startswith("_") and not overrides:
                        found[f"{name if base is thing else base.__name__}.{key}"] = member
    return found


def parameters(name, thing):
    """Those that a caller gives by position or by name."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    every = list(inspect.signature(thing).parameters.values())["." in name :]
    return [one.name for one in every if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]


def unexplained(name, thing):
    """The parameters that a docstring does not name, or that there is no docstring."""
    if not (text := (thing.__doc__ or "").strip()):
        return ["a docstring"]
    return [x for x in parameters(name, thing) if not re.search(rf"(?<!\w){x}(?!\w)", text, re.I)]


def test_a_missing_docstring_and_a_missing_parameter_are_found():
    def scale(tour, factor):
        """Stretch a `tour`."""

    assert unexplained("scale", scale) == ["factor"]
    assert unexplained("zero", lambda: 0) == ["a docstring"]
    assert {"solve", "GASA", "Algorithm.solve", "Plan.carried", "kernel"} <= public_things().keys()


def test_every_public_name_has_a_docstring_that_names_its_parameters():
    lacking = {name: unexplained(name, thing) for name, thing in public_things().items()}
    said = [f"{name} lacks {', '.join(what)}" for name, what in lacking.items() if what]
    assert not said, "\n".join(said)


@pytest.mark.parametrize("kind", KINDS)
def test_whatever_is_registered_has_a_docstring(kind):
    things = {name: pickopt.lookup(kind, name) for name in pickopt.registered(kind)}
    assert [name for name, x in things.items() if is_ours(x) and not x.__doc__] == []


def test_signatures_print_no_private_name():
    shown = {}
    for name, thing in public_things().items():
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            shown[name] = str(inspect.signature(thing))
    assert {k: text for k, text in shown.items() if re.search(r"\w\._|[ \[]_[A-Z]", text)} == {}
    assert "check(instance: Instance, plan: Plan) -> None" in pydoc.plain(
        pydoc.render_doc(pickopt.check)
    )


def test_a_signature_still_holds_the_real_types():
    assert inspect.signature(pickopt.check).parameters["plan"].annotation is pickopt.Plan
    assert typing.get_type_hints(pickopt.check)["instance"] is pickopt.Instance
