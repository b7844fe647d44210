"""Routers and selectors, and the bridges to pymoo and DEAP."""

from typing import TYPE_CHECKING

from pickopt.kit import export_lazily

if TYPE_CHECKING:
    from pickopt_algorithms._bridge.deap_algorithm import DeapAlgorithm as DeapAlgorithm
    from pickopt_algorithms._bridge.deap_algorithm import deap_anneal as deap_anneal
    from pickopt_algorithms._bridge.pymoo_algorithm import PymooAlgorithm as PymooAlgorithm
    from pickopt_algorithms._engine.algorithm import CompiledAlgorithm as CompiledAlgorithm
    from pickopt_algorithms._engine.operators.declaration import declare as declare
    from pickopt_algorithms._exact.router import ExactRouter as ExactRouter
    from pickopt_algorithms._exact.selector import ExactSelector as ExactSelector
    from pickopt_algorithms._genetic.for_pymoo import pymoo_operator as pymoo_operator
    from pickopt_algorithms._genetic.ga import GA as GA
    from pickopt_algorithms._genetic.ga import GASA as GASA
    from pickopt_algorithms._metaheuristics.aco import ACO as ACO
    from pickopt_algorithms._metaheuristics.ils import ILS as ILS
    from pickopt_algorithms._metaheuristics.sa import SA as SA
    from pickopt_algorithms._metaheuristics.tabu import Tabu as Tabu
    from pickopt_algorithms._nesting.selectors import Nested as Nested
    from pickopt_algorithms._nesting.selectors import NestedGA as NestedGA
    from pickopt_algorithms._nesting.selectors import NestedGASA as NestedGASA
    from pickopt_algorithms._policies.routers import Combined as Combined
    from pickopt_algorithms._policies.routers import LargestGap as LargestGap
    from pickopt_algorithms._policies.routers import Midpoint as Midpoint
    from pickopt_algorithms._policies.routers import Return as Return
    from pickopt_algorithms._policies.routers import SShape as SShape
    from pickopt_algorithms._routers.exact_graph import ExactGraphRouter as ExactGraphRouter
    from pickopt_algorithms._routers.insertion import Insertion as Insertion
    from pickopt_algorithms._ruin_recreate.algorithm import RuinRecreate as RuinRecreate
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__)
