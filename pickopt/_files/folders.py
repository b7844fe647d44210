"""Write into an output folder, and replace or remove only what pickopt has written there.

The folder's *record*, the file `.pickopt-files`, has a checksum of each such file. So one that the
user has edited since is the user's. Where there is no record, an edit cannot be seen, so a copy is
kept of all that looks like pickopt's.
"""

import hashlib
import io
import json
import logging
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.atomic import check_writable, make_folder, to_bytes, write_together
from pickopt._files.documents import as_object, parse_json, require_format
from pickopt._files.unrecorded import unrecorded_outputs

RECORD = ".pickopt-files"
_FORMAT = "pickopt-files/1"
_DAMAGED = "the record of the outputs in this folder is damaged; delete it"


class Outputs(NamedTuple):
    """What a command writes into one folder. Names are relative to it, with `/` between parts."""

    folder: Path
    files: Mapping[str, str | bytes]
    # Whether an earlier output of this name, if it is not written again, is to be removed.
    outdates: Callable[[str], object] = lambda name: False
    # Whether the command has other proof that it wrote a file of this content.
    recognises: Callable[[bytes], bool] = lambda content: False


def reserve(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, and raise `InputError` now if `write_outputs` would refuse these names."""
    record = _read_record(folder)
    for name in names:
        _require_free(folder, name, record)


def start_record(folder: Path) -> None:
    """Give the folder a record, so that no file is taken for an earlier release's from now on."""
    if not (folder / RECORD).exists():
        write_outputs(Outputs(folder, {}))


def taken(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of the names under which the folder holds something that is not pickopt's output."""
    record = _read_record(folder)
    return [name for name in names if _is_taken(folder, name, record)]


def write_outputs(*outputs: Outputs) -> None:
    """Write all the files, or on any failure none. Refuses to replace one of the user's."""
    during: dict[Path, dict[str, list[str]]] = {}  # the record of each folder
    after: dict[Path, dict[str, list[str]]] = {}
    changes: list[tuple[Path, bytes | str | None]] = []
    for folder, files, outdates, recognises in outputs:
        record = during.setdefault(folder.resolve(), _read_record(folder))
        final = after.setdefault(folder.resolve(), dict(record))
        outdated = [name for name in record if name not in files and outdates(name)]
        for name, given in files.items():
            content, old = to_bytes(given), _content(folder / name)
            if old is not None and _is_taken(folder, name, record):
                if recognises(old):
                    record[name] = [_checksum(old)]
                elif old == content:  # nothing to do, and the file stays the user's
                    continue
            _require_free(folder, name, record)
            changes.append((folder / name, content))
            final[name] = [_checksum(content)]
            record[name] = record.get(name, []) + final[name]
        for name in outdated:
            del final[name]
            if (folder / name).exists() and not _is_taken(folder, name, record):
                check_writable(folder / name)
                changes.append((folder / name, None))
        make_folder(folder)
    # If the process is killed in between, the first record still knows both old and new files.
    first, last = (
        [(folder / RECORD, json.dumps({"format": _FORMAT, "files": x})) for folder, x in records]
        for records in (during.items(), after.items())
    )
    copies = [x for folder in during if (x := _copy_of_unrecorded(folder))]
    write_together([*copies, *first, *changes, *last])
    for path, _ in copies:
        logging.getLogger("pickopt").info(
            "%s has a copy of the folder's earlier outputs, in case you had edited them", path
        )


def _copy_of_unrecorded(folder: Path) -> tuple[Path, bytes] | None:
    """The path and content of a ZIP archive of the outputs in a folder without a record, if any."""
    if (folder / RECORD).exists() or not (found := unrecorded_outputs(folder, _content)):
        return None
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in found.items():
            archive.writestr(name, content)
    content = packed.getvalue()
    return folder / f".pickopt-earlier-{_checksum(content)[:8]}.zip", content


def _require_free(folder: Path, name: str, record: Mapping[str, list[str]]) -> None:
    path = folder / name
    make_folder(path.parent)
    check_writable(path)
    if _is_taken(folder, name, record):
        cause = "it was changed since pickopt wrote it" if name in record else "it is not pickopt's"
        raise InputError(
            f"{path}: another file has this name, and {cause}; move it, or choose another folder"
        )


def _is_taken(folder: Path, name: str, record: Mapping[str, list[str]]) -> bool:
    content = _content(folder / name)
    if content is None:
        return (folder / name).exists() or (folder / name).is_symlink()
    return _checksum(content) not in record.get(name, ())


def _read_record(folder: Path) -> dict[str, list[str]]:
    """For each of pickopt's files in the folder, the checksums that it may have."""
    if (content := _content(folder / RECORD)) is None:
        found = unrecorded_outputs(folder, _content)
        return {name: [_checksum(old)] for name, old in found.items()}
    with at(folder / RECORD):
        try:
            document = as_object(parse_json(content.decode(errors="replace")))
        except InputError:
            raise InputError(_DAMAGED) from None
        require_format(document, _FORMAT)
        files = document.get("files")
        if not (isinstance(files, dict) and all(isinstance(x, list) for x in files.values())):
            raise InputError(_DAMAGED)
    return files


def _content(path: Path) -> bytes | None:
    """The bytes of an ordinary file; None if there is none that can be read."""
    with suppress(OSError, ValueError):
        return path.read_bytes() if path.is_file() else None
    return None


def _checksum(content: bytes) -> str:
    """A hash that stays the same when version control converts the ends of lines."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
