"""Which code made a run."""

import hashlib
import platform
from functools import cache
from importlib.metadata import packages_distributions, version
from importlib.util import find_spec
from pathlib import Path

from pickopt._native.reach import OUR_PACKAGES

_LIBRARIES = ("numpy", "numba", "scipy", "pymoo", "deap")
_NOT_SOLVERS = {"_cli", "_campaigns", "_files", "_plots"}


@cache
def versions(plugin_packages: tuple[str, ...]) -> dict[str, str]:
    """The versions of Python, pickopt, its libraries and the providers of `plugin_packages`."""
    found = {name: version(name) for name in _LIBRARIES}
    found |= library_versions(frozenset(plugin_packages))
    return {"python": platform.python_version(), **found, "pickopt": own_version()}


@cache
def library_versions(packages: frozenset[str]) -> dict[str, str]:
    """The version of each distribution that provides one of these top-level packages."""
    names = set(packages.intersection(_LIBRARIES))
    if others := packages - names - {"__main__"}:
        providers = _providers()
        names.update(name for package in others for name in providers.get(package, ()))
    return {name: version(name) for name in sorted(names)}


_providers = cache(packages_distributions)  # it reads every installed package's list of files


@cache
def own_version() -> str:
    """Our version and a hash of the solvers' source, since people edit their clones."""
    digest = hashlib.sha256()
    for package in OUR_PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for file in sorted(folder.rglob("*.py"), key=Path.as_posix):
            if file.relative_to(folder).parts[0] not in _NOT_SOLVERS:
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('pickopt')}+{digest.hexdigest()[:8]}"
