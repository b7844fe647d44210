"""The files and libraries that a run's outcome depends on, beside its settings and its code."""

import hashlib
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pickopt._campaigns.results.versions import library_versions
from pickopt._campaigns.run import loading
from pickopt._common.inputs import note_input
from pickopt._native.reach import is_installed

# Our own kernels draw their own random numbers. In these algorithms, a library makes choices.
_STEERED_BY = {
    **dict.fromkeys(["pymoo", "nsga2", "sms-emoa", "moead"], ("pymoo", "numpy")),
    **dict.fromkeys(["deap", "deap-nsga2"], ("deap", "numpy")),
    "ruin-recreate": ("scipy", "numpy"),
}

_Found = tuple[dict[str, str], set[str]]  # the hashes of files by name, and libraries


class InputFinder:
    """Finds the inputs of a campaign's runs. Each piece of the user's code is watched once."""

    def __init__(self, plugins: Sequence[Path]) -> None:
        self._plugins = tuple(plugins)
        self._watched: dict[tuple[tuple[Path, ...], tuple[str, ...]], _Found] = {}

    def of(
        self, settings: Mapping[str, Any], modules: Iterable[str], registering: Collection[str]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The hashes of the files and the versions of the libraries that a configuration uses.

        `modules` define its objects. Those in the packages `registering` are plugins, and so are
        watched even if they are installed.
        """
        named = (value for value in settings.values() if isinstance(value, str))
        libraries = {library for name in named for library in _STEERED_BY.get(name, ())}
        plugins, own = list(self._plugins), []
        for name in sorted(modules):
            module, package = sys.modules.get(name), name.partition(".")[0]
            file = getattr(module, "__file__", None)
            if not file or name == "__main__" or loading.is_built_in(name):
                continue
            if hasattr(module, "_source_digest"):  # loaded by `load_plugin`
                plugins.append(Path(file))
                continue
            if is_installed(file):
                libraries.add(package)
            if package in registering or not is_installed(file):
                own.append(name)
        files, imported = self._watch(tuple(dict.fromkeys(plugins)), tuple(own))
        return files, library_versions(frozenset(libraries | imported))

    def _watch(self, plugins: tuple[Path, ...], modules: tuple[str, ...]) -> _Found:
        """The hashes of the other files that loading these reads, and the libraries it imports."""
        if not (plugins or modules):
            return {}, set()
        if (plugins, modules) not in self._watched:
            files, libraries = loading.watch_loading(plugins, modules)
            code = {
                *plugins,
                *(Path(str(sys.modules[name].__file__)).resolve() for name in modules),
            }
            for file in (*code, *files):
                note_input(file)
            hashes = _file_hashes(file for file in files if file.resolve() not in code)
            self._watched[plugins, modules] = hashes, set(libraries)
        return self._watched[plugins, modules]


def _file_hashes(files: Iterable[Path]) -> dict[str, str]:
    """Each file's hash, by its name without the folder, so that a project can be moved."""
    hashes: dict[str, str] = {}
    for file in files:
        with suppress(OSError), file.open("rb") as content:  # it may have been a temporary one
            digest = hashlib.file_digest(content, "sha256").hexdigest()[:16]
            hashes[file.name] = hashes.get(file.name, "") + digest
    return hashes
