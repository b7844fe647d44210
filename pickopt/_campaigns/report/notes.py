"""What a reader must know before trusting the tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.anova import FEWEST_INSTANCES
from pickopt._campaigns.report.answer import listed
from pickopt._campaigns.report.overview import GAP, MEAN, SAVING, Overview
from pickopt._campaigns.report.sample import Sample
from pickopt._campaigns.report.statistics import MOST_EXACT, fewest_instances
from pickopt._campaigns.report.tables import short_of
from pickopt._campaigns.report.verdicts import TOO_FEW, Verdicts
from pickopt._campaigns.results.plans import LEVELS_WITH_PLANS
from pickopt._campaigns.results.records import HYPERVOLUME, Outcome, Slot
from pickopt._campaigns.results.results import SAME, Results, value_of
from pickopt._plots.text import printable

WARNING = "Warning: "
_SLACK = 0.1  # of a budget
_SLACK_SECONDS = 0.002  # what the clock and the scheduler may add to the shortest run
_MOST_LINES = 5
ANOVA_METHOD = (
    "Every factor is a repeated measure on the instances. Each p has Huynh and Feldt's correction "
    "of the degrees of freedom (epsilon), and Holm's allows for the number of effects."
)


def notes(results: Results, comparison: Comparison) -> list[str]:
    """The lines that stand beside a comparison's tables, the warnings first."""
    sample = comparison.sample
    warnings = [
        *_unfinished_warning(comparison),
        *_budget_warnings(results, sample),
        *_below_optimum_warning(comparison),
    ]
    lines = [
        *(WARNING + warning for warning in warnings),
        *_new_best_notes(results, sample),
        *_reference_notes(results, comparison),
        *_test_notes(comparison),
        *_friedman_note(comparison),
    ]
    return [printable(line) for line in lines]


def _unfinished_warning(comparison: Comparison) -> Iterator[str]:
    """A warning if runs are missing."""
    finished, planned = sum(row["runs"] for row in comparison.summary), len(comparison.sample.slots)
    if finished < planned:
        yield (
            f"only {finished:,} of {planned:,} runs have finished, so the means may cover "
            "different instances and seeds. Tests use the instances that both sides have, and "
            "places those that all have, if there are any."
        )


def budget_share(results: Results, slot: Slot) -> float | None:
    """What a run spent of the limit that it came nearest to, if that is clearly not all of it."""
    outcome = results.finished(slot.key)
    shares = _shares_spent(outcome, results.limits(slot)) if outcome else []
    if not shares:
        return None
    over = any(share > 1 + slack for share, slack in shares)
    under = all(share < 1 - slack for share, slack in shares)
    return max(shares)[0] if over or under else None


def _shares_spent(outcome: Outcome, limits: Mapping[str, float]) -> list[tuple[float, float]]:
    """For each limit, the share that a run spent and by how much that may differ from 1.

    A strategy's limits are left out, since they are for calls inside the run.
    """
    spent = {
        "n_eval": outcome.figures.get("evaluations"),
        "n_gen": outcome.figures.get("generations"),
        "seconds": outcome.seconds,
    }
    return [
        (used / limit, max(_SLACK, _SLACK_SECONDS / limit if key == "seconds" else 0))
        for key, limit in limits.items()
        if (used := spent.get(key)) is not None
    ]


def _budget_warnings(results: Results, sample: Sample) -> Iterator[str]:
    """A warning for each configuration whose runs were clearly off their budget."""
    off: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for slot in sample.slots:
        if (share := budget_share(results, slot)) is not None:
            kind = ("more", "") if share > 1 else ("less", _why_under_budget(results, slot))
            off[kind][slot.configuration].append(share)
    for (side, reason), culprits in off.items():
        for name, shares in list(culprits.items())[:_MOST_LINES]:
            span = " to ".join(dict.fromkeys(_percent(pick(shares)) for pick in (min, max)))
            yield (
                f"{listed([name])} spent clearly {side} than its budget in {len(shares):,} of "
                f"{len(sample.runs_of(name)):,} runs: {span} of it{reason}."
            )
        if rest := list(culprits)[_MOST_LINES:]:
            yield f"{listed(rest)} also spent clearly {side}; see off_budget in runs.csv."


def _why_under_budget(results: Results, slot: Slot) -> str:
    """The likely reason why a run stopped short, as the end of a sentence; or nothing."""
    run = results.runs[slot.key]
    if run.outcome.figures.get("evaluations") == 1:
        return ", as it builds a single answer"
    stops = [key for key in ("stall", "target") if run.settings.get(f"algorithm.{key}") is not None]
    return f", with {' and '.join(stops)} set" if stops else ""


def _percent(share: float) -> str:
    return f"{short_of((100,), 100 * share, '.0f')}%" if share >= 0.01 else "under 1%"


def _below_optimum_warning(comparison: Comparison) -> Iterator[str]:
    """A warning if a run is below a value that is said to be optimal."""
    beaten = {
        row["instance"]
        for row in comparison.instances
        if row["best"] < row["reference"] - SAME and row["reference_kind"].endswith("optimum")
    }
    if beaten:
        yield f"a run is below the optimum on {len(beaten)} of the instances."


def _new_best_notes(results: Results, sample: Sample) -> Iterator[str]:
    """Yield a note on each instance where a run beats the campaign's best known value."""
    source = results.outline.sources.get(sample.group)
    if source is None or source.measure != sample.measure:
        return
    best: dict[str, tuple[float, Slot]] = {}
    for slot in filter(results.sets_record, sample.slots):
        value = value_of(results.runs[slot.key].outcome, sample.measure)
        if slot.instance not in best or value < best[slot.instance][0]:
            best[slot.instance] = value, slot
    for value, slot in best.values():
        yield (
            f"Below the best known value on {slot.instance}: {value:,.10g} against "
            f"{slot.stated:,.10g}, by {listed([slot.configuration])} with seed {slot.seed}."
        )
    # Where lines are carried there may be hundreds, and they are no records.
    below = filter(results.beats_stated, sample.slots)
    if carrying := {slot.instance for slot in below if not results.sets_record(slot)}:
        yield (
            f"Below the best known value on {len(carrying):,} of the instances, but with lines "
            "carried ahead or orders late, which makes it another problem; "
            "see beats_stated in runs.csv."
        )
    if (best or carrying) and results.outline.level in LEVELS_WITH_PLANS:
        yield "`pickopt report DIR --plans FOLDER` writes the best plans for `pickopt check`."


def _reference_notes(results: Results, comparison: Comparison) -> Iterator[str]:
    """Notes on what the gaps are measured from, and on samples too small for a spread."""
    sample, summary = comparison.sample, comparison.summary
    references = [sample.references[i] for i in {row["instance"] for row in comparison.instances}]
    names = {}
    if source := results.outline.sources.get(sample.group):
        names["stated best"] = f"column {source.column} of {source.file}"
    if sample.front:
        yield from _indicator_notes(results, sample)
    elif kinds := sorted(Counter(reference.kind for reference in references).items()):
        parts = [f"the {names.get(k, k)} ({n} of {len(references)} instances)" for k, n in kinds]
        yield f"Gaps are to {' and '.join(parts)}."
    if later := list(sample.tie_breakers):
        yield (
            f"Ties in {sample.measure} are decided by {', then '.join(later)}: in the places, the "
            "ranks and the tests."
        )
    if any(reference.by_range for reference in references):
        yield (
            f"As the best {sample.measure} may be 0, a gap is a share of the way from the "
            "reference to the worst run on the instance (the relative deviation index)."
        )
    elif not sample.front and (zeros := sum(abs(x.value) <= SAME for x in references)):
        yield (
            f"The reference is 0 on {zeros} of the instances; "
            "gaps there are relative to the mean size of the others."
        )
    if any(row["instances"] == 1 for row in summary):
        yield "One instance is too few for a confidence interval."
    if any(row["runs"] and row["sd"] is None for row in summary):
        yield "One seed is too few for a spread."


def _indicator_notes(results: Results, sample: Sample) -> Iterator[str]:
    """Notes that state the reference set and the reference point of a comparison of fronts."""
    from pickopt._campaigns.results.indicators import MARGIN

    fronts = {x: results.reference_fronts[sample.group, x] for x in sample.references}
    if not fronts:
        return
    sizes = [len(front.points) for front in fronts.values()]
    span = " to ".join(dict.fromkeys(f"{pick(sizes):,}" for pick in (min, max)))
    yield (
        f"An instance's reference set holds the points in {' and '.join(sample.front)} that no "
        f"other dominates, among the runs of all configurations, budgets and seeds: {span} points. "
        "Each measure is scaled so that the set runs from 0 to 1."
    )
    if sample.measure != HYPERVOLUME:
        yield "IGD+ is the mean distance by which a front misses the set; a gap is 100 times that."
        return
    name, first = next(iter(fronts.items()))
    point = ", ".join(f"{value:.6g}" for value in first.reference_point)
    yield (
        f"The reference point is {MARGIN} in each scaled measure: ({point}) on {name}; see "
        "reference_point in fronts.csv. More hypervolume is better, and the gap is the share of "
        "the reference set's that a front lacks."
    )


def method(tables: Sequence[Verdicts]) -> str:
    """A sentence on the test behind some tables, its correction, and whether p is exact."""
    kinds = [[test["p_kind"] for test in table.tests if test["p_kind"]] for table in tables]
    verdicts, most = max(tables, key=lambda table: table.family), max(map(len, kinds))
    words = "Each test is Wilcoxon's two-sided signed-rank test at 5%, paired by instance"
    words += " and without the ties"
    if verdicts.design == "best":
        words += (
            f", against the best. As these runs chose the best, Holm's correction allows for all "
            f"{verdicts.family:,} pairs; a control named beforehand would need fewer."
        )
    else:
        words += ", against the control" if verdicts.design == "control" else ""
        words += f", with Holm's correction for the {most:,} tests of a table." if most > 1 else "."
    if rough := sum(made.count("approximate") for made in kinds):
        return (
            f"{words} In {rough:,} of them over {MOST_EXACT} pairs differ, so p is approximate "
            "(by the normal distribution)."
        )
    return f"{words} Each p is exact." if most else words


def table_note(overview: Overview) -> str:
    """What the table across the groups shows."""
    measure, control = overview.sample.measure, listed([overview.control or ""])
    how = "what percent" if overview.is_in_percent(SAVING) else "how much"
    what = {
        SAVING: f"The {measure} of {control}, and {how} of it each other one saves",
        GAP: f"The gap in {measure}, in percent",
        MEAN: f"The {measure}",
    }[overview.response]
    return f"{what}: means over the instances, with 95% intervals."


def pairing_notes(overviews: Sequence[Overview]) -> Iterator[str]:
    """How the groups were put together, and why a grid may have no analysis."""
    if not overviews:
        return
    yield (
        "Over all groups, the instances of one seed or file are averaged first, and so count once "
        "in an interval or a test."
    )
    analyses = [x for overview in overviews for x in overview.factorials]
    if analyses:
        yield f"Analysis of variance: {ANOVA_METHOD} An answer gives the generalised effect size."
    if left_out := max((x.left_out for x in analyses), default=0):
        yield f"It leaves out up to {left_out:,} instances that some group or configuration lacks."
    for title in overviews[0].results.outline.grids.keys() - {x.key["group"] for x in analyses}:
        yield printable(
            f"The grid {title!r} has no analysis of variance: that needs {FEWEST_INSTANCES} "
            "instances that all its groups have runs on."
        )


def _test_notes(comparison: Comparison) -> Iterator[str]:
    """A note if a test could never pass."""
    if any(test["verdict"] == TOO_FEW for test in comparison.tests):
        yield (
            f"These Wilcoxon tests need at least {fewest_instances(comparison.verdicts.family)} "
            "instances on which the two differ; more seeds do not make up for them."
        )


def _friedman_note(comparison: Comparison) -> Iterator[str]:
    """A note with the result of Friedman's test."""
    if (ranks := comparison.ranks) is None:
        return
    if not ranks.instances:
        yield "No Friedman ranks: no instance has runs of every configuration."
    elif ranks.p is None:
        yield (
            f"Friedman test: {TOO_FEW} (it needs {fewest_instances()} on which the configurations "
            "differ)."
        )
    else:
        yield (
            f"Friedman test on {ranks.instances} instances: chi-square {ranks.statistic:.2f}, "
            f"p = {ranks.p:.2g} (approximate)."
        )
