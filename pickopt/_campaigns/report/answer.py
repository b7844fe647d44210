"""The sentences that a comparison comes down to."""

from collections import defaultdict
from collections.abc import Sequence

from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.statistics import DIGITS, fewest_instances
from pickopt._campaigns.report.verdicts import FIRST, IDENTICAL, SECOND, TOO_FEW, UNCLEAR
from pickopt._plots.text import printable

_MOST_NAMES = 6
_UNTESTED = "untested"
# Each verdict as seen from the second of a pair.
_OF_THE_BEST = {
    FIRST: "Yet by the test, which goes by ranks, it is worse than {}.",
    IDENTICAL: "Its results are identical to those of {}.",
    UNCLEAR: "It cannot be told apart from {}.",
    TOO_FEW: "To tell it from {}, the two must differ on at least {needed} instances, and do not.",
    SECOND: "It is better than {}.",
    _UNTESTED: "It was not tested against {}.",
}
_OF_THE_CONTROL = _OF_THE_BEST | {FIRST: "It is beaten by {}."}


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
    if not _is_complete(comparison):
        sentences = [f"{lead} on the runs that have finished."]
    else:
        sentences = [f"{lead}, {gap}."]
    subject, phrases = best, _OF_THE_BEST
    control = comparison.verdicts.anchor if comparison.verdicts.design == "control" else None
    if control == best:
        sentences.append("It is the control.")
    elif control is not None:
        subject, phrases = control, _OF_THE_CONTROL
        sentences.append(f"The control is {listed([control])}.")
    found = _rivals_by_verdict(comparison, subject)
    for verdict, phrase in phrases.items():
        if names := found[verdict]:
            rest = verdict == SECOND and len(names) > 2 and not found[_UNTESTED]
            whom = f"the other {len(names):,}" if rest else listed(names)
            needed = fewest_instances(comparison.verdicts.family)
            sentences.append(phrase.format(whom, needed=needed))
    return " ".join(sentences)


def _is_complete(comparison: Comparison) -> bool:
    """Whether every run of the comparison has finished."""
    return sum(row["runs"] for row in comparison.summary) == len(comparison.sample.slots)


def _rivals_by_verdict(comparison: Comparison, subject: str) -> dict[str, list[str]]:
    """The other configurations by their verdict, best first; SECOND means `subject` is better."""
    verdicts = {}
    for test in comparison.tests:
        if test["second"] == subject:
            verdicts[test["first"]] = test["verdict"]
        elif test["first"] == subject:
            turned = {FIRST: SECOND, SECOND: FIRST}
            verdicts[test["second"]] = turned.get(test["verdict"], test["verdict"])
    found = defaultdict(list)
    for name in comparison.places:
        if name != subject:
            found[verdicts.get(name, _UNTESTED)].append(name)
    return found


def listed(names: Sequence[str]) -> str:
    """Names for a sentence, in brackets since they may hold commas. Many end in a count."""
    shown = names if len(names) <= _MOST_NAMES else names[: _MOST_NAMES - 1]
    words = [f"[{printable(name)}]" for name in shown]
    if len(names) > len(shown):
        words.append(f"{len(names) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
