"""The format `pickopt-tuning/1`."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct, structs

from pickopt._campaigns.define import campaign
from pickopt._campaigns.define.budgets import check_budget
from pickopt._campaigns.define.campaign import Campaign, Configuration, Group, Many, Name, Seeds
from pickopt._campaigns.define.levels import method_class, with_known_level
from pickopt._campaigns.define.opening import Given, Origin, convert, open_document
from pickopt._campaigns.results.records import COST
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at

FORMAT = "pickopt-tuning/1"
_SHIPPED = Path(__file__).parent / "tunings"
_BUILT_IN = "published-gasa"


class Tunable(Configuration, frozen=True, kw_only=True):
    """The configuration to start from, and the values that may replace its own."""

    space: dict[str, Any]


class Tuning(Struct, frozen=True, kw_only=True):
    """A tuning file."""

    format: str
    name: Name
    level: str
    training: Annotated[list[Group], Meta(min_length=1)]
    test: Annotated[list[Group], Meta(min_length=1)]
    configurations: Annotated[list[Tunable], Meta(min_length=1)]
    budget: dict[str, Any] = {}
    runs: Many | None = None
    candidates: Annotated[int, Meta(ge=1, le=1000)] = 8
    seed: Annotated[int, Meta(ge=0, lt=2**32)] = 0
    seeds: Seeds = 3
    measure: Any = None
    objective: Any = None
    limits: Any = None
    measures: list[Any] = []
    problem: Any = None
    wave: dict[str, Any] = {}
    plugins: list[Any] = []

    def comparison(self) -> Campaign:
        """The campaign on the test instances, as yet without configurations."""
        return Campaign(
            format=campaign.FORMAT,
            name=self.name,
            level=self.level,
            instances=self.test,
            configurations=[],
            seeds=self.seeds,
            budgets=[self.budget] if self.budget else [],
            objective=self.objective,
            limits=self.limits,
            measures=self.measures,
            problem=self.problem,
            wave=self.wave,
        )


def load_tuning(given: Given) -> tuple[Tuning, Origin]:
    """Read a tuning and check its shape."""
    document, origin = open_document(given, FORMAT, _SHIPPED, _BUILT_IN)
    with at(origin.name):
        tuning = convert(document, Tuning, training=Group, test=Group, configurations=Tunable)
        if tuning.level == "front":
            raise InputError(
                "level: fronts cannot be tuned, since a run's hypervolume depends on all the other "
                "runs; compare settings by a campaign's grid"
            )
        with at("budget"):
            budget = check_budget(tuning.level, tuning.budget)
        for index, group in enumerate(tuning.training):
            if group.optima or group.best_known:
                raise InputError(f"training[{index}]: only the test instances use known values")
        for index, start in enumerate(tuning.configurations):
            if start.grid:
                raise InputError(
                    f"configurations[{index}]: a tuning has no grid: list the values under space"
                )
    return structs.replace(tuning, budget=budget), origin


def with_checked_level(tuning: Tuning) -> Tuning:
    """The tuning with a known level, which a plugin may bring, and nothing that this refuses."""
    tuning = with_known_level(tuning, tuning.level, tuning.problem)
    level = method_class(tuning.level)
    level.check(tuning.comparison())
    if not level.makes_plans and tuning.measure not in (None, COST):
        raise InputError(unknown("measure", tuning.measure, [COST]))
    return tuning
