"""Settings: declared as annotated class attributes, checked when an object is made."""

import functools
import inspect
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self, get_origin

import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._contracts.parameters import checked, described_parameters, with_parameters
from pickopt._contracts.registry import KINDS, name_of


def _marking_the_end(init: Callable[..., None]) -> Callable[..., None]:
    """What is assigned after the outermost `__init__` is the user's doing."""

    @functools.wraps(init)
    def construct(self: "Configurable", *args: Any, **kwargs: Any) -> None:
        init(self, *args, **kwargs)
        if type(self).__init__ is construct:
            vars(self)["_assigned"] = ()

    return construct


class Configurable:
    """Each annotated class attribute is a keyword of the constructor and a `--set` key.

    `presets` maps a preset's name to the defaults that it changes.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]
    _assigned: tuple[str, ...]  # settings assigned as attributes; absent during construction
    _passed: frozenset[str] = frozenset()  # settings that reached this class's constructor

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "__init__" in vars(cls):
            cls.__init__ = _marking_the_end(vars(cls)["__init__"])  # type: ignore[method-assign]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        made = super().__new__(cls)
        made._arguments = args, kwargs  # a subclass's own too, which `replace` must not lose
        return made

    @_marking_the_end
    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        presets = {"default": {}, **self.presets}
        if preset not in presets:
            raise InputError(unknown("preset", preset, presets))
        self.preset = preset
        cls: type = type(self)
        self._require_known(key.partition(".")[0] for key in settings)
        self._passed = frozenset(key.partition(".")[0] for key in settings)
        chosen = {**presets[preset], **settings}
        for name, (hint, default) in _declared(cls).items():
            value = checked(name, chosen[name], hint) if name in chosen else default
            if deeper := section(chosen, name):
                value = _changed(name, value, deeper)
            setattr(self, _attribute(cls, name), value)

    def __setattr__(self, name: str, value: Any) -> None:
        cls: type = type(self)
        if "_assigned" in vars(self) and name in _declared(cls):
            vars(self)["_assigned"] = (*(n for n in self._assigned if n != name), name)
            name = _attribute(cls, name)
        super().__setattr__(name, value)

    @classmethod
    def _with_preset(cls, preset: str) -> Self:
        """One preset is asked of all parts of a run; a part that lacks it keeps its defaults."""
        return cls(preset=preset) if preset in cls.presets else cls()

    def _require_known(self, names: Iterable[str]) -> None:
        cls: type = type(self)
        for name in names:
            if name not in _declared(cls):
                raise InputError(unknown(f"{name_of(cls)} setting", name, _declared(cls)))

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting with its value."""
        cls: type = type(self)
        return {name: getattr(self, attribute) for name, attribute in _attributes(cls)}

    @property
    def given_settings(self) -> frozenset[str]:
        """The names of the settings that were passed or assigned, and so are no defaults."""
        return self._passed.union(vars(self).get("_assigned", ()))

    def checked_settings(self) -> dict[str, Any]:
        """`settings`, with those that were assigned as attributes checked too."""
        cls: type = type(self)
        settings = self.settings
        for name in vars(self).get("_assigned", ()):
            settings[name] = checked(name, settings[name], _declared(cls)[name][0])
        return settings

    def idle_reasons(self) -> dict[str, str]:
        """For each setting that can have no effect beside the others, the reason."""
        return {}

    def idle_settings(self) -> dict[str, str]:
        """`idle_reasons` for the settings that were given, those of its parts included.

        Whoever gives every setting is repeating a run, and is told nothing.
        """
        given, settings = self.given_settings, self.settings
        if len(settings) > 1 and given >= settings.keys():
            return {}
        idle = {name: reason for name, reason in self.idle_reasons().items() if name in given}
        for name, part in settings.items():
            if isinstance(part, Configurable) and name not in idle:
                idle |= {f"{name}.{key}": reason for key, reason in part.idle_settings().items()}
        return idle

    def replace(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other settings.

        `inner.pop_size` reaches into the setting `inner`, and `mutation.k` is a keyword of the
        operator that `mutation` names.
        """
        self._require_known(key.partition(".")[0] for key in settings if key != "preset")
        own = {key: value for key, value in settings.items() if "." not in key}
        heads = dict.fromkeys(key.partition(".")[0] for key in settings if "." in key)
        # An operator may be of no use until it has its keywords.
        for head in [head for head in heads if head in own and head in KINDS]:
            own[head] = _changed(head, own[head], section(settings, head))
            del heads[head]
        changed = self._rebuilt(own)
        for head in heads:
            part = _changed(head, changed.settings[head], section(settings, head))
            changed = changed._rebuilt({head: part})
        return changed

    def _rebuilt(self, own: dict[str, Any]) -> Self:
        args, kwargs = self._arguments
        kwargs = {key: value for key, value in kwargs.items() if key.partition(".")[0] not in own}
        try:
            inspect.signature(type(self).__init__).bind(self, *args, **kwargs | own)
        except TypeError as error:
            raise InputError(f"{type(self).__name__}.__init__ {error}") from None
        changed = type(self)(*args, **kwargs | own)
        changed._assign_as(self, own)
        return changed

    def _assign_as(self, other: "Configurable", but: Container[str] = ()) -> None:
        """Repeat what was assigned to `other`, and to the parts that its constructor made."""
        assigned, theirs = vars(other).get("_assigned", ()), other.settings
        for name in assigned:
            if name not in but:
                setattr(self, name, theirs[name])
        for name, part in self.settings.items():
            remade = part is not theirs[name] and type(part) is type(theirs[name])
            if remade and isinstance(part, Configurable) and name not in but:
                part._assign_as(theirs[name])

    def __repr__(self) -> str:
        args, kwargs = self._arguments
        kwargs = kwargs | {name: self.settings[name] for name in vars(self).get("_assigned", ())}
        shown = [*map(repr, args), *(f"{key}={value!r}" for key, value in kwargs.items())]
        return f"{type(self).__name__}({', '.join(shown)})"


def _changed(name: str, part: Any, settings: Mapping[str, Any]) -> Any:
    if isinstance(part, Configurable):
        return part.replace(settings)
    return with_parameters(name, part, settings)


@functools.cache
def _declared(cls: type) -> dict[str, tuple[Any, Any]]:
    """Name -> (type, default) of each setting, base classes first."""
    declared: dict[str, tuple[Any, Any]] = {}
    for base in reversed(cls.__mro__):
        if not issubclass(base, Configurable):
            continue
        for name, hint in inspect.get_annotations(base, eval_str=True).items():
            if not name.startswith("_") and ClassVar not in (hint, get_origin(hint)):
                declared[name] = hint, vars(base).get(name)
        # A subclass may change a default without repeating its type.
        for name in declared.keys() & vars(base).keys():
            if not isinstance(default := vars(base)[name], property):
                plain = default.__func__ if isinstance(default, staticmethod) else default
                declared[name] = declared[name][0], plain
    return declared


@functools.cache
def _attributes(cls: type) -> tuple[tuple[str, str], ...]:
    return tuple((name, _attribute(cls, name)) for name in _declared(cls))


@functools.cache
def _attribute(cls: type, name: str) -> str:
    # pymoo's `n_gen` property is the current generation, so the limit needs another home.
    return f"_{name}" if isinstance(getattr(cls, name, None), property) else name


def idle_notice(key: str, reason: str) -> str:
    """The warning for one of `idle_settings`."""
    return f"{key} has no effect: {reason}"


def require_preset(preset: str, *parts: Configurable) -> None:
    """Refuse a preset that is neither a standard one nor that of any of `parts`."""
    known = {"default", "published", *(name for part in parts for name in part.presets)}
    if preset not in known:
        raise InputError(unknown("preset", preset, sorted(known)))


def parts_of(thing: Configurable) -> Iterator[tuple[str, Configurable]]:
    """The settings that have settings of their own, at any depth, under their dotted keys."""
    for name, part in thing.settings.items():
        if isinstance(part, Configurable):
            yield name, part
            yield from ((f"{name}.{key}", deeper) for key, deeper in parts_of(part))


def section(settings: Mapping[str, Any], head: str) -> dict[str, Any]:
    """The settings whose keys begin with `head.`, without that beginning."""
    prefix = f"{head}."
    return {key[len(prefix) :]: value for key, value in settings.items() if key.startswith(prefix)}


def describe(thing: Configurable, head: str) -> dict[str, Any]:
    """The settings of `thing` as JSON values under dotted keys that `replace` takes back."""
    described: dict[str, Any] = {f"{head}.preset": thing.preset} if thing.presets else {}
    for name, value in thing.settings.items():
        described |= describe_part(name, value, f"{head}.{name}")
    return described


def describe_part(setting: str, value: Any, key: str) -> dict[str, Any]:
    """One setting's value under `key`, and below it the settings or keywords of what it names."""
    if isinstance(value, Configurable):
        return {key: name_of(type(value)), **describe(value, key)}
    own = {f"{key}.{n}": item for n, item in described_parameters(setting, value)}
    # What JSON cannot hold could not be given back either.
    return {key: _plain(value, setting)} | {k: _plain(v) for k, v in own.items() if _is_data(v)}


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_data, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf" and value.size <= 10_000
    return value is None or isinstance(value, bool | int | float | str | np.number | np.bool_)


def _plain(value: Any, setting: str = "") -> Any:
    if isinstance(value, np.ndarray | np.generic) and _is_data(value):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item, setting) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, functools.partial) and value.args:
        shown = ", ".join(repr(_plain(item)) for item in value.args)
        return f"partial({_plain(value.func, setting)}, {shown})"
    return name_of(value, *([setting] if setting in KINDS else []))
