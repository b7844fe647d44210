"""Finds strategies, problems, algorithms and operators by name."""

import hashlib
import importlib.util
import logging
import sys
import traceback
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache, partial
from importlib.metadata import distribution, entry_points
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pickopt._common.errors import InputError, PluginError, unknown
from pickopt._common.plugin_caches import keep_plugin_caches_apart

OPERATOR_KINDS = (
    "sampling",
    "selection",
    "crossover",
    "mutation",
    "repair",
    "move",
    "cooling",
    "acceptance",
    "survival",
    "improve",
    "ruin",
    "recreate",
)
_OTHER_KINDS = "strategy", "router", "selector", "problem", "batching", "measure", "front"
KINDS = (*_OTHER_KINDS, "slotting", "sourcing", *OPERATOR_KINDS)
# No program can have had these names for its own, so they always mean pickopt's part. A name that
# was built in later yields to a user's part, whose program may be older.
_FIRST_RELEASE = {
    "strategy": "traditional dynamic sort-synergy beam-synergy joint",
    "batching": "fcfs seed savings",
    "problem": "routing selection sequencing",
    "router": "ga gasa exact s-shape return midpoint largest-gap combined pymoo deap",
    "selector": "nested-ga nested-gasa exact pymoo deap",
    "sampling": "random-permutation random-bits keep-start",
    "selection": "linear-ranking roulette tournament",
    "crossover": "ox pmx cycle erx multi-point uniform",
    "mutation": "insertion swap inversion or-opt bit-flip run-flip",
    "repair": "drop-random",
    "move": "insertion swap inversion or-opt neighbour",
    "cooling": "geometric linear fitted",
    "acceptance": "metropolis threshold",
    "survival": "generational fittest distinct",
}

_T = TypeVar("_T")
_log = logging.getLogger("pickopt")


class _Unloaded(NamedTuple):
    """An entry point that is not loaded yet. Its own class changes if a backport is imported."""

    point: Any


@cache
def _own_points() -> dict[tuple[str, str], Any]:
    """pickopt's own entry points, by kind and name."""
    points = distribution("pickopt").entry_points
    return {(point.group.removeprefix("pickopt."), point.name): point for point in points}


@cache
def _tables() -> dict[str, dict[str, Any]]:
    """Kind -> name -> the object, or its entry point until it is first asked for."""
    tables: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    installed = entry_points()
    for kind, table in tables.items():
        group = installed.select(group=f"pickopt.{kind}")
        for point in sorted(group, key=lambda p: not (p.dist and p.dist.name == "pickopt")):
            known = table.setdefault(point.name, _Unloaded(point))
            if known.point.value == point.value:
                continue
            if _yields(kind, point.name, known):
                table[point.name] = _Unloaded(point)
            else:
                _log.warning("ignoring %s: the %s name %r is taken", point.value, kind, point.name)
    return tables


def _yields(kind: str, name: str, known: object) -> bool:
    """Whether `known` is a built-in part that gives up its name. If so, the user is warned."""
    own = _own_points().get((kind, name))
    is_own = own is not None and _origin(known) == _origin(_Unloaded(own))
    if not is_own or name in _FIRST_RELEASE.get(kind, "").split():
        return False
    _log.warning("the %s name %r is built in too; your own part takes its place", kind, name)
    return True


def built_in(kind: str, name: str) -> Any:
    """pickopt's own part of that name, even if a user's has taken its place."""
    found, own = _table(kind).get(name), _own_points().get((kind, name))
    if own is None or _origin(found) == _origin(_Unloaded(own)):
        return lookup(kind, name)
    return own.load()


def _table(kind: str) -> dict[str, Any]:
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    return _tables()[kind]


def register(kind: str, name: str) -> Callable[[_T], _T]:
    """A decorator that makes a class or function available by name, in Python and to commands.

    Parameters
    ----------
    kind
        What it is: `strategy`, `router`, `selector`, `problem`, `batching`, `slotting`, `sourcing`,
        `measure`, `front` (an algorithm of `pickopt.front`), or a step such as `crossover`.
    name
        A name that no other of that kind has. One that pickopt itself has taken since its first
        release yields to yours, with a warning.
    """
    table = _table(kind)

    def add(thing: _T) -> _T:
        # The same definition may come again: from a notebook cell, or by its own entry point.
        is_other = name in table and _origin(table[name]) != _origin(thing)
        if is_other and not _yields(kind, name, table[name]):
            raise PluginError(f"the {kind} name {name!r} is taken; choose another")
        table[name] = thing
        return thing

    return add


def _origin(thing: object) -> tuple[str, str]:
    """The top-level package and the name of a definition."""
    if isinstance(thing, _Unloaded):
        return thing.point.module.partition(".")[0], thing.point.attr
    module = (getattr(thing, "__module__", None) or "").partition(".")[0]
    return module, getattr(thing, "__name__", type(thing).__name__)


def registered(kind: str) -> list[str]:
    """The names that are registered for one `kind`, such as `router`."""
    return list(_table(kind))


def lookup(kind: str, name: str) -> Any:
    """The class or function registered as `name` for one `kind`, such as `router`."""
    table = _table(kind)
    if name not in table:
        raise InputError(unknown(kind, name, table) + _hint_for_unknown(kind, name))
    found = table[name]
    if isinstance(found, _Unloaded):
        try:
            found = table[name] = found.point.load()
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            where = found.point.value
            raise PluginError(f"{kind} {name!r} ({where}) failed to load: {cause}") from error
    return found


def _hint_for_unknown(kind: str, name: object) -> str:
    """What to add to the message on a name that `kind` lacks, unless it is just misspelt."""
    if others := [other for other in KINDS if name in _table(other)]:
        return f" (it is registered as {' and '.join(others)}, and not as {kind})"
    is_misspelt = get_close_matches(str(name).lower(), _table(kind), cutoff=0.75)
    return "" if is_misspelt else " (load one of your own with --plugin)"


def name_of(thing: object, *kinds: str) -> str:
    """The registered name of `thing`, a class or function, among `kinds`; else its import path."""
    for kind in kinds or KINDS:
        for name, found in list(_table(kind).items()):
            if isinstance(found, _Unloaded) and _origin(found) == _origin(thing):
                found = lookup(kind, name)
            if found is thing:
                return name
    if isinstance(thing, partial):
        return name_of(thing.func, *kinds)
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    # A function made by `exec` may have no module.
    return ".".join(filter(None, (named.__module__, getattr(named, "__qualname__", ""))))


def load_plugin(path: str | PathLike[str]) -> None:
    """Run the Python file at `path`, so that its `register` decorators take effect."""
    file = Path(path)
    try:
        source = file.read_bytes()
    except OSError as error:
        raise PluginError(f"{file}: cannot read the plugin: {error.strerror}") from None
    # A prefix keeps a file called algorithms.py or random.py from shadowing anything.
    name = f"pickopt_plugin_{file.stem.replace('.', '_')}"
    digest = hashlib.sha256(source).hexdigest()
    if getattr(sys.modules.get(name), "_source_digest", None) == digest:
        return
    keep_plugin_caches_apart()
    spec = importlib.util.spec_from_loader(name, loader=None, origin=str(file))
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(file.resolve())
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == module.__file__]
        where = f"{file}, line {lines[-1]}" if lines else str(file)
        raise PluginError(f"{where}: {type(error).__name__}: {error}") from error
    vars(module)["_source_digest"] = digest
