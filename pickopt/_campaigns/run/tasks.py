"""A run as a worker gets it, under a key that hashes all that its outcome depends on."""

import hashlib
import json
import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from pickopt._campaigns.define.fingerprint import Fingerprints
from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.methods import Method, Part, ResolvedMethod
from pickopt._campaigns.results.records import Inputs
from pickopt._campaigns.run.inputs import InputFinder
from pickopt._common.errors import InputError
from pickopt._contracts.registry import load_plugin
from pickopt._contracts.settings import Configurable


@dataclass(frozen=True)
class Setup:
    """What a worker needs before its first run."""

    plugins: tuple[tuple[str, bytes], ...]  # path and source
    registered: bytes  # pickled: (kind, name) -> whatever the user registered
    packages: tuple[str, ...]  # where those come from
    # It orders every set of strings. It is the caller's: Dask gives its workers one of its own.
    hash_seed: str = field(default_factory=lambda: os.environ.get("PYTHONHASHSEED") or "0")


@dataclass(frozen=True, eq=False)
class TaskTemplate:
    """A method on an instance. Both are pickled, since workers share no disk with us."""

    key: str
    method: bytes
    instance: bytes
    member: GroupMember
    resolved: ResolvedMethod
    inputs: Inputs

    def at(self, part: Part, seed: int) -> "Task":
        """The run on one part of the instance, with one seed."""
        return Task(run_key(self.key, part, seed), self, part, seed)


@dataclass(frozen=True, slots=True)
class Task:
    """One run."""

    key: str
    template: TaskTemplate
    part: Part
    seed: int


def run_key(template_key: str, part: Part, seed: int) -> str:
    """The key that a run is stored under."""
    return hashlib.sha256(f"{template_key} {part} {seed}".encode()).hexdigest()[:32]


class TaskMaker:
    """Loads the plugins, makes templates, and notes what workers need to run them."""

    def __init__(self, plugins: Sequence[Path]) -> None:
        for file in plugins:
            load_plugin(file)
        self._plugins = {file.resolve(): file.read_bytes() for file in plugins}
        self._fingerprints, self._finder = Fingerprints(), InputFinder(list(self._plugins))
        # A plugin may change anything, so each counts for every run.
        self._sources = sorted(hashlib.sha256(code).hexdigest() for code in self._plugins.values())
        self._pickles: dict[int, tuple[object, bytes]] = {}  # the object keeps its id taken

    def template(self, method: Method, member: GroupMember) -> TaskTemplate:
        """Resolve a method on an instance. Raises `InputError` if a name or setting is wrong."""
        if member.fill is not None:
            method = method.with_fill(member.fill)
        resolved = method.resolve(member.instance)
        if id(method) not in self._pickles:
            self._fingerprints.of(vars(method))  # finds the names that workers must know
        objects = [thing for _, thing in resolved.objects]
        settings = resolved.settings
        code, modules = self._fingerprints.with_modules([objects, list(settings.values())])
        found = self._finder.of(settings, modules, self._registering_packages())
        inputs = Inputs(_hash([code, self._sources])[:16], *found)
        key = self._key(resolved.seeks_optimum, settings, code, member, inputs)
        pickles = self._pickled_once(method), self._pickled_once(member.instance)
        return TaskTemplate(key, *pickles, member, resolved, inputs)

    def former_key(
        self, template: TaskTemplate, known: Mapping[str, Any], with_inputs: bool = False
    ) -> str | None:
        """The template's key in a version of pickopt that had only the settings `known`.

        None if one of them differs. No run has it if the user has given a setting that came later.
        Keys have held the files and libraries only since runs are stored with their inputs.
        """
        resolved = template.resolved
        if not known.items() <= resolved.settings.items():
            return None
        objects = [_with_known_settings(thing, head, known) for head, thing in resolved.objects]
        code = self._fingerprints.of([objects, list(known.values())])
        inputs = template.inputs if with_inputs else Inputs("")
        return self._key(resolved.seeks_optimum, known, code, template.member, inputs)

    def setup(self) -> Setup:
        """What a worker needs to run every template made so far."""
        found = self._fingerprints
        plugins = {file: file.read_bytes() for file in found.plugin_files} | self._plugins
        return Setup(
            tuple((str(file), source) for file, source in plugins.items()),
            _pickled(found.registered),
            tuple(sorted(self._registering_packages())),
        )

    def _registering_packages(self) -> set[str]:
        """The top-level packages that define the users' registered objects that templates name."""
        things = self._fingerprints.registered.values()
        return {str(getattr(thing, "__module__", "")).partition(".")[0] for thing in things}

    def _key(
        self,
        seeks_optimum: bool,
        settings: Mapping[str, Any],
        code: str,
        member: GroupMember,
        inputs: Inputs,
    ) -> str:
        """The hash by which the store knows a template's runs.

        Without files or libraries it is the key that 0.1.0 and 0.2.0 stored.
        """
        outside = [inputs.files, inputs.libraries] if inputs.files or inputs.libraries else []
        return _hash([seeks_optimum, settings, code, self._sources, member.digest, *outside])

    def _pickled_once(self, thing: object) -> bytes:
        if id(thing) not in self._pickles:
            self._pickles[id(thing)] = thing, _pickled(thing)
        return self._pickles[id(thing)][1]


def _hash(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _with_known_settings(thing: object, head: str, known: Mapping[str, Any]) -> object:
    """A stand-in that hashes as `thing` did when it had only the settings `known`.

    `head` is the prefix of its keys there, such as `router`.
    """
    if not isinstance(thing, Configurable):
        return thing
    settings = {
        name: _with_known_settings(value, f"{head}.{name}", known)
        for name, value in thing.settings.items()
        if f"{head}.{name}" in known or name in thing.given_settings
    }
    return [type(thing), settings]


def _pickled(thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"it cannot be sent to a worker process: {error}") from None
