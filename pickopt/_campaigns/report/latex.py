"""Tables in LaTeX, with captions and labels that can stand in a paper."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pickopt._campaigns.define.campaign import CHOICES
from pickopt._campaigns.report.sample import Sample
from pickopt._campaigns.report.tables import TextTable
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.results import Results
from pickopt._plots.text import printable

_ESCAPES = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    # In braces, brackets and stars are no options of the line break before them.
    **{char: f"{{{char}}}" for char in "[]*`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SYMBOLS = {"partial η²": r"$\eta^2_p$", "generalised η²": r"$\eta^2_G$", "\u00d7": r"$\times$"}
_COSTS = {
    "routing": "tour length",
    "selection": "selection cost (minus the saving)",
    "sequencing": "total time",
    "batching": "total distance",
}
_MEASURES = {
    "time": "total time",
    "distance": "total distance",
    "late-orders": "late orders",
    "igd+": "IGD+",
}
_ROWS_ON_A_PAGE = 36
_UNITS = {"n_eval": "evaluations", "n_gen": "generations", "seconds": "s"}


def subject_of(results: Results, *samples: Sample) -> str:
    """What samples are of, such as `tour length on 13 instances, with 3,000 evaluations`."""
    sample, seeds = samples[0], len({slot.seed for each in samples for slot in each.slots})
    measures = [sample.measure, *(() if samples[1:] else sample.tie_breakers)]
    what = ", then ".join(measure_in_words(results, sample, name) for name in measures)
    group = "" if sample.group == "all" else f" ({sample.group})"
    limits = [_limit_in_words(*limit) for limit in results.limits(sample.slots[0]).items()]
    budget = f"a budget of {' and '.join(limits)}" if limits else "each run to its own end"
    instances = _counted(sum(len(each.instances) for each in samples), "instance")
    instances += f" in {len(samples):,} groups" if samples[1:] else group
    return f"{what} on {instances}, with {_counted(seeds, 'seed')} and {budget}"


def measure_in_words(results: Results, sample: Sample, measure: str) -> str:
    """A measure as a caption calls it."""
    if measure != COST:
        return _MEASURES.get(measure, measure)
    level, keys = results.outline.level, results.runs.keys() & {x.key for x in sample.slots}
    own = {results.runs[key].settings.get("problem", level) for key in keys} - {level}
    return f"cost under the problem {own.pop()}" if own else _COSTS.get(level, COST)


def _limit_in_words(key: str, value: float) -> str:
    owner, _, limit = key.rpartition(".")
    per = "each call of the " + owner.replace(".", "'s ") if owner else "each run"
    return f"{value:,.10g} {_UNITS[limit]} for {per}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def paper_labels(results: Results, names: Sequence[str]) -> tuple[dict[str, str], str]:
    """A label for each configuration, and a sentence on the choices that all of them share.

    A name that was made from its choices, such as `exact, exact, mine`, loses those that are
    shared. If several are left, each is told by its role.
    """
    settings = {
        slot.configuration: results.runs[slot.key].settings
        for slot in results.slots
        if slot.key in results.runs
    }
    parts = {name: _roles_in(name, settings.get(name, {})) for name in names}
    shared = [x for x in parts[names[0]] if x[0] and all(x in own for own in parts.values())]
    if any(len(own) == len(shared) for own in parts.values()):
        shared = []
    labels = {}
    for name, own in parts.items():
        left = [part for part in own if part not in shared]
        by_role = sum(bool(role) for role, _ in left) > 1
        labels[name] = ", ".join(f"{role} {x}" if role and by_role else x for role, x in left)
    if len(set(labels.values())) < len(names):
        return {name: name for name in names}, ""
    choices = " and ".join(f"the {role} {choice}" for role, choice in shared)
    return labels, choices and f"All use {choices}."


def _roles_in(name: str, settings: Mapping[str, object]) -> list[tuple[str, str]]:
    """The parts of a name, each with the role, such as router, that it names; else with none."""
    roles, found = [role for role in CHOICES if role in settings], []
    for part in name.split(", "):
        role = next((role for role in roles if settings[role] == part), "")
        roles = [other for other in roles if other != role]
        found.append((role, part))
    return found


def floats(table: TextTable, sentences: Iterable[str], labels: Mapping[str, str]) -> list[str]:
    """A float for each page of a table, with the `sentences` as its caption."""
    caption = " ".join(x[0].upper() + x[1:] for x in sentences if x)
    pages = (
        table.rows[k : k + _ROWS_ON_A_PAGE] for k in range(0, len(table.rows), _ROWS_ON_A_PAGE)
    )
    return [_float(replace(table, rows=page), caption, labels) for page in pages]


def _float(table: TextTable, caption: str, labels: Mapping[str, str]) -> str:
    """A float that needs the packages booktabs and graphicx.

    In the caption, a configuration's name in brackets becomes its label in italics.
    """

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    body = [
        line(
            _math_number(cell) if numeric else _escaped(cell)
            for cell, numeric in zip(row, table.numeric, strict=True)
        )
        for row in table.rows
    ]
    named = {f"[{printable(name)}]": label for name, label in labels.items()}
    pieces = re.split(f"({'|'.join(map(re.escape, sorted(named, key=len)[::-1]))})", caption)
    words = (rf"\emph{{{_escaped(named[x])}}}" if x in named else _escaped(x) for x in pieces)
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{''.join(words)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            line(map(_escaped, table.headings)),
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    )


def _escaped(text: str) -> str:
    """Text with every character escaped that LaTeX would take for a command."""
    escaped = "".join(_ESCAPES.get(char, char) for char in printable(text))
    for words, symbol in _SYMBOLS.items():
        escaped = escaped.replace(words, symbol)
    return re.sub(r"-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _math_number(text: str) -> str:
    """A formatted number in math mode, with a power of ten in place of `e-05`."""
    number = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text.replace(",", "{,}"))
    number = number.replace("±", r"\pm").replace("inf", r"\infty")
    return f"${number}$" if text else ""
