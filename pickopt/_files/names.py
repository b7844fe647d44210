"""Users' names: how they are matched, and how they become names of files."""

import re
import unicodedata
from collections.abc import Callable, Sequence


def slug(text: str, most_bytes: int = 40) -> str:
    """`text` as part of a file's name on any system."""
    words = re.sub(r"[^\w.]+", "-", text).strip("-.")
    return words.encode()[:most_bytes].decode(errors="ignore").rstrip("-.") or "x"


def told_apart(names: Sequence[str]) -> list[str]:
    """The names, all numbered if a file system that ignores case would take two for one."""
    if len({name.casefold() for name in names}) == len(names):
        return list(names)
    return [f"{number}-{name}" for number, name in enumerate(names, start=1)]


def loosely(name: str) -> str:
    """A name without case, width, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def best_matches(name: str, names: Sequence[str]) -> list[int]:
    """The indices of the `names` that equal `name`: exactly, else in any case, else `loosely`."""
    forms: list[Callable[[str], str]] = [str, str.casefold, loosely]
    for form in forms:
        wanted = form(name)
        if found := [k for k, other in enumerate(names) if wanted and form(other) == wanted]:
            return found
    return []
