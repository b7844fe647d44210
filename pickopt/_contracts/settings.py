"""Settings: declared as annotated class attributes, checked when an object is made."""

import functools
import inspect
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._common.reference.declarations import Declaring, declared_settings
from pickopt._common.reference.docstrings import LazyDocstring, LazySignature
from pickopt._contracts.parameters import checked, described_parameters, with_parameters
from pickopt._contracts.registry import KINDS, name_of


def _tracking_assignments(init: Callable[..., None]) -> Callable[..., None]:
    """Wrap `init`, so that a setting assigned after the outermost one counts as the user's."""

    @functools.wraps(init)
    def construct(self: "Configurable", *args: Any, **kwargs: Any) -> None:
        init(self, *args, **kwargs)
        if type(self).__init__ is construct:
            vars(self)["_assigned"] = ()

    return construct


class Configurable(Declaring):
    """An object with settings: the base of `Algorithm` and `Strategy`.

    A setting is an annotated class attribute, with its meaning in a string on the next line. It
    is a keyword of the constructor, a `--set` key, and an entry of `help` and `pickopt list`.
    `presets` maps a preset's name to the defaults that it changes.
    """

    preset: str = "default"
    """The name of a set of defaults. Settings that you give take precedence over it."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    __signature__ = LazySignature()
    _passed = frozenset[str]()  # settings that reached this class's constructor

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.__doc__ = LazyDocstring(vars(cls).get("__doc__") or "")
        if "__init__" in vars(cls):
            cls.__init__ = _tracking_assignments(vars(cls)["__init__"])  # type: ignore[method-assign]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        made = super().__new__(cls)
        # A subclass's own too, which `replace` must not lose.
        vars(made)["_arguments"] = args, kwargs
        return made

    @_tracking_assignments
    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        self._arguments: tuple[tuple[Any, ...], dict[str, Any]]
        self._assigned: tuple[str, ...]  # settings set as attributes; absent during construction
        presets = {"default": {}, **self.presets}
        if preset not in presets:
            raise InputError(unknown("preset", preset, presets))
        self.preset = preset
        cls: type = type(self)
        self._require_known(key.partition(".")[0] for key in settings)
        self._passed = frozenset(key.partition(".")[0] for key in settings)
        chosen = {**presets[preset], **settings}
        dotted = {key: value for key, value in chosen.items() if "." in key}
        for name, (hint, default) in declared_settings(cls).items():
            value = checked(name, chosen[name], hint) if name in chosen else default
            if dotted and (deeper := section(dotted, name)):
                value = _with_settings(name, value, deeper)
            setattr(self, _attribute(cls, name), value)

    def __setattr__(self, name: str, value: Any) -> None:
        cls: type = type(self)
        if "_assigned" in vars(self) and name in declared_settings(cls):
            vars(self)["_assigned"] = (*(n for n in self._assigned if n != name), name)
            name = _attribute(cls, name)
        super().__setattr__(name, value)

    @classmethod
    def _with_preset(cls, preset: str) -> Self:
        """A new object with this preset, or with its defaults if the class has no such preset."""
        return cls(preset=preset) if preset in cls.presets else cls()

    def _require_known(self, names: Iterable[str]) -> None:
        cls: type = type(self)
        for name in names:
            if name not in declared_settings(cls):
                raise InputError(unknown(f"{name_of(cls)} setting", name, declared_settings(cls)))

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
            settings[name] = checked(name, settings[name], declared_settings(cls)[name].hint)
        return settings

    def idle_reasons(self) -> dict[str, str]:
        """For each setting that has no effect, given the values of the others, the reason.

        Override it so that a user who gives such a setting is warned.
        """
        return {}

    def idle_settings(self) -> dict[str, str]:
        """`idle_reasons` for the settings that were given, those of its parts included.

        It is empty if every setting was given, as when a stored run is repeated.
        """
        given, settings = self.given_settings, self.settings
        if len(settings) > 1 and given >= settings.keys():
            return {}
        reasons = self.idle_reasons() if given else {}
        idle = {name: reason for name, reason in reasons.items() if name in given}
        for name, part in settings.items():
            if isinstance(part, Configurable) and name not in idle:
                idle |= {f"{name}.{key}": reason for key, reason in part.idle_settings().items()}
        return idle

    def replace(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other settings.

        Parameters
        ----------
        settings
            The new values by name. `inner.pop_size` reaches into the setting `inner`, and
            `mutation.k` is a keyword of the operator that `mutation` names.
        """
        self._require_known(key.partition(".")[0] for key in settings if key != "preset")
        own = {key: value for key, value in settings.items() if "." not in key}
        heads = dict.fromkeys(key.partition(".")[0] for key in settings if "." in key)
        # An operator may be of no use until it has its keywords.
        for head in [head for head in heads if head in own and head in KINDS]:
            own[head] = _with_settings(head, own[head], section(settings, head))
            del heads[head]
        changed = self._rebuilt(own)
        for head in heads:
            part = _with_settings(head, changed.settings[head], section(settings, head))
            changed = changed._rebuilt({head: part})
        return changed

    def _rebuilt(self, changes: dict[str, Any]) -> Self:
        """A new object from the same arguments and assignments, but with these settings changed."""
        args, kwargs = self._arguments
        kwargs = {
            key: value for key, value in kwargs.items() if key.partition(".")[0] not in changes
        }
        try:
            inspect.signature(type(self).__init__).bind(self, *args, **kwargs | changes)
        except TypeError as error:
            raise InputError(f"{type(self).__name__}.__init__ {error}") from None
        changed = type(self)(*args, **kwargs | changes)
        changed._copy_assignments(self, changes)
        return changed

    def _copy_assignments(self, other: "Configurable", skipped: Container[str] = ()) -> None:
        """Repeat what was assigned to `other`, and to the parts that its constructor made."""
        assigned, theirs = vars(other).get("_assigned", ()), other.settings
        for name in assigned:
            if name not in skipped:
                setattr(self, name, theirs[name])
        for name, part in self.settings.items():
            remade = part is not theirs[name] and type(part) is type(theirs[name])
            if remade and isinstance(part, Configurable) and name not in skipped:
                part._copy_assignments(theirs[name])

    def __repr__(self) -> str:
        args, kwargs = self._arguments
        kwargs = kwargs | {name: self.settings[name] for name in vars(self).get("_assigned", ())}
        shown = [*map(repr, args), *(f"{key}={value!r}" for key, value in kwargs.items())]
        return f"{type(self).__name__}({', '.join(shown)})"


def _with_settings(name: str, part: Any, settings: Mapping[str, Any]) -> Any:
    """A copy of `part`, the value of the setting `name`, with other settings or keywords."""
    if isinstance(part, Configurable):
        return part.replace(settings)
    return with_parameters(name, part, settings)


@functools.cache
def _attributes(cls: type) -> tuple[tuple[str, str], ...]:
    """Each setting with the attribute that holds it."""
    return tuple((name, _attribute(cls, name)) for name in declared_settings(cls))


@functools.cache
def _attribute(cls: type, name: str) -> str:
    """Where a setting is stored: `_n_gen` if `n_gen` is a property, as pymoo's counter is."""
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
    return {key: _as_json(value, setting)} | {
        k: _as_json(v) for k, v in own.items() if _fits_json(v)
    }


def _fits_json(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_fits_json, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf" and value.size <= 10_000
    return value is None or isinstance(value, bool | int | float | str | np.number | np.bool_)


def _as_json(value: Any, setting: str = "") -> Any:
    """A value as JSON data. Functions and classes go by their names, as `setting` knows them."""
    if isinstance(value, np.ndarray | np.generic) and _fits_json(value):
        return value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_as_json(item, setting) for item in value]
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, functools.partial) and value.args:
        shown = ", ".join(repr(_as_json(item)) for item in value.args)
        return f"partial({_as_json(value.func, setting)}, {shown})"
    return name_of(value, *([setting] if setting in KINDS else []))
