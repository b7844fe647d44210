"""Give a plugin file's `@njit(cache=True)` functions their own files in numba's cache.

A file there names the module that wrote it. That of a plugin has another name than the same file
has when it is imported, and neither process could import the other's.
"""

import sys
from functools import partial
from typing import Any


def keep_plugin_caches_apart() -> None:
    """Call it before a plugin file is run.

    It does not import numba, since what a plugin imports is part of the key of a stored run.
    """
    _PluginLocator.find_spec()
    if _PluginLocator not in (finders := list[Any](sys.meta_path)):
        sys.meta_path = [_PluginLocator, *finders]


def _locators() -> list[Any]:
    """The classes that numba asks where to keep a function; none before it is imported."""
    caching = sys.modules.get("numba.core.caching")
    return getattr(getattr(caching, "CacheImpl", None), "_locator_classes", [])


class _PluginLocator:
    @classmethod
    def find_spec(cls, *_: object) -> None:
        """Python asks this at each import. It finds nothing, but joins numba once that is there."""
        if cls not in (locators := _locators()):
            locators.insert(0, cls)

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        """numba asks this: its usual place for a plugin's function, under another name."""
        if str(function.__module__).startswith("pickopt_plugin_"):
            for usual in _locators():
                if usual is not cls and (locator := usual.from_function(function, file)):
                    line = locator.get_disambiguator()
                    locator.get_disambiguator = partial(str, f"{line}-plugin")
                    return locator
        return None
