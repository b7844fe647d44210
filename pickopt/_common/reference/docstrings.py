"""The signature and the docstring of a class with settings, made from what it declares."""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import InitVar
from inspect import Parameter
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from msgspec import Meta

from pickopt._common.reference.declarations import Declaring, declared_keywords, meanings
from pickopt._common.reference.signatures import readable, type_text

_WIDTH = 88
_UNBOUNDED = 2**62  # an upper bound from here on only keeps a number in range
_SECTION = re.compile(r"^([A-Z][\w ]*)\n-{3,}$", re.MULTILINE)


class LazySignature:
    """A class's `__signature__`, worked out when it is asked for."""

    def __get__(self, instance: object, cls: type) -> inspect.Signature | None:
        return _signature(cls) if instance is None else None


class LazyDocstring(str):
    """A class's docstring as written. Read as `__doc__`, it also describes the keywords."""

    def __get__(self, instance: object, cls: type) -> str:
        try:
            return _docstring(cls, str(self))
        except NameError:  # an annotation names what is not defined yet
            return str(self)


@functools.cache
def _signature(cls: type) -> inspect.Signature:
    """The constructor's own parameters, with the declared keywords in place of `**settings`."""
    found: dict[str, Parameter] = {}
    constructors = [
        vars(base)["__init__"]
        for base in cls.__mro__
        if issubclass(base, Declaring) and "__init__" in vars(base)
    ]
    for depth, constructor in enumerate(constructors):
        own = list(inspect.signature(constructor).parameters.values())[1:]
        for one in own:
            by_name = one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
            if not depth and one.kind != one.VAR_KEYWORD:
                found[one.name] = one
            elif by_name and one.default is not one.empty:  # the others are a subclass's to give
                found.setdefault(one.name, one.replace(kind=one.KEYWORD_ONLY))
        if all(one.kind != one.VAR_KEYWORD for one in own):
            break
    else:
        declared = declared_keywords(cls).items()
        for name, (hint, default) in sorted(declared, key=lambda x: isinstance(x[1].hint, InitVar)):
            hint = _without_bounds(hint.type if isinstance(hint, InitVar) else hint)
            keyword = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)
            found.setdefault(name, keyword)
    return readable(inspect.Signature(list(found.values())))


def _without_bounds(hint: Any) -> Any:
    """`int | None` for `PositiveCount | None`. The docstring gives the bounds."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Union:
        return Union[tuple(map(_without_bounds, parts))]  # noqa: UP007
    return parts[0] if origin is Annotated else hint


@functools.cache
def _docstring(cls: type, written: str) -> str:
    """`written` with a numpydoc entry for each parameter that it does not describe itself."""
    text = inspect.cleandoc(written) or f"A subclass of `{cls.__bases__[0].__name__}`."
    introduction, *rest = _SECTION.split(text)
    sections = {"Parameters": ""} | dict(zip(rest[::2], rest[1::2], strict=True))
    own = sections["Parameters"].strip("\n")
    heads = re.findall(r"^(\w[\w, ]*?)(?: *:.*)?$", own, re.MULTILINE)
    described = {name.strip() for head in heads for name in head.split(",")}
    declared, explained = declared_keywords(cls), meanings(cls)
    for name, parameter in _signature(cls).parameters.items():
        if name in described:
            continue
        paragraphs = explained.get(name, "").split("\n\n")
        if name == "preset":
            paragraphs += _preset_paragraphs(cls)
        title = "Parameters"
        if name in declared and isinstance(declared[name].hint, InitVar):
            title = "Other Parameters"
        elif name in declared:
            parameter = parameter.replace(annotation=declared[name].hint)
        entry = _numpydoc_entry(parameter, paragraphs)
        sections[title] = f"{sections.get(title, '').rstrip()}\n{entry}"
    parts = [
        "\n".join([title, "-" * len(title), body.strip("\n")])
        for title, body in sections.items()
        if body
    ]
    return "\n\n".join([introduction.rstrip(), *parts])


def _numpydoc_entry(parameter: Parameter, paragraphs: list[str]) -> str:
    facts = (
        []
        if parameter.annotation in (Any, parameter.empty)
        else [_allowed_values(parameter.annotation)]
    )
    if parameter.default is not parameter.empty:
        facts.append(f"default {_value_text(parameter.default)}")
    head = f"{parameter.name} : {', '.join(facts)}" if facts else parameter.name
    body = "\n\n".join(textwrap.indent(text, "    ") for text in paragraphs if text)
    return f"{head}\n{body}".rstrip()


def _preset_paragraphs(cls: Any) -> Iterator[str]:
    """Yield a paragraph for each preset of the class, which says what it sets."""
    for name, changes in cls.presets.items():
        listed = ", ".join(f"{key}={_value_text(value)}" for key, value in changes.items())
        text = f"{name!r} sets {listed or 'nothing'}."
        yield textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def _allowed_values(hint: Any) -> str:
    """The values that a type allows, with the bounds of a number."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_allowed_values, parts)))
    if origin is Literal:
        return " or ".join(map(repr, parts))
    bounds = [
        f"{sign} {bound}"
        for meta in (parts[1:] if origin is Annotated else ())
        if isinstance(meta, Meta)
        for sign, bound in ((">=", meta.ge), (">", meta.gt), ("<=", meta.le), ("<", meta.lt))
        if bound is not None and bound < _UNBOUNDED
    ]
    return f"{type_text(hint)} {' and '.join(bounds)}".rstrip()


def _value_text(value: Any) -> str:
    return getattr(value, "__name__", None) or " ".join(repr(value).split())
