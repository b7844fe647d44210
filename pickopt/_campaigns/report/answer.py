"""The sentences that a comparison comes down to: by how much, on how many instances, at what p."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.overview import CONFIGURATION, GAP, MEAN, SAVING, Factorial, Overview
from pickopt._campaigns.report.statistics import DIGITS, fewest_instances
from pickopt._campaigns.report.tables import percent, short_of
from pickopt._campaigns.report.verdicts import FIRST, IDENTICAL, SECOND, TOO_FEW, UNCLEAR, Verdicts
from pickopt._campaigns.results.results import SAME
from pickopt._plots.text import printable

_MOST_NAMES, _MOST_SENTENCES = 6, 3
_UNTESTED = "untested"
# Each verdict as seen from the second of a pair.
_OF_THE_BEST = {
    FIRST: "Yet by the test, which goes by ranks, it is worse than {}{evidence}.",
    IDENTICAL: "Its results are identical to those of {}.",
    UNCLEAR: "It cannot be told apart from {}{evidence}.",
    TOO_FEW: "To tell it from {}, the two must differ on at least {needed} instances, and do not"
    "{evidence}.",
    SECOND: "It is better than {}{evidence}.",
    _UNTESTED: "It was not tested against {}.",
}
_OF_THE_CONTROL = _OF_THE_BEST | {FIRST: "It is beaten by {}{evidence}."}


class _Rival(NamedTuple):
    """How the subject of an answer fares against one other configuration."""

    name: str
    verdict: str = _UNTESTED
    lead: float | None = None  # by how many percent the better mean is better; below 0 the rival's
    wins: int = 0
    losses: int = 0
    instances: int = 0
    p: float | None = None


def answer(comparison: Comparison) -> str:
    """Which configuration is best, and which cannot be told from it or from the control."""
    if not comparison.places:
        return "No run has finished."
    best, *others = comparison.places
    rows = comparison.standings
    gap = f"{rows[0]['gap']:z.3f}%"
    if not others:
        return f"{listed([best])} has a mean gap of {gap}."
    tied = comparison.places[others[0]] == 1
    lead = f"{listed([best])} {'shares' if tied else 'has'} the lowest mean gap"
    sample = comparison.sample
    if sample.tie_breakers and not tied and abs(rows[0]["gap"] - rows[1]["gap"]) < 10**-DIGITS:
        lead = f"{listed([best])} leads on {' and '.join(sample.tie_breakers)} among those with "
        lead += f"the lowest mean gap in {sample.measure}"
    lead += f", {gap}." if _is_complete(comparison) else " on the runs that have finished."
    return " ".join([lead, *_standing(comparison.verdicts, [best, *others], sample.sign)])


def answer_across(overview: Overview) -> list[str]:
    """The lines on the configurations over all groups, and then one on each grid."""
    several = len(overview.results.outline.grids) > 1
    return [
        *_across_groups(overview),
        *(printable(f"{x.key['group']}: " * several + _on_factors(x)) for x in overview.leading),
    ]


def _across_groups(overview: Overview) -> list[str]:
    """What each configuration saves over all groups; without a control, which is best."""
    best, sign = overview.names[0], overview.sample.sign
    scope = f"Over all {len(overview.rows):,} groups"
    if not all(map(_is_complete, overview.comparisons)):
        scope += ", on the runs that have finished"
    if overview.response != SAVING:
        total = overview.totals[best]
        what = f"has the lowest mean gap, {total[GAP]:z.3f}%."
        if overview.response == MEAN:
            what = f"has a mean {overview.sample.measure} of {total[MEAN]:z,.2f}."
        standing = _standing(overview.verdicts, overview.names, sign)
        return [" ".join([f"{scope}, {listed([best])} {what}", *standing])]
    assert overview.control is not None
    show = percent if overview.is_in_percent(SAVING) else _amount
    lines = [f"{scope}, against {listed([overview.control])}:"]
    rivals = _rivals(overview.verdicts, overview.names, overview.control, sign)
    for rival in (x for x in rivals[:_MOST_NAMES] if overview.totals[x.name][SAVING] is not None):
        mean, *ends = (overview.totals[rival.name][SAVING + x] for x in ("", "_low", "_high"))
        span = "" if None in ends else f" (95% interval {' to '.join(map(show, ends))})"
        test = f"p = {rival.p:.2g}" if rival.p is not None else ""
        if test and (count := overview.independent(rival.name)) < rival.instances:
            test += f" on {count:,} independent ones"
        if rival.verdict not in (FIRST, SECOND):
            test = ", ".join(filter(None, [test, rival.verdict]))
        lines.append(
            f"{listed([rival.name])} saves {show(mean)} in {overview.sample.measure}{span}, "
            f"and wins on {rival.losses:,} of {rival.instances:,} instances ({test})."
        )
    rest = len(rivals[_MOST_NAMES:])
    return [*lines, f"The table has {rest:,} more."] if rest else lines


def _amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def _on_factors(factorial: Factorial) -> str:
    """Which of a grid's factors and interactions matter most."""
    rows = [row for row in factorial.anova if row["source"] != CONFIGURATION]
    found = sorted(
        (x for x in rows if x["verdict"] != UNCLEAR), key=lambda x: -x["eta2_generalised"]
    )
    response = factorial.key["response"]
    what = factorial.key["measure"] if response == MEAN else response
    if not found:
        return f"No factor has a significant effect on the {what}."
    sizes = [short_of((1,), row["eta2_generalised"], ".2f") for row in found[:_MOST_SENTENCES]]
    largest = "; ".join(
        f"{row['source']} (effect size {size}, p = {row['p_holm']:.2g})"
        for row, size in zip(found, sizes, strict=False)
    )
    count = f"{len(found):,} of the {len(rows):,} effects tested are significant"
    return f"The {what} depends most on {largest}. In all, {count}."


def _standing(verdicts: Verdicts, names: list[str], sign: int) -> Iterator[str]:
    """How the control, or else the best of `names`, stands to each of the others."""
    subject, phrases = names[0], _OF_THE_BEST
    control = verdicts.anchor if verdicts.design == "control" else None
    if control == subject:
        yield "It is the control."
    elif control is not None:
        subject, phrases = control, _OF_THE_CONTROL
        yield f"The control is {listed([control])}."
    found = defaultdict(list)
    for rival in _rivals(verdicts, names, subject, sign):
        found[rival.verdict].append(rival)
    for verdict, phrase in phrases.items():
        rivals = found[verdict]
        singly = len(rivals) <= _MOST_SENTENCES and verdict in (FIRST, SECOND, UNCLEAR)
        for some in [[x] for x in rivals] if singly else filter(None, [rivals]):
            rest = verdict == SECOND and not singly and not found[_UNTESTED]
            whom = f"the other {len(some):,}" if rest else listed([x.name for x in some])
            needed = fewest_instances(verdicts.family)
            yield phrase.format(whom, needed=needed, evidence=_evidence(some))


def _evidence(rivals: Sequence[_Rival]) -> str:
    """The size and the certainty of one verdict on some rivals, for the end of a sentence."""

    def span(values: Sequence[float], text: Callable[[float], str]) -> str:
        return " to ".join(dict.fromkeys(text(pick(values)) for pick in (min, max)))

    parts, verdict = [], rivals[0].verdict
    if all(leads := [x.lead or 0 for x in rivals]):
        behind = max(leads) < 0
        size = span([-x if behind else x for x in leads], percent)
        parts.append(f"{'behind' if behind else 'ahead'} by {size}")
    wins, losses, total = (
        span([getattr(x, key) for x in rivals], "{:,}".format)
        for key in ("wins", "losses", "instances")
    )
    better, worse = f"better on {wins}", f"worse on {losses}"
    counts = {SECOND: better, FIRST: worse}.get(verdict, f"{better} and {worse}")
    parts.append(f"{counts} of {total} instances")
    if known := [x.p for x in rivals if x.p is not None and x.verdict != TOO_FEW]:
        parts.append(f"p = {span(known, '{:.2g}'.format)}")
    return f" ({', '.join(parts)})"


def _is_complete(comparison: Comparison) -> bool:
    """Whether every run of the comparison has finished."""
    return sum(row["runs"] for row in comparison.summary) == len(comparison.sample.slots)


def _rivals(verdicts: Verdicts, names: list[str], subject: str, sign: int) -> list[_Rival]:
    """The others among `names`, in that order. The verdict SECOND means `subject` is better."""
    found = {}
    for test, totals in zip(verdicts.tests, verdicts.totals, strict=True):
        name, verdict, counts = test["first"], test["verdict"], (test["losses"], test["wins"])
        if name == subject:
            name, verdict = test["second"], {FIRST: SECOND, SECOND: FIRST}.get(verdict, verdict)
            counts, totals = counts[::-1], totals[::-1]
        elif test["second"] != subject:
            continue
        theirs, ours = (sign * total for total in totals)
        worse = abs(max(theirs, ours))
        lead = 100 * (theirs - ours) / worse if min(worse, abs(theirs - ours)) > SAME else None
        found[name] = _Rival(name, verdict, lead, *counts, test["instances"], test["p_holm"])
    return [found.get(name, _Rival(name)) for name in names if name != subject]


def listed(names: Sequence[str]) -> str:
    """Names for a sentence, in brackets since they may hold commas. Many end in a count."""
    shown = names if len(names) <= _MOST_NAMES else names[: _MOST_NAMES - 1]
    words = [f"[{printable(name)}]" for name in shown]
    if len(names) > len(shown):
        words.append(f"{len(names) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
