"""Users' names as names of files."""

import re
from collections.abc import Sequence


def slug(text: str, most_bytes: int = 40) -> str:
    """`text` as part of a file's name on any system."""
    words = re.sub(r"[^\w.]+", "-", text).strip("-.")
    return words.encode()[:most_bytes].decode(errors="ignore").rstrip("-.") or "x"


def told_apart(names: Sequence[str]) -> list[str]:
    """The names, all numbered if a file system that ignores case would take two for one."""
    if len({name.casefold() for name in names}) == len(names):
        return list(names)
    return [f"{number}-{name}" for number, name in enumerate(names, start=1)]
