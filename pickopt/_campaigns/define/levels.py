"""The level of a campaign says which kind of method its configurations are."""

from pickopt._campaigns.define.methods import Method
from pickopt._campaigns.define.plan_methods import BatchingMethod, FrontMethod, StrategyMethod
from pickopt._campaigns.define.problem_method import RoutingMethod, SelectionMethod, WaveMethod
from pickopt._common.errors import InputError, unknown

_LEVELS: dict[str, type[Method]] = {
    "routing": RoutingMethod,
    "selection": SelectionMethod,
    "sequencing": WaveMethod,
    "batching": BatchingMethod,
    "strategy": StrategyMethod,
    "front": FrontMethod,
}


def method_class(level: str) -> type[Method]:
    """The class of a level's methods."""
    if level not in _LEVELS:
        raise InputError(unknown("level", level, _LEVELS))
    return _LEVELS[level]
