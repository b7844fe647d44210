"""The format `pickopt-settings/1`, which a tuning writes."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at, brief
from pickopt._contracts.settings import section
from pickopt._files.documents import as_object, as_record, read_toml, require_format
from pickopt._planning.steps.pipeline import STEPS

FORMAT = "pickopt-settings/1"
# The part of `solve` that a level's algorithm is. A sequencer is registered as a router.
PART_OF_LEVEL = {
    "routing": "router",
    "selection": "selector",
    "sequencing": "router",
    "batching": "batching",
    "assignment": "algorithm",  # these two are for campaigns alone
    "problem": "algorithm",
}
LIMITS = ("n_gen", "n_eval", "seconds", "n_iter")  # of a search's length; the last is a strategy's
_PARTS = ("strategy", "router", "selector", *STEPS, "carry_ahead", "algorithm")
_BY_MEASURE = ("strategy.objective", "strategy.limits")  # each may be a table, which is one value
_NULL = "null"  # TOML has none


@dataclass(frozen=True)
class SettingsFile:
    """What a settings file holds. Both tables have the keys of `solve`'s settings."""

    level: str
    settings: Mapping[str, Any]
    budget: Mapping[str, Any]  # the limits that the settings were found under

    def beneath(self, given: Collection[str], has_preset: bool) -> dict[str, Any]:
        """The settings and the budget, less those that the user's own keys and preset override.

        A run ends at its first limit, so one of the user's replaces all that the part has here.
        """
        split = [key.rpartition(".") for key in given]
        limited = {owner for owner, _, name in split if name in LIMITS}

        weighted = {owner for owner, _, _ in split if owner in _BY_MEASURE}

        def is_overridden(key: str) -> bool:
            if key in weighted and not isinstance(self.settings.get(key), Mapping):
                return True
            owner, _, name = key.rpartition(".")
            is_limit = name in LIMITS and owner in limited
            return key in given or is_limit or (has_preset and name == "preset")

        return {k: v for k, v in {**self.settings, **self.budget}.items() if not is_overridden(k)}


def read_settings(path: str | PathLike[str]) -> dict[str, Any]:
    """Read the settings that a tuning found.

    Parameters
    ----------
    path
        A `pickopt-settings/1` file, such as a tuning's `best.toml`.

    Returns
    -------
    dict
        The settings and the budget that they were found under, for `solve(settings=...)`.
    """
    return read_beneath(path, (), has_preset=False)


def read_beneath(
    path: str | PathLike[str], given: Collection[str], has_preset: bool
) -> dict[str, Any]:
    """`read_settings`, less what the `given` keys and a preset override."""
    found = read_settings_file(path)
    if found.level == "sequencing":
        logging.getLogger("pickopt").warning(
            "%s: these settings were tuned for sequencing, and here they set the router", path
        )
    return found.beneath(given, has_preset)


def read_settings_file(path: str | PathLike[str]) -> SettingsFile:
    document = read_toml(path)
    with at(path):
        require_format(document, FORMAT)
        as_record(document, ("format", "settings"), ("level", "budget"))
        level, levels = document.get("level", "strategy"), [*PART_OF_LEVEL, "strategy"]
        if level not in levels:
            raise InputError(unknown("level", level, levels))
        return SettingsFile(
            level, _flat_table(document, "settings"), _flat_table(document, "budget")
        )


def _flat_table(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """One table of a settings file, with dotted keys and None for its nulls."""
    with at(name):
        table = dotted(as_object(document.get(name, {})))
        for key in table:
            if (head := key.partition(".")[0]) not in _PARTS:
                raise InputError(f"{key}: {unknown('part', head, _PARTS)}")
        for whole in _BY_MEASURE:
            if whole not in table and (numbers := section(table, whole)):
                table = {k: v for k, v in table.items() if not k.startswith(f"{whole}.")}
                table[whole] = numbers
        return {key: _nulls_as_none(value) for key, value in table.items()}


def _nulls_as_none(value: object) -> object:
    if isinstance(value, list):
        return [_nulls_as_none(item) for item in value]
    return None if value == _NULL else value


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as one with dotted keys: TOML reads `router.pop_size = 40` as nested."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict) and value and all(isinstance(x, str) for x in value)
        inner = dotted(value) if is_table else {"": value}
        for tail, leaf in inner.items():
            name = f"{key}.{tail}" if tail else key
            if name in flat:
                raise InputError(f"{name} is given twice")
            flat[name] = leaf
    return flat


def render_settings(file: SettingsFile) -> str:
    """The text of a settings file. The values must be None, numbers, text, or lists and tables."""
    import tomli_w

    document: dict[str, Any] = {"format": FORMAT, "level": file.level}
    for name, table in (("settings", file.settings), ("budget", file.budget)):
        if table or name == "settings":
            document[name] = {key: _toml_value(value) for key, value in table.items()}
    return tomli_w.dumps(document)


def _toml_value(value: object) -> object:
    """A value with TOML's stand-in for each None. Refuses what TOML cannot hold."""
    if isinstance(value, list | tuple):
        return [_toml_value(item) for item in value]
    if isinstance(value, dict):
        return {key: _toml_value(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float | str):
        return _NULL if value is None else value
    raise InputError(f"{brief(value)} cannot be written as TOML")
