"""Watch a user's code load, to learn which files it reads and which libraries it imports.

This runs in a new process, as a worker would: in the user's own, modules may have been imported
long ago, and would read nothing now.
"""

import ast
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import FrameType

from pickopt._common.inputs import hearing_reads
from pickopt._contracts.registry import load_plugin
from pickopt._native.processes import Child, Parent
from pickopt._native.reach import OUR_PACKAGES, is_installed, is_versioned

# What these open is a cache or a package's record, whoever has called them.
_BOOKKEEPING = ("importlib", "_frozen_importlib", "numba", "pickopt._native", "linecache")


def watch_loading(plugins: Sequence[Path], modules: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The files that some plugin files and modules read as they load, and the libraries they name.

    The files include the source of the user's other modules. Code that fails to load counts as far
    as it got; its runs will fail with the reason.
    """
    child = Child(partial(_load, plugins, modules), quiet=True)
    with closing(child), suppress(EOFError):
        return child.receive()
    return [], []


def is_built_in(module: str) -> bool:
    """Whether a module is part of Python or of pickopt."""
    package = module.partition(".")[0]
    return package in OUR_PACKAGES or (package in sys.stdlib_module_names and is_versioned(package))


def _load(plugins: Sequence[Path], modules: Sequence[str], parent: Parent) -> None:
    """In the new process: load the plugins and the modules, and send the findings."""
    watcher, before = _Watcher({name.partition(".")[0] for name in modules}), set(sys.modules)
    with hearing_reads(watcher.hear), suppress(Exception, SystemExit):
        for file in plugins:
            load_plugin(file)
        for name in modules:
            import_module(name)
    loaded = {n: getattr(sys.modules[n], "__file__", None) for n in sys.modules.keys() - before}
    sources = [Path(str(file)) for name, file in loaded.items() if watcher.is_users(name, file)]
    libraries = _follow_imports(sources, watcher)
    files = sorted({*watcher.read, *(os.path.abspath(file) for file in sources)})
    parent.send((list(map(Path, files)), sorted(libraries)))


class _Watcher:
    """Tells the user's code from libraries, and keeps the files that it reads."""

    def __init__(self, packages: Collection[str]) -> None:
        self._packages = packages  # the user's, even if they are installed
        self.read: set[str] = set()

    def is_users(self, module: str, file: object) -> bool:
        """Whether a module with this file is the user's code, rather than a library."""
        if not isinstance(file, str) or is_built_in(module):
            return False
        return module.partition(".")[0] in self._packages or not is_installed(file)

    def hear(self, path: str) -> None:
        """Keep a file that is being opened, if it is the user's code that asks for it."""
        is_data = os.path.isfile(path) and not path.startswith(("/proc/", "/sys/"))
        if is_data and self._asked_by_user(sys._getframe(1)):
            self.read.add(path)

    def _asked_by_user(self, frame: FrameType | None) -> bool:
        """Whether the user's code is behind a call, and not a library that is being imported."""
        while frame is not None:
            module = str(frame.f_globals.get("__name__"))
            if self.is_users(module, frame.f_globals.get("__file__")):
                return True
            if frame.f_code.co_name == "<module>" or module.startswith(_BOOKKEEPING):
                return False
            frame = frame.f_back
        return False


def _follow_imports(sources: list[Path], watcher: _Watcher) -> set[str]:
    """The libraries that the sources import. The user's own modules are added to `sources`.

    The text is read, since an import inside a function has not happened yet.
    """
    libraries = set()
    for source in sources:  # which grows
        for name, level in _imports_in(source):
            package, *rest = name.split(".")
            if level:
                start = source.parent.joinpath(*[".."] * (level - 1), package).resolve()
            elif is_built_in(name) or not (found := _place_of(package)):
                continue
            elif is_installed(str(start := found)):
                libraries.add(package)
            if level or watcher.is_users(name, str(start)):
                paths = [start.joinpath(*rest[:depth]) for depth in range(len(rest) + 1)]
                files = [
                    x for path in paths for x in (path.with_suffix(".py"), path / "__init__.py")
                ]
                sources += [file for file in files if file.is_file() and file not in sources]
    return libraries


def _imports_in(source: Path) -> Iterator[tuple[str, int]]:
    """Each dotted name that a file may import as a module, with its number of leading dots."""
    with suppress(OSError, SyntaxError, ValueError):  # an extension module has no text
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((alias.name, 0) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                parents = [node.module] if node.module else []
                yield from ((name, node.level) for name in parents)
                yield from ((".".join([*parents, x.name]), node.level) for x in node.names)


def _place_of(package: str) -> Path | None:
    """The folder of a top-level package or the file of a module, found without importing it."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(package):
            place = next(iter(spec.submodule_search_locations or ()), spec.origin)
            return Path(place) if place else None
    return None
