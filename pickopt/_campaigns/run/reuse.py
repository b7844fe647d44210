"""Which stored runs stand in for new ones, and why the others do not."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pickopt._campaigns.define.campaign import CHOICES
from pickopt._campaigns.results.records import Inputs, Outcome, Rank, StoredRun
from pickopt._campaigns.results.store import Store
from pickopt._campaigns.results.versions import own_version
from pickopt._campaigns.run.tasks import Task, TaskMaker, TaskTemplate, run_key
from pickopt._common.values import brief

_MOST_CHANGES = 3
_UNKNOWN_CHANGE = "a setting was added, or the code of a plugin or an object has changed"


@dataclass(frozen=True, eq=False)
class _Conditions:
    """All that some stored runs were made with, but their seeds and their parts of the instance."""

    instance_hash: str
    settings: Mapping[str, Any]
    inputs: Inputs | None
    versions: Mapping[str, str]

    @property
    def is_older(self) -> bool:
        """Whether another version of pickopt made the runs."""
        return self.versions.get("pickopt") != own_version()


class _Completed(NamedTuple):
    """What is kept in memory of a run that need not be made again."""

    cost: float | None
    figures: Mapping[str, float]
    conditions: _Conditions | None  # None if it was made just now


class StoredRuns:
    """The finished runs in a store."""

    def __init__(self, store: Store, maker: TaskMaker) -> None:
        self._store, self._maker = store, maker
        self._completed: dict[str, _Completed] = {}
        self._conditions: dict[str, dict[str, _Conditions]] = defaultdict(dict)  # by instance
        self._reasons: dict[tuple[TaskTemplate, _Conditions | None], str | None] = {}
        for run in store.completed():
            made_with = run.settings, run.inputs, run.outcome.versions
            conditions = self._conditions[run.instance_hash].setdefault(
                repr(made_with), _Conditions(run.instance_hash, *made_with)
            )
            self._completed[run.key] = _Completed(run.outcome.cost, run.outcome.figures, conditions)

    def add(self, made: Sequence[tuple[Task, Outcome]]) -> None:
        """Store new outcomes."""
        self._store.add(_as_stored_run(task, outcome) for task, outcome in made)
        for task, outcome in made:
            if outcome.status != "failed":
                self._completed[task.key] = _Completed(outcome.cost, outcome.figures, None)

    def missing(self, tasks: Collection[Task]) -> list[Task]:
        """Those of the tasks that the store has no run for."""
        self._reuse_older_runs(task for task in tasks if task.key not in self._completed)
        return [task for task in tasks if task.key not in self._completed]

    def values(self, key: str, ranks: Sequence[Rank]) -> tuple[float, ...]:
        """A run's value in each rank of an objective. Infinite if it has failed."""
        found = self._completed.get(key)
        if found is None or found.cost is None:
            return (math.inf,) * len(ranks)
        return tuple(rank.value(found.cost, found.figures) for rank in ranks)

    def count_older(self, keys: Iterable[str] | None = None) -> int:
        """How many of these runs, or of all, another version of pickopt made."""
        found = (self._completed.get(key) for key in (self._completed if keys is None else keys))
        return sum(run.conditions.is_older for run in found if run and run.conditions)

    def why_again(self, task: Task, earlier_key: str | None) -> str | None:
        """Why no stored run stands in for a missing task; None if nothing like it was ever run.

        `earlier_key` is that of the run which had the task's place in the folder's last campaign.
        """
        earlier = self._completed.get(earlier_key or "")
        template, then = task.template, earlier.conditions if earlier else None
        if (template, then) not in self._reasons:
            settings = template.resolved.settings.items()
            alike = [
                x for x in self._conditions_on_instance(template) if x.settings.items() <= settings
            ]
            reason = _describe_nearest_change(template, [then] if then else alike)
            self._reasons[template, then] = reason or (_UNKNOWN_CHANGE if then else None)
        return self._reasons[template, then]

    def why_start_again(self, task: Task) -> str | None:
        """`why_again` for a tuning's start, which has no place in a campaign to be found by."""
        now = task.template.resolved.settings
        older = [
            then
            for then in self._conditions_on_instance(task.template)
            if then.is_older and all(then.settings.get(k) == now.get(k) for k in CHOICES)
        ]
        return self.why_again(task, None) or _describe_nearest_change(task.template, older)

    def _conditions_on_instance(self, template: TaskTemplate) -> Iterable[_Conditions]:
        return self._conditions[template.member.digest].values()

    def _reuse_older_runs(self, tasks: Iterable[Task]) -> None:
        """Copy runs of other versions to today's keys, if nothing that they knew of has changed.

        A key covers every setting, so one that an upgrade adds would have all runs made anew.
        """
        former: dict[TaskTemplate, list[tuple[str | None, _Conditions]]] = {}
        renamed = {}
        for task in tasks:
            if (template := task.template) not in former:
                former[template] = [
                    (self._maker.former_key(template, then.settings, bool(then.inputs)), then)
                    for then in self._conditions_on_instance(template)
                    if then.is_older and not any(_changes(template, then))
                ]
            for key, then in former[template]:
                found = self._completed.get(old := run_key(key or "", task.part, task.seed))
                if found and found.conditions is then:
                    renamed[old], self._completed[task.key] = task.key, found
        if renamed:
            self._store.copy(renamed)


def _describe_nearest_change(template: TaskTemplate, stored: Sequence[_Conditions]) -> str | None:
    """In words, how a template differs from the nearest of some stored runs, if it does."""
    changes = min((list(_changes(template, then)) for then in stored), key=len, default=[])
    more = [f"and {len(changes) - _MOST_CHANGES} more"] if changes[_MOST_CHANGES:] else []
    return "; ".join([*changes[:_MOST_CHANGES], *more]) or None


def _changes(template: TaskTemplate, stored: _Conditions) -> Iterator[str]:
    """Each known difference between a template and what some runs were made with, as a clause."""
    settings, now = template.resolved.settings, template.inputs
    if stored.instance_hash != template.member.digest:
        yield "the instance has changed"
    changed = [key for key, value in stored.settings.items() if settings.get(key, value) != value]
    for key in changed:
        yield f"{key} was {brief(stored.settings[key])} and is now {brief(settings[key])}"
    for key in () if changed else stored.settings.keys() - settings.keys():
        yield f"{key} is no longer a setting"
    if "measures" in settings and "measures" not in stored.settings:
        yield f"the stored runs lack the measures {', '.join(settings['measures'])}"
    if stored.inputs is None:
        for name in now.files:
            yield f"the stored runs have no record of {name}, which a plugin reads"
    else:
        for name in sorted(now.files.keys() | stored.inputs.files.keys()):
            if now.files.get(name) != stored.inputs.files.get(name):
                yield f"{name}, which a plugin reads, has changed"
        # The hash of the code also covers the settings, in their order.
        if [*stored.settings.items()] == [*settings.items()] and stored.inputs.code != now.code:
            yield "the code of a plugin or an object has changed"
    libraries = {**stored.versions, **(stored.inputs.libraries if stored.inputs else {})}
    for name, version in now.libraries.items():
        if name not in libraries:
            yield f"the stored runs have no record of the version of {name}"
        elif libraries[name] != version:
            yield f"{name} was {libraries[name]} and is now {version}"


def _as_stored_run(task: Task, outcome: Outcome) -> StoredRun:
    template = task.template
    digest, settings = template.member.digest, template.resolved.settings
    return StoredRun(task.key, task.seed, digest, settings, outcome, template.inputs)
