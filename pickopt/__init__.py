"""Plan warehouse order picking. Everything public is listed here and in docs/api.md."""

from typing import TYPE_CHECKING

from pickopt._lazy import export_lazily

if TYPE_CHECKING:
    from pickopt._algorithm import Algorithm as Algorithm
    from pickopt._algorithm import Result as Result
    from pickopt._check import check as check
    from pickopt._errors import InputError as InputError
    from pickopt._errors import InvalidPlanError as InvalidPlanError
    from pickopt._errors import PickoptError as PickoptError
    from pickopt._errors import PluginError as PluginError
    from pickopt._errors import UnsupportedError as UnsupportedError
    from pickopt._experiments import bench as bench
    from pickopt._experiments import load_results as load_results
    from pickopt._experiments import report as report
    from pickopt._files import read as read
    from pickopt._files import read_plan as read_plan
    from pickopt._files import write as write
    from pickopt._generate import generate as generate
    from pickopt._instance import Instance as Instance
    from pickopt._instance import Line as Line
    from pickopt._instance import Picker as Picker
    from pickopt._instance import PickList as PickList
    from pickopt._layouts.blocks import BlocksLayout as BlocksLayout
    from pickopt._layouts.graph import GraphLayout as GraphLayout
    from pickopt._monitor import Monitor as Monitor
    from pickopt._plan import Pick as Pick
    from pickopt._plan import Plan as Plan
    from pickopt._plan import Tour as Tour
    from pickopt._plots import plot as plot
    from pickopt._plots import plot_savings as plot_savings
    from pickopt._registry import load_plugin as load_plugin
    from pickopt._registry import lookup as lookup
    from pickopt._registry import register as register
    from pickopt._registry import registered as registered
    from pickopt._solve import solve as solve
    from pickopt._strategies.base import Strategy as Strategy
    from pickopt._strategies.beam import BeamSynergy as BeamSynergy
    from pickopt._strategies.chain import Chain as Chain
    from pickopt._strategies.fixed_order import Dynamic as Dynamic
    from pickopt._strategies.fixed_order import Traditional as Traditional
    from pickopt._strategies.joint import Joint as Joint
    from pickopt._strategies.savings import SavingsMatrix as SavingsMatrix
    from pickopt._strategies.sort_synergy import SortSynergy as SortSynergy
    from pickopt._strategies.sort_synergy import largest_saving as largest_saving
    from pickopt._wave import Route as Route
    from pickopt._wave import Wave as Wave
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__)
