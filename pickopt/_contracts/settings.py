"""Settings: declared as annotated class attributes, checked when an object is made."""

import functools
import inspect
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, get_origin

import msgspec
import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._contracts.registry import name_of


class Configurable:
    """Each annotated class attribute is a keyword of the constructor and a `--set` key.

    `presets` maps a preset's name to the defaults that it changes.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        made = super().__new__(cls)
        made._arguments = args, kwargs  # a subclass's own too, which `replace` must not lose
        return made

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        presets = {"default": {}, **self.presets}
        if preset not in presets:
            raise InputError(unknown("preset", preset, presets))
        self.preset = preset
        cls: type = type(self)
        declared = _declared(cls)
        self._require_known(settings)
        chosen = {**presets[preset], **settings}
        for name, (hint, default) in declared.items():
            value = _checked(name, chosen[name], hint) if name in chosen else default
            setattr(self, _attribute(cls, name), value)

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
        return {name: self._setting(name) for name in _declared(cls)}

    def _setting(self, name: str) -> Any:
        cls: type = type(self)
        return getattr(self, _attribute(cls, name))

    def replace(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other settings. `inner.pop_size` reaches into the setting `inner`."""
        own = {key: value for key, value in settings.items() if "." not in key}
        self._require_known(key.partition(".")[0] for key in settings if key != "preset")
        args, kwargs = self._arguments
        try:
            inspect.signature(type(self).__init__).bind(self, *args, **kwargs | own)
        except TypeError as error:
            raise InputError(f"{type(self).__name__}.__init__ {error}") from None
        changed = type(self)(*args, **kwargs | own)
        for head in {key.partition(".")[0] for key in settings if "." in key}:
            part = changed.settings[head]
            if not isinstance(part, Configurable):
                raise InputError(f"setting {head} has no settings of its own")
            changed = changed.replace({head: part.replace(section(settings, head))})
        return changed

    def __repr__(self) -> str:
        args, kwargs = self._arguments
        shown = [*map(repr, args), *(f"{key}={value!r}" for key, value in kwargs.items())]
        return f"{type(self).__name__}({', '.join(shown)})"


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
            if not isinstance(vars(base)[name], property):
                declared[name] = declared[name][0], vars(base)[name]
    return declared


@functools.cache
def _attribute(cls: type, name: str) -> str:
    # pymoo's `n_gen` property is the current generation, so the limit needs another home.
    return f"_{name}" if isinstance(getattr(cls, name, None), property) else name


def _checked(name: str, value: Any, hint: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return msgspec.convert(value, hint, strict=False)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "")
        raise InputError(f"setting {name}={value!r}: {cause[0].lower()}{cause[1:]}") from None
    except TypeError:  # a type that msgspec cannot check, such as a function
        return value


def require_preset(preset: str, *parts: Configurable) -> None:
    """Refuse a preset that is neither a standard one nor that of any of `parts`."""
    known = {"default", "published", *(name for part in parts for name in part.presets)}
    if preset not in known:
        raise InputError(unknown("preset", preset, sorted(known)))


def section(settings: Mapping[str, Any], head: str) -> dict[str, Any]:
    """The settings whose keys begin with `head.`, without that beginning."""
    prefix = f"{head}."
    return {key[len(prefix) :]: value for key, value in settings.items() if key.startswith(prefix)}


def describe(thing: Configurable, head: str) -> dict[str, Any]:
    """The settings of `thing` as JSON values under dotted keys that `replace` takes back."""
    described: dict[str, Any] = {f"{head}.preset": thing.preset} if thing.presets else {}
    for name, value in thing.settings.items():
        if isinstance(value, Configurable):
            described[f"{head}.{name}"] = name_of(type(value))
            described |= describe(value, f"{head}.{name}")
        else:
            described[f"{head}.{name}"] = _plain(value)
    return described


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, functools.partial):
        keywords = "".join(f", {key}={_plain(item)!r}" for key, item in value.keywords.items())
        return f"partial({_plain(value.func)}{keywords})"
    return name_of(value)
