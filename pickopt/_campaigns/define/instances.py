"""The instances of a campaign's group: read, generated or given."""

import glob
import hashlib
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pickopt._campaigns.define.campaign import Group
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.results.store import pack
from pickopt._common.errors import InputError
from pickopt._common.values import at, brief, require_whole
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
    instance: Instance
    digest: str
    fill: float | None = None  # as it was read; whoever batches it anew keeps to that
    file: Path | None = None

    def packed(self) -> bytes:
        """The instance as the store keeps it."""
        return pack(render_json(instance_to_dict(self.instance)))


def load_group(group: Group, origin: Origin) -> list[GroupMember]:
    """Every instance of a group, each once."""
    if group.options and not group.files:
        raise InputError("options are for reading files, and there are none")
    if group.count and group.generate is None:
        raise InputError("count is the number of waves to generate, so it needs generate")
    named: list[tuple[str, Instance, Path | None]] = [*_read_instances(group, origin)]
    for instance in (*_generate_waves(group, origin), *group.objects):
        if not isinstance(instance, Instance):
            raise InputError(f"objects: expected a pickopt.Instance, not {brief(instance)}")
        named.append((instance.name, instance, None))
    if not named:
        raise InputError("there are no instances: give files or generate")
    members: dict[str, GroupMember] = {}
    names = set()
    for name, instance, file in named:
        fill = _batching_fill(group.options) if file else None
        member = GroupMember(name, instance, _digest(instance), fill, file)
        if (twin := members.setdefault(member.digest, member)) is not member:
            raise InputError(f"{name!r} is the same as {twin.name!r}, and would count twice")
        if name in names:
            raise InputError(f"two instances are called {name!r}")
        names.add(name)
    return list(members.values())


def _batching_fill(options: Mapping[str, Any]) -> float | None:
    """The share of the cart that batching may fill, if the options for reading give one."""
    settings = options.get("settings") or {}
    fill: float | None = options.get("fill") or settings.get("batching.fill")
    return fill


def _digest(instance: Instance) -> str:
    """A hash of an instance's content, without its name."""
    content = instance_to_dict(instance) | {"name": ""}
    return hashlib.sha256(render_json(content).encode(errors="backslashreplace")).hexdigest()


def _read_instances(group: Group, origin: Origin) -> list[tuple[str, Instance, Path]]:
    """The instances in a group's files, each with its name and its file."""
    with at("options"):
        options = _checked_keywords(group.options, read, skip=1)
    for key in options.keys() & {"layout", "locations"}:
        if isinstance(options[key], str):
            options[key] = origin.path(options[key])
    with at("files"):
        paths = list(dict.fromkeys(p for given in group.files for p in _matches(given, origin)))
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [Path(os.path.relpath(path, origin.folder)).as_posix() for path in paths]
    return [
        (printable(n), read(path, **options), path) for n, path in zip(names, paths, strict=True)
    ]


def _matches(pattern: Any, origin: Origin) -> list[Path]:
    """The files that a path or a glob pattern names."""
    if (path := origin.path(pattern)).is_file():
        return [path]
    # The campaign's own folder is no pattern, whatever its name.
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=origin.folder, recursive=True)
    if files := sorted(path for name in found if (path := origin.path(name)).is_file()):
        return files
    raise InputError(f"no file matches {str(pattern)!r} in {origin.folder.resolve()}")


def _generate_waves(group: Group, origin: Origin) -> list[Instance]:
    """The waves that a group's `generate` and `count` ask for."""
    if group.generate is None:
        return []
    with at("generate"):
        keywords = _checked_keywords(group.generate, generate)
        for key, part in (("layout", BlocksLayout), ("picker", Picker)):
            if isinstance(table := keywords.get(key), dict):
                with at(key):
                    keywords[key] = part(**as_record(table, (), [f.name for f in fields(part)]))
        if isinstance(keywords.get("layout"), str | Path):
            keywords["layout"] = read_layout(origin.path(keywords["layout"]))
        first = keywords.pop("seed", 0)
        require_whole("seed", first, 0, 2**62)
        return [generate(**keywords, seed=first + k) for k in range(group.count or 1)]


def _checked_keywords(
    table: Mapping[str, Any], function: Callable[..., Any], skip: int = 0
) -> dict[str, Any]:
    """A table as keywords of `function`, whose first `skip` parameters it may not name."""
    return dict(as_record(table, (), list(inspect.signature(function).parameters)[skip:]))
