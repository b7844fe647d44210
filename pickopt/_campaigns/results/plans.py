"""Write the best plans of a campaign as files that `check` and `plot` take."""

import json
import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from pickopt._campaigns.results.records import Slot
from pickopt._campaigns.results.results import Results, read_results, value_of
from pickopt._campaigns.results.store import open_store
from pickopt._common.errors import InputError
from pickopt._files.documents import render_json
from pickopt._files.folders import Outputs
from pickopt._files.instance_json import content_from_dict, instance_to_dict
from pickopt._files.names import slug, told_apart

LEVELS_WITH_PLANS = ("batching", "strategy", "front")
# The keys of a configuration that change the instance's `Picker`, and the field of each.
PICKER_KEYS = {"carry_ahead": "carry_ahead", "pickers": "count", "setup_time": "setup_time"}


def plan_files(directory: str | PathLike[str], folder: str | PathLike[str]) -> Outputs:
    """For each instance NAME.json, and NAME.plan.json with the plan of its best run.

    The plans of a front are NAME.1.plan.json and so on.
    """
    results = read_results(Path(directory))
    if (level := results.outline.level) not in LEVELS_WITH_PLANS:
        raise InputError(
            f"{directory}: the level {level} makes no plans; load_results gives each run's solution"
        )
    if not any(results.finished(slot.key) for slot in results.slots):
        raise InputError(f"{directory}: no run has finished, so there is no plan to write")
    files: dict[str, str] = {}
    with open_store(Path(directory)) as store:
        best = _best_with_plans(results, store.document_keys(), directory)
        for name, slot in zip(_file_names(best), best, strict=True):
            instance = store.document(results.runs[slot.key].instance_hash)
            plan = store.document(slot.key)
            assert instance is not None and plan is not None
            instance = _with_picker(instance, results.runs[slot.key].settings)
            files[f"{name}.json"] = instance
            for number, text in enumerate(_plans_in(plan, level), start=1):
                files[f"{name}{f'.{number}' * (level == 'front')}.plan.json"] = text
    for name, text in files.items():
        path = Path(folder, name)  # it may be the very file that the instance was read from
        if (
            not name.endswith(".plan.json")
            and path.is_file()
            and path.read_bytes() != text.encode()
        ):
            raise InputError(f"{path}: another file has this name; choose another folder")

    @cache
    def stored_plans() -> set[bytes]:  # what an earlier release may have exported
        with open_store(Path(directory)) as store:
            texts = filter(None, map(store.document, results.runs))
            return {plan.encode() for text in texts for plan in _plans_in(text, level)}

    def is_of_these_instances(name: str) -> bool:
        return re.sub(r"(\.\d+)?\.plan\.json$", ".json", name) in files

    return Outputs(Path(folder), files, is_of_these_instances, lambda old: old in stored_plans())


def _plans_in(document: str, level: str) -> list[str]:
    """The text of each plan in a run's stored document."""
    if level != "front":
        return [document]
    return [render_json(plan) for plan in json.loads(document)["plans"]]


def _with_picker(instance: str, settings: Mapping[str, Any]) -> str:
    """An instance's file with the pickers that a run's configuration gave it."""
    changes = {field: settings[key] for key, field in PICKER_KEYS.items() if key in settings}
    if not changes:
        return instance
    content = content_from_dict(json.loads(instance), "")
    content = replace(content, picker=replace(content.picker, **changes))
    return render_json(instance_to_dict(content.instance(content.groups)))


def _best_with_plans(results: Results, kept: set[str], directory: object) -> list[Slot]:
    """Each instance's best run among those whose plans are stored; 0.1.0 stored none.

    `kept` has the keys of the stored documents. `directory` is only for messages.
    """
    made = [slot for slot in results.slots if slot.key in results.runs]
    slots = [slot for slot in made if {slot.key, results.runs[slot.key].instance_hash} <= kept]
    remedy = "run the campaign into a new folder"
    if not (best := _best_runs(results, slots)):
        raise InputError(f"{directory}: its runs were made before plans were kept; {remedy}")
    if without := [slot for slot in _best_runs(results, made) if slot not in best]:
        logging.getLogger("pickopt").warning(
            "%s: on %d of the instances, such as %s, the best run was made before plans were kept, "
            "so the best newer plan is written, if there is one; for all plans, %s",
            *(directory, len(without), without[0].instance, remedy),
        )
    return best


def _best_runs(results: Results, slots: list[Slot]) -> list[Slot]:
    """Each instance's best run. A record goes before any plan that carries lines ahead."""
    best: dict[tuple[str, str], tuple[tuple[bool, list[float]], Slot]] = {}
    for slot in slots:
        if outcome := results.finished(slot.key):
            ranks, stated = results.ranked_by(slot.group), results.stated_measure(slot.group)
            values = [
                results.references[slot.group, name][slot.instance].gap(value_of(outcome, name))
                for name in (ranks if stated in ranks else [stated])
            ]
            rank, place = (not results.sets_record(slot), values), slot[:2]
            if place not in best or rank < best[place][0]:
                best[place] = rank, slot
    return [slot for _, slot in best.values()]


def _file_names(slots: list[Slot]) -> list[str]:
    """A distinct file name, without its suffix, for each slot's instance."""
    several = len({slot.group for slot in slots}) > 1
    names = [f"{slot.group}-{slot.instance}" if several else slot.instance for slot in slots]
    # With its dots, an instance "a.plan" would get the file of the plan of "a".
    return told_apart([slug(name, 100).replace(".", "_") for name in names])
