"""What every way to a front shares: its clock, its goals, and the plans that it has met."""

from collections.abc import Iterable, Mapping
from math import inf

from pickopt._common.clock import Timer, time_limit
from pickopt._contracts.algorithm import Budget
from pickopt._contracts.measures import Goal, Measure, measure
from pickopt._model.plan import Plan
from pickopt._planning.fronts.result import Archive
from pickopt._planning.strategies.in_time import routed_in_time
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, given_goal, goal_of

_PLAIN_SHARE = 0.3  # of `seconds`, for carrying in the plain plans


class FrontSearch:
    """One front in the making. Its `archive` begins with the plain plans."""

    def __init__(
        self, wave: Wave, joint: Joint, measures: Mapping[str, Measure], budget: Budget
    ) -> None:
        self.wave, self.joint, self.measures, self.budget = wave, joint, measures, budget
        self.timer, self.archive = Timer(budget.seconds), Archive[Plan](len(measures))
        self.evaluations = 0
        if budget.seconds:
            self.wave, _ = routed_in_time(wave, self.timer)
        self.wave.routes()  # once, with the front's own seed
        self.routing_seconds = self.timer.elapsed
        with time_limit(budget.seconds and _PLAIN_SHARE * budget.seconds):
            self.keep(joint._plain_plans(self.pursuing(self.goal(list(measures), {}))))

    def is_over(self, needed: float = 0.0) -> bool:
        """Whether less than the `needed` seconds are left, and there is a plan to return."""
        return self.timer.left <= needed and bool(self.archive.items)

    def goal(self, ranks: list[str], limits: Mapping[str, float]) -> Goal:
        """A goal that minimises the measures `ranks` in turn, within `limits` and the user's."""
        given = goal_of(self.wave)
        most = {
            x: min(limits.get(x, inf), given.limits.get(x, inf)) for x in (*limits, *given.limits)
        }
        known = {**given.functions, **self.measures}
        return Goal(tuple({x: 1.0} for x in ranks), most, {x: known[x] for x in (*ranks, *most)})

    def pursuing(self, goal: Goal) -> Wave:
        """The wave with another goal."""
        return changed(self.wave, given_goal(self.wave).overridden(goal, None))

    def values(self, plan: Plan) -> list[float]:
        """The plan's value of each measure."""
        return [measure(self.wave.instance, plan, function) for function in self.measures.values()]

    def allows(self, plan: Plan) -> bool:
        """Whether the plan keeps to the user's limits."""
        goal = goal_of(self.wave)
        return not (goal.limits and goal.value(self.wave.instance, plan)[0])

    def keep(self, plans: Iterable[Plan]) -> None:
        """Offer to the archive those of the plans that keep to the user's limits."""
        for plan in filter(self.allows, plans):
            self.archive.add(self.values(plan), plan)

    def report(self, share: float) -> None:
        """Show that this share of the evaluations is spent, or more of the time."""
        self.wave.report("front", int(1000 * min(max(share, self.timer.share), 1)), 1000)
