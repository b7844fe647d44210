"""Refuse work that cannot fit in memory before it starts."""

import gc
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pickopt._common.errors import UnsupportedError

BYTES_A_DISTANCE = 48  # making or searching a matrix takes several copies of it
_ALWAYS_FITS = 2**25
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def require_memory(n_bytes: float, what: str, instead: str) -> None:
    """Raise `UnsupportedError` unless this process can get so much more memory.

    Parameters
    ----------
    n_bytes
        What the work is about to allocate.
    what
        The work, for the message: "a matrix of 90,000 places".
    instead
        What the user could do instead, which ends the message.
    """
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := free_memory()):
        raise UnsupportedError(
            f"{what} needs about {_size_text(n_bytes)} of memory, "
            f"and there are {_size_text(free)}; {instead}"
        )


def free_memory() -> float:
    """The bytes left under the machine's size, a container's limit and the process's own."""
    return max(min(_bytes_left_under_limits(), default=math.inf), 0)


def _bytes_left_under_limits() -> Iterator[float]:
    """Yield the bytes left under each limit: the machine's, the process's, its control groups'."""
    used, machine = _read_sizes(_PROC / "self/status"), _read_sizes(_PROC / "meminfo")
    held = used.get("RssAnon", used.get("VmRSS", 0))
    with suppress(AttributeError, ValueError, OSError):  # Windows
        pages = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        yield pages + machine.get("SwapTotal", 0) - held
    with suppress(ImportError):
        import resource

        for kind, name in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - used.get(name, 0)
    for file in _cgroup_limits():
        with suppress(OSError, ValueError):  # absent, or "max"
            yield int(file.read_text()) - held


def _cgroup_limits() -> Iterator[Path]:
    """The files with the memory limits of this process's control groups and of their parents."""
    for controllers, group in re.findall(
        r"^\d+:(.*?):/(.*)", _text_or_empty(_PROC / "self/cgroup"), re.M
    ):
        for folder in Path(group), *Path(group).parents:
            if not controllers:  # version 2
                yield _CGROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _CGROUPS / "memory" / folder / "memory.limit_in_bytes"


def _read_sizes(file: Path) -> dict[str, int]:
    """The bytes of each `Name: 12 kB` line of a file under /proc."""
    return {
        name: 1024 * int(n) for name, n in re.findall(r"(\w+):\s+(\d+) kB", _text_or_empty(file))
    }


def _text_or_empty(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def _size_text(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would search many new, lasting objects over and over."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
