"""Find the document of a campaign or a tuning, and turn its tables into structs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct, structs

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at, brief
from pickopt._files.documents import as_record, each, read_toml, require_format

_Table = TypeVar("_Table", bound=Struct)
Given = str | PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Origin:
    """Where a campaign came from."""

    name: str  # for messages
    folder: Path  # its paths start here

    def path(self, given: object) -> Path:
        """A path in the campaign, as seen from the current folder."""
        if not isinstance(given, str | PathLike):
            raise InputError(f"expected a path, not {brief(given)}")
        return self.folder / os.path.expanduser(given)


def open_document(
    given: Given, wanted: str, shipped: Path, built_in: str
) -> tuple[dict[str, Any], Origin]:
    """The content of a campaign or tuning in the format `wanted`, and where it came from.

    `given` is a mapping, a file, or the name of a file in the folder `shipped`; None is `built_in`.
    """
    kind = wanted.removeprefix("pickopt-").partition("/")[0]
    if isinstance(given, Mapping):
        origin = Origin(kind, Path())
        document = {"format": wanted, "name": kind, **given}
    else:
        path = shipped / f"{built_in}.toml" if given is None else _find_file(given, kind, shipped)
        origin = Origin(str(given or built_in), path.parent)
        document = {"name": path.stem, **read_toml(path)}
    with at(origin.name):
        require_format(document, wanted)
    return document, origin


def _find_file(given: object, kind: str, folder: Path) -> Path:
    """The file at the path `given`, or else that name's in `folder`. `kind` is for messages."""
    if not isinstance(given, str | PathLike):
        raise InputError(f"a {kind} is a file, a name or a mapping, not {brief(given)}")
    path = Path(given)
    if str(given) != path.stem or path.is_file():
        return path
    shipped = {file.stem: file for file in sorted(folder.glob("*.toml"))}
    if path.name not in shipped:
        raise InputError(f"no such file, and {unknown(f'shipped {kind}', path.name, shipped)}")
    return shipped[path.name]


def convert(table: Any, shape: type[_Table], **arrays: type[Struct]) -> _Table:
    """Check a table against the struct `shape`, and build one from it.

    `arrays` has the shapes of those keys that hold arrays of tables.
    """
    fields = structs.fields(shape)
    required = [field.name for field in fields if field.required]
    as_record(table, required, [field.name for field in fields if not field.required])
    values = {}
    for field in (field for field in fields if field.name in table):
        value = table[field.name]
        if field.name in arrays:
            value = each(field.name, value, partial(convert, shape=arrays[field.name]))
        try:
            values[field.name] = msgspec.convert(value, field.type)
        except msgspec.ValidationError as error:
            cause, _, place = str(error).replace("`", "").partition(" - at $")
            raise InputError(f"{field.name}{place}: {cause[0].lower()}{cause[1:]}") from None
    return shape(**values)
