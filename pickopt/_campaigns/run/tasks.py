"""Turn a campaign into its runs, checking everything before any of them is made."""

import hashlib
import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from pickopt._campaigns.define.campaign import MOST_RUNS, Campaign, Group, Origin, seed_list
from pickopt._campaigns.define.configurations import exact_method, expand, named_budgets
from pickopt._campaigns.define.instances import Member, load_group
from pickopt._campaigns.define.methods import Method, Part, parts
from pickopt._campaigns.results.records import Outline, Slot
from pickopt._campaigns.run.fingerprint import Fingerprints
from pickopt._campaigns.run.process import Setup
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at
from pickopt._contracts.registry import load_plugin

_NONE = ("none", "null")


@dataclass(frozen=True, slots=True)
class Task:
    """One run. The method and the instance are pickled, since workers share no disk with us."""

    key: str  # a hash of everything that the outcome depends on
    method: bytes
    settings: Mapping[str, Any]
    instance: bytes
    instance_hash: str
    part: Part = ()
    seed: int = 0

    def at(self, part: Part, seed: int) -> "Task":
        key = hashlib.sha256(f"{self.key} {part} {seed}".encode()).hexdigest()[:32]
        return replace(self, key=key, part=part, seed=seed)


@dataclass(frozen=True)
class Schedule:
    """Slots with equal keys share a task."""

    outline: Outline
    slots: list[Slot]
    tasks: dict[str, Task]
    setup: Setup


def make_schedule(campaign: Campaign, origin: Origin, plugins: Sequence[Path]) -> Schedule:
    """The runs, one problem after another, so that an unfinished campaign can be compared too."""
    with at(origin.name):
        with at("plugins"):
            files = [*plugins, *map(origin.path, campaign.plugins)]
        for file in files:
            load_plugin(file)
        planner = _Planner(campaign, files)
        groups = set()
        for index, group in enumerate(campaign.instances):
            name = group.group or ("all" if len(campaign.instances) == 1 else f"group {index + 1}")
            with at(f"instances[{index}]"):
                if name in groups:
                    raise InputError(f"the group {name!r} is given twice")
                groups.add(name)
                problems = _problems(campaign.level, group, load_group(group, origin))
                seeds = seed_list(campaign.seeds if group.seeds is None else group.seeds)
            planner.add(name, problems, seeds, group.optima)
        outline = Outline(
            campaign.name,
            campaign.level,
            campaign.compare,
            campaign.target_gap,
            campaign.control,
            budgets={name: _numbers(limits) for name, limits in named_budgets(campaign).items()},
        )
        return Schedule(outline, planner.slots, planner.tasks, planner.setup())


def _numbers(limits: Mapping[str, Any]) -> dict[str, float]:
    """The settings' checks have passed, so a limit is a number, its digits, or lifted."""
    return {key: float(value) for key, value in limits.items() if str(value).lower() not in _NONE}


def _problems(level: str, group: Group, members: list[Member]) -> dict[str, tuple[Member, Part]]:
    """The problems of a group by name. Each is one instance in the eyes of the statistics."""
    problems: dict[str, tuple[Member, Part]] = {}
    for member in members:
        if not (found := parts(level, member.instance)):
            raise InputError(f"{member.name!r} has too few lists for the level {level}")
        for label, part in found.items():
            name = member.name if len(found) == 1 else f"{member.name}/{label}"
            if name in problems:
                raise InputError(f"two instances are called {name!r}")
            problems[name] = member, part
    for name in group.optima.keys() - problems.keys():
        raise InputError(f"optima: {unknown('instance', name, list(problems)[:50])}")
    return problems


class _Planner:
    def __init__(self, campaign: Campaign, plugins: Sequence[Path]) -> None:
        self.slots: list[Slot] = []
        self.tasks: dict[str, Task] = {}
        self._methods = expand(campaign)
        self._exact = exact_method(campaign)
        self._plugins = {file.resolve(): file.read_bytes() for file in plugins}
        self._fingerprints = Fingerprints()
        # A plugin may change anything, so each counts for every run.
        self._sources = sorted(hashlib.sha256(code).hexdigest() for code in self._plugins.values())
        self._pickles: dict[int, bytes] = {}

    def add(
        self,
        group: str,
        problems: Mapping[str, tuple[Member, Part]],
        seeds: Sequence[int],
        optima: Mapping[str, float],
    ) -> None:
        if len(self.slots) + len(problems) * len(seeds) * len(self._methods) > MOST_RUNS:
            raise InputError(f"too many runs: the limit is {MOST_RUNS:,}")
        current = None
        for name, (member, part) in problems.items():
            if member is not current:
                current = member
                templates, exact = self._templates(member)
            exact_key = self._keep(exact.at(part, 0)) if exact else None
            # Competitors take turns, so that a busy spell of the machine slows them alike.
            self.slots += [
                Slot(
                    group,
                    name,
                    *labels,
                    seed,
                    self._keep(template.at(part, seed)),
                    exact_key,
                    optima.get(name),
                )
                for seed in seeds
                for labels, template in templates.items()
            ]

    def setup(self) -> Setup:
        found = self._fingerprints
        plugins = {file: file.read_bytes() for file in found.plugin_files} | self._plugins
        modules = {getattr(thing, "__module__", "") for thing in found.registered.values()}
        return Setup(
            tuple((str(file), source) for file, source in plugins.items()),
            _pickled(found.registered),
            tuple(sorted({str(module).partition(".")[0] for module in modules})),
        )

    def _keep(self, task: Task) -> str:
        return self.tasks.setdefault(task.key, task).key

    def _templates(self, member: Member) -> tuple[dict[tuple[str, str], Task], Task | None]:
        """For each method and for the exact one, a task that lacks only its part and seed."""
        instance = _pickled(member.instance)
        templates = {}
        for (name, budget), method in self._methods.items():
            with at(f"configuration {name!r}"):
                templates[name, budget] = self._template(method, member, instance)
        return templates, self._template(self._exact, member, instance) if self._exact else None

    def _template(self, method: Method, member: Member, instance: bytes) -> Task:
        settings, objects = method.resolve(member.instance)
        if id(method) not in self._pickles:
            self._pickles[id(method)] = _pickled(method)
            self._fingerprints.of(vars(method))  # finds the names that workers must know
        purpose = getattr(method, "seeks_optimum", False)
        code = self._fingerprints.of([objects, list(settings.values())])
        key = json.dumps([purpose, settings, code, self._sources, member.digest], sort_keys=True)
        digest = hashlib.sha256(key.encode()).hexdigest()
        return Task(digest, self._pickles[id(method)], settings, instance, member.digest)


def _pickled(thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"it cannot be sent to a worker process: {error}") from None
