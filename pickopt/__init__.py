"""Plan warehouse order picking. Everything public is listed here."""

from typing import TYPE_CHECKING

from pickopt._common.lazy import export_lazily
from pickopt._common.moved import keep_former_modules

if TYPE_CHECKING:
    from pickopt._campaigns.report.reporting import Report as Report
    from pickopt._campaigns.report.reporting import report as report
    from pickopt._campaigns.results.results import load_results as load_results
    from pickopt._campaigns.run.runner import bench as bench
    from pickopt._campaigns.tune.tuner import tune as tune
    from pickopt._common.errors import InputError as InputError
    from pickopt._common.errors import InvalidPlanError as InvalidPlanError
    from pickopt._common.errors import PickoptError as PickoptError
    from pickopt._common.errors import PluginError as PluginError
    from pickopt._common.errors import UnsupportedError as UnsupportedError
    from pickopt._common.progress import progress_bar as progress_bar
    from pickopt._contracts.algorithm import Algorithm as Algorithm
    from pickopt._contracts.algorithm import Result as Result
    from pickopt._contracts.measures import measure as measure
    from pickopt._contracts.measures import per_tour as per_tour
    from pickopt._contracts.monitor import Monitor as Monitor
    from pickopt._contracts.registry import load_plugin as load_plugin
    from pickopt._contracts.registry import lookup as lookup
    from pickopt._contracts.registry import register as register
    from pickopt._contracts.registry import registered as registered
    from pickopt._files import read as read
    from pickopt._files import read_plan as read_plan
    from pickopt._files import write as write
    from pickopt._files.settings_toml import read_settings as read_settings
    from pickopt._model.check import check as check
    from pickopt._model.generate import generate as generate
    from pickopt._model.instance import Batch as Batch
    from pickopt._model.instance import Instance as Instance
    from pickopt._model.instance import Line as Line
    from pickopt._model.instance import Picker as Picker
    from pickopt._model.instance import PickList as PickList
    from pickopt._model.layouts.blocks import BlocksLayout as BlocksLayout
    from pickopt._model.layouts.graph import GraphLayout as GraphLayout
    from pickopt._model.plan import Pick as Pick
    from pickopt._model.plan import Plan as Plan
    from pickopt._model.plan import Tour as Tour
    from pickopt._model.stock import Source as Source
    from pickopt._model.stock import Stock as Stock
    from pickopt._planning.building.chain import Chain as Chain
    from pickopt._planning.building.savings import SavingsMatrix as SavingsMatrix
    from pickopt._planning.fronts.front import front as front
    from pickopt._planning.fronts.result import Front as Front
    from pickopt._planning.solving.replan import replan as replan
    from pickopt._planning.solving.solve import solve as solve
    from pickopt._planning.steps.pipeline import batch as batch
    from pickopt._planning.steps.pipeline import prepare as prepare
    from pickopt._planning.strategies.base import Strategy as Strategy
    from pickopt._planning.strategies.beam import BeamSynergy as BeamSynergy
    from pickopt._planning.strategies.fixed_order import Dynamic as Dynamic
    from pickopt._planning.strategies.fixed_order import Traditional as Traditional
    from pickopt._planning.strategies.joint import Joint as Joint
    from pickopt._planning.strategies.online import Online as Online
    from pickopt._planning.strategies.rebatch import Rebatch as Rebatch
    from pickopt._planning.strategies.sort_synergy import SortSynergy as SortSynergy
    from pickopt._planning.strategies.sort_synergy import largest_saving as largest_saving
    from pickopt._planning.wave import Wave as Wave
    from pickopt._planning.wave.routes import Route as Route
    from pickopt._plots.front_plot import plot_front as plot_front
    from pickopt._plots.plan import plot as plot
    from pickopt._plots.plan import plot_timeline as plot_timeline
    from pickopt._plots.savings import plot_savings as plot_savings
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__, "kit", "testing")
    keep_former_modules()
