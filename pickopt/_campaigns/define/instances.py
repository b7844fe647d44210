"""The instances of a campaign's group: read, generated or given."""

import copy
import glob
import hashlib
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from pymoo.core.problem import Problem

from pickopt._campaigns.define.campaign import Group
from pickopt._campaigns.define.fingerprint import Fingerprints
from pickopt._campaigns.define.grids import as_text
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.results.store import pack
from pickopt._common.errors import InputError, PluginError
from pickopt._common.values import at, brief, require_whole
from pickopt._contracts.roles import class_of
from pickopt._contracts.settings import section
from pickopt._files import read
from pickopt._files.documents import as_record, render_json
from pickopt._files.instance_json import instance_to_dict
from pickopt._files.layout_json import read_layout
from pickopt._model.generate import generate
from pickopt._model.instance import Instance, Picker
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._plots.text import printable


@dataclass(frozen=True)
class GroupMember:
    """An instance of a group, with a hash of its content."""

    name: str
    instance: Any  # a wave, or else a problem of the user's
    digest: str
    fill: float | None = None  # as it was read; whoever batches it anew keeps to that
    file: Path | None = None

    def packed(self) -> bytes:
        """A wave as the store keeps it."""
        return pack(render_json(instance_to_dict(self.instance)))


class Waves:
    """Where instances come from: here `pickopt.read`, `pickopt.generate` and `Instance` objects."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin

    def reader(self, options: Mapping[str, Any]) -> Callable[[Path], Any]:
        """A function that reads a file with these options."""
        keywords = _checked_keywords(_nested(options), read, skip=1)
        for key in keywords.keys() & {"layout", "locations"}:
            if isinstance(keywords[key], str):
                keywords[key] = self.origin.path(keywords[key])
        return partial(read, **keywords)

    def generated(self, table: Mapping[str, Any], seed: int) -> tuple[str, Any]:
        """The name and the instance that these keywords give with one seed."""
        wave = generate(**self._keywords(table), seed=seed)
        return wave.name, wave

    def alike(self, tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """The `generate` of each group of a grid, such that the cart does not change the goods."""
        rooms = {(self._keywords(x).get("picker") or Picker()).room(0) for x in tables}
        return [{"fit": min(rooms), **table} for table in tables] if len(rooms) > 1 else tables

    def name_of(self, thing: object, number: int) -> str:
        """The name of one of a group's `objects`."""
        if not isinstance(thing, Instance):
            hint = '; problems need level = "problem"' if isinstance(thing, Problem) else ""
            raise InputError(f"expected a pickopt.Instance, not {brief(thing)}{hint}")
        return thing.name

    def digest(self, instance: Any) -> str:
        """A hash of an instance's content, without its name."""
        content = instance_to_dict(instance) | {"name": ""}
        return hashlib.sha256(render_json(content).encode(errors="backslashreplace")).hexdigest()

    def _keywords(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A `generate` table as keywords, with a layout and a picker made from their fields."""
        keywords = _checked_keywords(_nested(table, "layout", "picker"), generate)
        if isinstance(keywords.get("layout"), str | Path):
            keywords["layout"] = read_layout(self.origin.path(keywords["layout"]))
        for key, kind in (("layout", BlocksLayout), ("picker", Picker)):
            whole, changes = keywords.get(key), section(table, key)
            if isinstance(whole, dict):
                changes, whole = whole | changes, None
            with at(key):
                if (
                    whole is not None
                    and not isinstance(whole, kind)
                    and (changes or kind is Picker)
                ):
                    raise InputError(
                        f"expected a {kind.__name__} or its fields, not {brief(whole)}"
                    )
                changes = as_record(_with_nones(changes), (), [x.name for x in fields(kind)])
                keywords[key] = replace(whole or kind(), **changes) if changes else whole
        return keywords


class Problems(Waves):
    """Instances that are problems themselves: given as objects, or made by the problem's class.

    That is called for both jobs, unless it has a method `read` or `generate`.
    """

    def __init__(self, origin: Origin, maker: Any) -> None:
        super().__init__(origin)
        self._maker, self._fingerprints = maker, Fingerprints()

    def reader(self, options: Mapping[str, Any]) -> Callable[[Path], Any]:
        return lambda path: self._call("read", path, **_nested(options))

    def generated(self, table: Mapping[str, Any], seed: int) -> tuple[str, Any]:
        accepted = inspect.signature(self._function("generate")).parameters
        seeded = {"seed": seed} if "seed" in accepted or seed else {}
        problem = self._call("generate", **_nested(table), **seeded)
        return f"{type(problem).__name__}-seed{seed}", problem

    def alike(self, tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return tables

    def name_of(self, thing: object, number: int) -> str:
        kind = class_of(self._maker)
        kind = kind if isinstance(kind, type) and issubclass(kind, Problem) else Problem
        if not isinstance(thing, kind):
            raise InputError(f"expected a {kind.__name__}, not {brief(thing)}")
        name = getattr(thing, "name", None)  # pymoo's is a method
        return name if isinstance(name, str) else f"{type(thing).__name__}-{number}"

    def digest(self, instance: Any) -> str:
        bare = copy.copy(instance)
        vars(bare).pop("name", None)
        return self._fingerprints.of(bare)

    def _function(self, job: str) -> Callable[..., Any]:
        if self._maker is None:
            raise InputError(f"to {job} problems, name their class as the level or as problem")
        return getattr(self._maker, job, self._maker)

    def _call(self, job: str, *arguments: Any, **keywords: Any) -> Any:
        """Make a problem by the user's code, and turn any fault of that into one message."""
        function = self._function(job)
        try:
            problem = function(*arguments, **keywords)
        except Exception as error:
            place = "".join(f"{path}: " for path in arguments)
            raise PluginError(
                f"{place}{as_text(self._maker)} failed to {job} a problem: "
                f"{type(error).__name__}: {error}"
            ) from error
        self.name_of(problem, 0)
        return problem


def load_group(group: Group, source: Waves) -> list[GroupMember]:
    """Every instance of a group, each once."""
    if group.options and not group.files:
        raise InputError("options are for reading files, and there are none")
    if group.count and group.generate is None:
        raise InputError("count is the number of waves to generate, so it needs generate")
    named: list[tuple[str, Any, Path | None]] = [*_read_instances(group, source)]
    if group.generate is not None:
        with at("generate"):
            table = dict(group.generate)
            require_whole("seed", first := table.pop("seed", 0), 0, 2**62)
            named += [(*source.generated(table, first + k), None) for k in range(group.count or 1)]
    with at("objects"):
        named += [(source.name_of(x, k), x, None) for k, x in enumerate(group.objects, start=1)]
    if not named:
        raise InputError("there are no instances: give files or generate")
    members: dict[str, GroupMember] = {}
    names = set()
    for name, instance, file in named:
        fill = _batching_fill(_nested(group.options)) if file else None
        member = GroupMember(name, instance, source.digest(instance), fill, file)
        if (twin := members.setdefault(member.digest, member)) is not member:
            raise InputError(f"{name!r} is the same as {twin.name!r}, and would count twice")
        if name in names:
            raise InputError(f"two instances are called {name!r}")
        names.add(name)
    return list(members.values())


def _nested(table: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    """A table in which `a.b` is put into the table `a`, unless `a` is to be `left_out`."""
    found = _with_nones({key: value for key, value in table.items() if "." not in key})
    for head in {key.partition(".")[0] for key in table if "." in key} - {*left_out}:
        if not isinstance(whole := found.get(head, {}), Mapping):
            raise InputError(f"{head} is no table, so its fields cannot be set")
        found[head] = {**whole, **section(table, head)}
    return found


def _with_nones(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with None for each "null", since TOML has none."""
    return {k: None if isinstance(x, str) and x == "null" else x for k, x in table.items()}


def _batching_fill(options: Mapping[str, Any]) -> float | None:
    """The share of the cart that batching may fill, if the options for reading give one."""
    settings = options.get("settings") or {}
    fill: float | None = options.get("fill") or settings.get("batching.fill")
    return fill


def _read_instances(group: Group, source: Waves) -> list[tuple[str, Any, Path]]:
    """The instances in a group's files, each with its name and its file."""
    with at("options"):
        reader, origin = source.reader(group.options), source.origin
    with at("files"):
        paths = list(dict.fromkeys(p for given in group.files for p in _matches(given, origin)))
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [Path(os.path.relpath(path, origin.folder)).as_posix() for path in paths]
    return [(printable(n), reader(path), path) for n, path in zip(names, paths, strict=True)]


def _matches(pattern: Any, origin: Origin) -> list[Path]:
    """The files that a path or a glob pattern names."""
    if (path := origin.path(pattern)).is_file():
        return [path]
    # The campaign's own folder is no pattern, whatever its name.
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=origin.folder, recursive=True)
    if files := sorted(path for name in found if (path := origin.path(name)).is_file()):
        return files
    raise InputError(f"no file matches {str(pattern)!r} in {origin.folder.resolve()}")


def _checked_keywords(
    table: Mapping[str, Any], function: Callable[..., Any], skip: int = 0
) -> dict[str, Any]:
    """A table as keywords of `function`, whose first `skip` parameters it may not name."""
    return dict(as_record(table, (), list(inspect.signature(function).parameters)[skip:]))
