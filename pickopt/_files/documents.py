"""JSON and TOML: strict parsing, checks of shape, and a readable way to write JSON."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Collection
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._common.limits import NESTING, TOML_BYTES
from pickopt._common.values import at, brief, is_number, is_whole
from pickopt._files.text import read_text

_T = TypeVar("_T")

_TOO_DEEP = f"nested too deeply: the limit is {NESTING} levels"
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
# tomllib needs quadratic memory for a key of many parts, so look before it does.
_LONG_KEY = rf"(?m)(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{NESTING}}}"


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A TOML file's tables."""
    text = read_text(path, TOML_BYTES)
    with at(path):
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    _require_content(text)
    if len(text) > TOML_BYTES:
        raise InputError(f"the file is too large: the limit is {TOML_BYTES // 2**20} MiB")
    if re.search(_LONG_KEY, text):
        raise InputError(_TOO_DEEP)
    try:
        return _require_shallow(tomllib.loads(text))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def read_json(path: str | PathLike[str]) -> Any:
    text = read_text(path)
    with at(path):
        return parse_json(text)


def parse_json(text: str) -> Any:
    """Parse JSON. NaN gets through, to be refused where the key can be named."""
    _require_content(text)
    try:
        document = _require_shallow(json.loads(text, object_pairs_hook=_without_repeats))
        if re.search(r"\\u[dD][89a-fA-F]", text):
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {_json_fault(error)}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object[error.start]!r} is half a character") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None
    return document


def _require_content(text: str) -> None:
    if not text.strip():
        raise InputError("the file is empty")


def _json_fault(error: json.JSONDecodeError) -> str:
    """Why JSON is not valid: in plain words for slips of hand editing, else the parser's."""
    before, rest = error.doc[: error.pos], error.doc[error.pos :]
    if rest.startswith(("//", "/*", "#")):
        return "it allows no comments"
    if not error.doc.lstrip().startswith(("{", "[")):
        return "it does not begin with {"
    if not re.search(r"[\]}]", rest) and error.msg != "Extra data":
        return "the file ends too early; is it truncated?"
    if before.rstrip().endswith(",") and rest.startswith(("]", "}")):
        return f"remove the comma before this {rest[0]}"
    return error.msg.removesuffix(" at")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object's pairs as a dict. Refuses a key that is given twice."""
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {brief(key)} is given twice in {brief(found)}")
    return found


def _require_shallow(document: _T) -> _T:
    """Return the document, unless it is nested more than `NESTING` levels deep."""
    level: list[Any] = [document] if type(document) in (dict, list) else []
    for _ in range(NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
    if level:
        raise InputError(_TOO_DEEP)
    return document


def require_format(document: Any, wanted: str, *older: str) -> None:
    """Refuse a document unless it has the `wanted` format, which is the newest, or an `older`."""
    found = as_object(document).get("format")
    if found in (wanted, *older):
        return
    usual = older[-1] if older else wanted
    if found is None:
        raise InputError(f'the key "format" is missing; expected "format": "{usual}"')
    kind, _, version = str(found).partition("/")
    if wanted.startswith(f"{kind}/") and version[:1].isdigit() and version[0] != "0":
        raise InputError(
            f"format {brief(found)} is a newer version than {wanted!r}; upgrade pickopt to read it"
        )
    raise InputError(f"format is {brief(found)}, but this must be a {usual!r} file")


def require_version_for(keys: Collection[str], spec: Any, found: str, needed: str) -> None:
    """Refuse a `spec` with any of `keys` if its format, `found`, is older than the `needed` one."""
    for key in keys if found < needed and isinstance(spec, dict) else ():
        if key in spec:
            raise InputError(f"a file with the key {key!r} must have the format {needed!r}")


def as_object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected an object {{...}}, not {brief(value)}")
    return value


def as_record(value: Any, required: Collection[str], optional: Collection[str] = ()) -> Any:
    """An object with all the `required` keys and none but these and the `optional`."""
    for key in as_object(value):
        if key not in required and key not in optional:
            raise InputError(unknown("key", key[:80], [*required, *optional]))
    for key in required:
        if key not in value:
            raise InputError(f"the key {key!r} is missing")
    return value


def as_free_object(name: str, value: Any) -> dict[str, Any]:
    """An object with any keys, provided that it can be written as JSON again."""
    with at(name):
        render_json(as_object(value))
    return value


def as_name(name: str, value: Any) -> str:
    """`value` as a string, which may be given as a whole number. `name` is for the error."""
    if isinstance(value, str):
        return value
    if is_whole(value):
        return str(value)
    raise InputError(f"{name} must be a string, not {brief(value)}")


def as_whole(value: Any) -> Any:
    """2.0 as 2, since JSON does not tell them apart. Anything else is for the model to judge."""
    return int(value) if type(value) is float and value.is_integer() else value


def as_finite(name: str, value: Any) -> float:
    """A finite number of either sign."""
    if not (is_number(value) and abs(value) < 1e100):
        raise InputError(f"{name} must be a finite number, not {brief(value)}")
    return float(value)


def each(name: str, items: Any, parse: Callable[[Any], _T]) -> list[_T]:
    """Apply `parse` to each of `items`. An error names the item at fault, as `name[index]`."""
    if not isinstance(items, list | tuple):
        raise InputError(f"{name} must be an array [...], not {brief(items)}")
    parsed: list[_T] = []
    try:
        for item in items:
            parsed.append(parse(item))
    except InputError as error:
        joint = "." if re.match(r"\w+\[\d+\][.:]", str(error)) else ": "
        raise InputError(f"{name}[{len(parsed)}]{joint}{error}") from None
    return parsed


def _from_numpy(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{brief(value)} is not JSON")


_inline = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=_from_numpy).encode


def render_json(document: Any) -> str:
    """JSON with each innermost object or array on one line."""
    try:
        return _render(document, "\n") + "\n"
    except ValueError:
        raise InputError("NaN and infinity are not allowed in JSON") from None
    except TypeError as error:
        raise InputError(str(error)) from None


def _render(value: Any, newline: str) -> str:
    """One value as JSON. `newline` is a line break and the indentation of the value's level."""
    children = value.values() if isinstance(value, dict) else value
    nests = (dict, list, tuple)
    if not isinstance(value, nests) or not any(isinstance(child, nests) for child in children):
        return _inline(value)
    inner = newline + " "
    if isinstance(value, dict):
        items = (f"{_inline(str(key))}: {_render(child, inner)}" for key, child in value.items())
        return "{" + inner + f",{inner}".join(items) + newline + "}"
    return "[" + inner + f",{inner}".join(_render(child, inner) for child in value) + newline + "]"
