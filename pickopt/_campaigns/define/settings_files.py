"""A configuration's `settings_file` fills in what it and its campaign leave open."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from msgspec import structs

from pickopt._campaigns.define.campaign import CHOICES, Campaign, Configuration
from pickopt._campaigns.define.methods import without
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.results.results import about
from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import idle_notice, section
from pickopt._files.settings_toml import PART_OF_LEVEL, dotted, read_settings_file

_Configuration = TypeVar("_Configuration", bound=Configuration)
# Beside `problem`, the settings of a level's algorithm that define the problem.
_SET_FOR_ALL = {"selection": ["objective"], "batching": ["router"]}
_PARTS_OF_A_STRATEGY = "routing", "selection", "batching"


def with_settings_files(
    campaign: Campaign, configurations: Sequence[_Configuration], origin: Origin
) -> tuple[list[_Configuration], list[str]]:
    """The configurations with their files read in, and a warning for each setting left out."""
    filled, warnings = [], []
    for index, own in enumerate(configurations):
        with at(f"configurations[{index}]"):
            found = {} if own.settings_file is None else _read_file_settings(campaign, own, origin)
            kept, overruled = _for_level(campaign, found)
            filled.append(own if own.settings_file is None else _with_file_settings(own, kept))
        for key, value in overruled.items():
            notice = idle_notice(f"the file's {key}={value}", "the campaign sets that for all")
            warnings.append(about(str(filled[-1].name), notice))
    return filled, warnings


def _read_file_settings(campaign: Campaign, own: Configuration, origin: Origin) -> dict[str, Any]:
    """What a configuration's settings file adds to its own keys, under the keys of `solve`."""
    level = campaign.level
    with at("settings_file"):
        path = origin.path(own.settings_file)
        file = read_settings_file(path)
        if level != file.level and (level != "strategy" or file.level not in _PARTS_OF_A_STRATEGY):
            raise InputError(f"{path} is for the level {file.level}, not {level}")
    given = [*dotted(own.settings), *dotted(own.grid)]
    has_preset = own.preset is not None or "preset" in given
    if part := PART_OF_LEVEL.get(level):
        given = [part if key == "algorithm" else f"{part}.{key}" for key in given]
    return (replace(file, budget={}) if campaign.budgets else file).beneath(given, has_preset)


def _for_level(
    campaign: Campaign, found: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a file's settings: those to take, and those that the campaign overrules."""
    if (part := PART_OF_LEVEL.get(campaign.level)) is None:
        return dict(found), {}
    kept = without(section(found, part), "problem", *_SET_FOR_ALL.get(campaign.level, ()))
    taken = {part, *(f"{part}.{key}" for key in kept)}
    problem, wave = campaign.problem or campaign.level, dotted(campaign.wave)
    shared = {
        "selector.objective": "time",
        f"{part}.problem": problem if isinstance(problem, str) else name_of(problem, "problem"),
        **({f"{part}.{key}": wave[key] for key in wave} if part == "batching" else wave),
    }
    overruled = {k: v for k, v in found.items() if k not in taken and shared.get(k) != v}
    return {"algorithm": found.get(part), **kept}, overruled


def _with_file_settings(own: _Configuration, found: dict[str, Any]) -> _Configuration:
    """A copy of the configuration `own` in which the file's settings, `found`, fill the gaps."""
    keys = {key: found.pop(key) for key in (*CHOICES, "carry_ahead", "preset") if key in found}
    unset = {key: value for key, value in keys.items() if getattr(own, key) is None}
    name, settings = own.name or str(own.settings_file), found | dotted(own.settings)
    return structs.replace(own, **unset, name=name, settings_file=None, settings=settings)
