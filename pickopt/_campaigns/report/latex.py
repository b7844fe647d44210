"""Tables in LaTeX, with captions and labels that can stand in a paper."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pickopt._campaigns.define.campaign import CHOICES
from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.answer import answer
from pickopt._campaigns.report.notes import ANOVA_METHOD, WARNING, method, notes, table_note
from pickopt._campaigns.report.overview import Factorial, Overview
from pickopt._campaigns.report.sample import Record, Sample
from pickopt._campaigns.report.tables import (
    OF_ANOVA,
    TextTable,
    across_groups,
    tabulate,
    with_columns,
)
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.results import Results
from pickopt._plots.text import printable

LATEX_TABLES = ("summary", "tests", "operators")
_NAMING = {"configuration", "first", "second"}  # the columns that hold a configuration's name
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


def comparison_floats(
    results: Results, comparison: Comparison, table: str, columns: Sequence[str] | None = None
) -> list[str]:
    """A float for each page of one of a comparison's `LATEX_TABLES`."""
    subject = _subject_of(results, comparison.sample)
    labels, shared = _paper_labels(results, list(comparison.sample.runs))
    if table == "summary":
        # Not the notes on our own files.
        lines = [x.removeprefix(WARNING) for x in notes(results, comparison) if "`" not in x]
        cautions = [re.sub(r"; see \w+ in \w+\.csv", "", line) for line in lines]
        rows, caption = comparison.standings, [f"{subject}.", shared, answer(comparison), *cautions]
    elif table == "tests":
        rows = comparison.tests
        caption = [f"Pairwise tests of {subject}.", shared, method([comparison.verdicts])]
    else:
        rows = comparison.operators
        caption = [f"The operators' calls and improvements in a mean run: {subject}.", shared]
    return _floats(_labelled(rows, columns, labels), caption, labels)


def groups_floats(overview: Overview) -> list[str]:
    """A float for each page of the table across the groups."""
    subject = _subject_of(overview.results, *(each.sample for each in overview.comparisons))
    labels, shared = _paper_labels(overview.results, list(overview.sample.runs))
    caption = [f"{subject}.", shared, table_note(overview)]
    return _floats(across_groups(overview, labels), caption, labels)


def grid_floats(
    factorial: Factorial, table: str, columns: Sequence[str] | None = None
) -> list[str]:
    """A float for each page of a grid's `anova` or main `effects`."""
    results, grid = factorial.overview.results, factorial.key["group"]
    every = (each.sample for each in factorial.overview.comparisons)
    samples = [sample for sample in every if sample.group in results.outline.grids[grid]]
    words = measure_in_words(results, samples[0])
    subject = _subject_of(results, *samples).replace(words, f"the {factorial.label(words)}", 1)
    labels, shared = _paper_labels(results, list(samples[0].runs))
    if table == "anova":
        rows = [x | {"source": x["source"].replace(" x ", " \u00d7 ")} for x in factorial.anova]
        if columns is None:  # as many as a page is wide
            columns = [key for key in OF_ANOVA if key not in ("p", "verdict")]
        caption = [f"Analysis of variance of {subject}.", shared, ANOVA_METHOD]
    else:
        rows = [x | {"level": str(x["level"])} for x in factorial.effects if x["factor2"] is None]
        caption = [f"Main effects on {subject}, with 95% intervals.", shared]
    return _floats(_labelled(rows, columns, labels), caption, labels)


def _labelled(
    rows: Sequence[Record], columns: Sequence[str] | None, labels: Mapping[str, str]
) -> TextTable:
    """A table of these columns, in which the configurations have their `labels`."""
    rows = [row | {key: labels[row[key]] for key in _NAMING & row.keys()} for row in rows]
    return tabulate(with_columns(rows, columns))


def _subject_of(results: Results, *samples: Sample) -> str:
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


def measure_in_words(results: Results, sample: Sample, measure: str | None = None) -> str:
    """A measure, by default the sample's, as a caption calls it."""
    measure = measure or sample.measure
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


def _paper_labels(results: Results, names: Sequence[str]) -> tuple[dict[str, str], str]:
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


def _floats(table: TextTable, sentences: Iterable[str], labels: Mapping[str, str]) -> list[str]:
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
