"""The files that a tuning writes beside its campaign."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pickopt._campaigns.define.configurations import fixed_values
from pickopt._campaigns.define.grids import as_text
from pickopt._campaigns.define.methods import shared_goal, without
from pickopt._campaigns.define.plan_methods import is_search
from pickopt._campaigns.report.tables import as_csv
from pickopt._campaigns.tune.race import Candidate
from pickopt._campaigns.tune.space import Variant
from pickopt._campaigns.tune.tuning import Tuning
from pickopt._contracts.registry import KINDS, name_of, registered
from pickopt._files.folders import Outputs, write_outputs
from pickopt._files.names import slug
from pickopt._files.settings_toml import PART_OF_LEVEL, SettingsFile, dotted, render_settings

BEST = "best.toml"
CANDIDATES = "candidates.csv"

_log = logging.getLogger("pickopt")


def write_winners(
    folder: Path,
    tuning: Tuning,
    winners: Mapping[str, Variant],
    best: str,
    tried: Mapping[str, Sequence[Candidate]],
) -> None:
    """Write `candidates.csv`, `best.toml` and, if several configurations were tuned, each one's."""
    files = {BEST: winners[best]}
    for number, (name, winner) in enumerate(winners.items() if len(winners) > 1 else (), start=1):
        files[f"best-{number}-{slug(name, 60)}.toml"] = winner
    texts = {name: render_settings(_settings_file(name, tuning, x)) for name, x in files.items()}
    write_outputs(Outputs(folder, {CANDIDATES: _candidates_table(tried), **texts}))
    # They are the user's by now, and may have cost hours, so they are not removed.
    if others := [name for name in earlier_winners(folder) if name not in files]:
        _log.warning("%s: not of this tuning, but of an earlier one: %s", folder, ", ".join(others))


def earlier_winners(folder: Path) -> list[str]:
    """The names of the files `best-N-NAME.toml` in a folder."""
    return sorted(file.name for file in folder.glob("best-[0-9]*-*.toml"))


def _candidates_table(tried: Mapping[str, Sequence[Candidate]]) -> str:
    """A CSV table with a row for each candidate of each configuration."""
    rows = [
        {
            "configuration": name,
            "candidate": number,
            "runs": len(candidate.costs),
            "score": candidate.score if math.isfinite(candidate.score) else None,
            **{
                f"settings.{key}": _number_or_text(value)
                for key, value in candidate.variant.point.items()
            },
        }
        for name, candidates in tried.items()
        for number, candidate in enumerate(candidates)
    ]
    return as_csv(rows)


def _number_or_text(value: object) -> object:
    return value if isinstance(value, int | float) else as_text(value)


def _settings_file(file_name: str, tuning: Tuning, winner: Variant) -> SettingsFile:
    """Convert a winner to a settings file with the keys of `solve`. `file_name` is for warnings."""
    settings, resolved = fixed_values(winner.configuration), winner.template.resolved
    settings = without(settings, "pickers", "setup_time")  # they belong to the instance
    if tuning.level == "strategy":
        settings = shared_goal(tuning.comparison(), settings, settings.get("strategy")) | settings
    budget = {key: value for key, value in tuning.budget.items() if resolved.uses(key)}
    if part := PART_OF_LEVEL.get(tuning.level):
        algorithm = settings.pop("algorithm")
        poses_problem = tuning.level == "batching" and is_search(algorithm)
        if not poses_problem:  # no other part has the problem among its settings
            settings = without(settings, "problem")
        settings = {part: algorithm} | {f"{part}.{key}": value for key, value in settings.items()}
        if "algorithm.preset" not in resolved.settings:
            settings.pop(f"{part}.preset", None)
        budget = {f"{part}.{key}": value for key, value in budget.items()}
        wave = dotted(tuning.wave)
        if tuning.level == "selection":
            settings |= {key: wave[key] for key in wave.keys() & {"selector.objective"}}
        elif poses_problem:
            posed = wave | ({} if tuning.problem is None else {"problem": tuning.problem})
            settings |= {f"batching.{key}": value for key, value in posed.items()}
    elif (preset := settings.pop("preset", None)) is not None:  # settings have it for each part
        presets = {k: v for k, v in resolved.settings.items() if k.endswith(".preset")}
        settings |= {k: v for k, v in presets.items() if v == preset and k.count(".") == 1}
    plain = {key: _toml_ready(file_name, key, value) for key, value in settings.items()}
    return SettingsFile(tuning.level, plain, budget)


def _toml_ready(file: str, key: str, value: Any) -> Any:
    """A value as TOML can hold it: an object becomes its registered name.

    `file` and `key` are for the warning about an object that has none.
    """
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_toml_ready(file, key, item) for item in value]
    if isinstance(value, Mapping):  # an objective's weights
        return {
            _toml_ready(file, key, name): _toml_ready(file, key, item)
            for name, item in value.items()
        }
    if hasattr(value, "tolist"):
        return value.tolist()
    name = name_of(value)
    if not any(name in registered(kind) for kind in KINDS):
        name = as_text(value)
        _log.warning(
            "%s: %s is %s, which has no registered name; it must get one before the file is used",
            file,
            key,
            name,
        )
    return name
