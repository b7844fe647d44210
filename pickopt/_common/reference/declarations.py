"""What a class declares: the type, the default and the meaning of each keyword."""

import ast
import functools
import inspect
import linecache
import sys
from dataclasses import InitVar
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, dataclass_transform, get_origin
from weakref import WeakKeyDictionary

# The file and line of each class statement. `inspect` cannot find them in a notebook.
_statements: WeakKeyDictionary[type, tuple[str, int]] = WeakKeyDictionary()


@dataclass_transform(kw_only_default=True, eq_default=False)
class Declaring:
    """Editors and type checkers read a subclass's annotated attributes as its keywords."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        frame = sys._getframe(1)
        while frame.f_back and frame.f_code.co_name in ("__init_subclass__", "__new__"):
            frame = frame.f_back
        _statements[cls] = frame.f_code.co_filename, frame.f_lineno


class Keyword(NamedTuple):
    """The type and the default of one keyword of a constructor."""

    hint: Any
    default: Any


@functools.cache
def declared_keywords(cls: type) -> dict[str, Keyword]:
    """Every public annotated attribute that is no `ClassVar`, base classes first."""
    found: dict[str, Keyword] = {}
    for base in reversed(cls.__mro__):
        if not issubclass(base, Declaring):
            continue
        own = vars(base)
        for name, hint in inspect.get_annotations(base, eval_str=True).items():
            if not name.startswith("_") and ClassVar not in (hint, get_origin(hint)):
                found[name] = Keyword(hint, None)
        # A subclass may change a default without repeating its type.
        for name in found.keys() & own.keys():
            default = own[name]
            if isinstance(default, property):
                default = own.get(f"_{name}", found[name].default)
            if isinstance(default, staticmethod):
                default = default.__func__
            found[name] = found[name]._replace(default=default)
    return found


@functools.cache
def declared_settings(cls: type) -> dict[str, Keyword]:
    """The keywords but `preset` and any `InitVar`, which is for the class's own `__init__`."""
    return {
        name: keyword
        for name, keyword in declared_keywords(cls).items()
        if name != "preset" and not isinstance(keyword.hint, InitVar)
    }


def meanings(cls: type) -> dict[str, str]:
    """The string below each attribute, from the nearest class that has one."""
    bases = reversed(cls.__mro__)
    return {name: text for base in bases for name, text in _own_meanings(base).items()}


@functools.cache
def _own_meanings(cls: type) -> dict[str, str]:
    """The string below each attribute in the class's own source, by the attribute's name."""
    if cls not in _statements:
        return {}
    file, line = _statements[cls]
    try:
        nodes = ast.walk(ast.parse("".join(linecache.getlines(file))))
    except SyntaxError:  # the file was edited since
        return {}
    namesakes = [n for n in nodes if isinstance(n, ast.ClassDef) and n.name == cls.__name__]
    if not namesakes:
        return {}
    found = {}
    for above, below in pairwise(min(namesakes, key=lambda n: abs(n.lineno - line)).body):
        match above, below:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = inspect.cleandoc(text)
    return found
