"""Pickles name the private module that held a class when they were written. Keep those names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Moving a module that defines a public class of data needs a row here.
_HOMES = {
    "pickopt._algorithm": "pickopt._contracts.algorithm",
    "pickopt._contracts.toolbox": "pickopt._deap.toolbox",
    "pickopt._errors": "pickopt._common.errors",
    "pickopt._instance": "pickopt._model.instance",
    "pickopt._layouts": "pickopt._model.layouts",
    "pickopt._layouts.blocks": "pickopt._model.layouts.blocks",
    "pickopt._layouts.graph": "pickopt._model.layouts.graph",
    "pickopt._layouts.matrix": "pickopt._model.layouts.matrix",
    "pickopt._plan": "pickopt._model.plan",
    "pickopt._planning.routes": "pickopt._planning.wave.routes",
    "pickopt_algorithms._deap": "pickopt_algorithms._bridge.deap_algorithm",
    "pickopt_algorithms._ga": "pickopt_algorithms._genetic.ga",
    "pickopt_algorithms._genetic.nested": "pickopt_algorithms._nesting.selectors",
    "pickopt_algorithms._insertion": "pickopt_algorithms._routers.insertion",
    "pickopt_algorithms._nested": "pickopt_algorithms._nesting.selectors",
    "pickopt_algorithms._pymoo": "pickopt_algorithms._bridge.pymoo_algorithm",
    "pickopt_problems._toolbox": "pickopt._deap.toolbox",
}


class _FormerModules:
    """An import hook, asked only after the usual ones have found nothing."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(_HOMES[module.__name__])).items()
        vars(module).update((name, value) for name, value in names if isinstance(value, type))


def keep_former_modules() -> None:
    """Install the import hook by which old pickles find classes that have moved."""
    sys.meta_path.append(_FormerModules())
