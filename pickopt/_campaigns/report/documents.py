"""A report as text, as a page and as rows."""

import base64
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pickopt._campaigns.report.analysis import Comparison, compare
from pickopt._campaigns.report.answer import answer, answer_across
from pickopt._campaigns.report.charts import charts
from pickopt._campaigns.report.effects import effect_charts
from pickopt._campaigns.report.notes import (
    WARNING,
    budget_share,
    method,
    notes,
    pairing_notes,
    table_note,
)
from pickopt._campaigns.report.overview import Factorial, Overview, overviews
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.report.tables import (
    OF_ANOVA,
    TextTable,
    across_groups,
    as_text,
    tabulate,
    with_columns,
)
from pickopt._campaigns.report.verdicts import UNCLEAR
from pickopt._campaigns.results.results import ACROSS_GROUPS, Results
from pickopt._plots.figures import render
from pickopt._plots.text import fill_template, printable

_TEMPLATES = Path(__file__).parent / "templates"
_MOST_LISTED = 12  # comparisons, if they are those of a grid
_LINES_IN_TEXT = 5
_OPERATORS_IN_TEXT = 30
_ROWS_IN_A_CELL, _SECTIONS_IN_A_CELL = 8, 6
_IN_A_CELL = ("place", "configuration", "mean", "gap", "gap_low", "gap_high", "hits", "seconds")
_WIDTH_ON_THE_PAGE, _WIDTH_OF_PANELS = 4.4, 6.0  # inches


class Documents:
    """The findings of a campaign, worked out once for every medium."""

    def __init__(self, results: Results, control: str | None) -> None:
        self.results = results
        self.comparisons = compare(results, control)
        self.overviews = list(overviews(results, self.comparisons))
        self._opening = [each for each in self.overviews if each.sample.is_first]
        self._notes = {id(each): notes(results, each) for each in self.comparisons}
        # Too many to read are only on the page, folded and without charts.
        gridded = {id(x) for x in self.comparisons if x.sample.group in results.factors}
        if len(gridded) <= _MOST_LISTED or not self._opening:
            gridded.clear()
        self.listed = [each for each in self.comparisons if id(each) not in gridded]
        first, *others = self._notes.values()
        self._common = [
            x for x in first if not x.startswith(WARNING) and all(x in y for y in others)
        ]
        tested = [each.verdicts for each in self.comparisons if each.tests]
        self._method = [*([method(tested)] if tested else []), *pairing_notes(self.overviews)]
        self._method += self._common
        runs = results.rows()
        self._heading, self._failures = _heading(results, runs), _failures(results, runs)
        self._warnings = [printable(WARNING + warning) for warning in results.warnings()]
        self._warnings += [
            printable(f"{WARNING}{each.sample.title}: {line.removeprefix(WARNING)}")
            for each in self.comparisons
            for line in self._notes[id(each)]
            if id(each) in gridded and line.startswith(WARNING)
        ]

    @property
    def factorials(self) -> list[Factorial]:
        return [each for overview in self.overviews for each in overview.factorials]

    def text(self) -> str:
        """The report for a terminal."""
        blocks = ["\n".join([*self._heading, *_first_lines(self._warnings, "warnings")])]
        for overview in self._opening:
            blocks += [f"== {printable(overview.title)} ==", "\n".join(answer_across(overview))]
            blocks += [table_note(overview), as_text(across_groups(overview))]
            for each in overview.leading:
                blocks += [_anova_title(each), as_text(_anova_in_brief(each))]
        if folded := len(self.comparisons) - len(self.listed):
            blocks.append(
                f"report.html has the plots, and the {folded:,} comparisons in the groups."
            )
        for comparison in self.listed:
            section = self._section(comparison)
            blocks.append(f"== {printable(section['title'])} ==")
            blocks.append("\n".join([section["answer"], *section["warnings"]]))
            tables = [comparison.standings, comparison.tests]
            blocks += [as_text(tabulate(rows)) for rows in tables if rows]
            blocks.append("\n".join(section["notes"]))
            if len(comparison.operators) > _OPERATORS_IN_TEXT:
                blocks.append("report.html and operators.csv have each operator's figures.")
            elif comparison.operators:
                blocks.append(as_text(tabulate(comparison.operators)))
        blocks += ["== method ==", "\n".join(self._method)] if self._method else []
        blocks.append("\n".join(_first_lines(self._failures, "errors")))
        return "\n\n".join(block for block in blocks if block)

    def page(self) -> str:
        """The file report.html."""
        target_gap, listed = self.results.outline.target_gap, set(map(id, self.listed))
        sections = [
            self._section(comparison)
            | {
                "summary": tabulate(comparison.standings),
                "tests": tabulate(comparison.tests),
                "operators": tabulate(comparison.operators),
                "instances": tabulate(comparison.instances),
                "charts": _images(charts(comparison, target_gap), _WIDTH_ON_THE_PAGE)
                if id(comparison) in listed
                else [],
            }
            for comparison in self.comparisons
        ]
        return fill_template(
            _TEMPLATES / "report.html",
            heading=self._heading,
            warnings=self._warnings,
            failures=self._failures,
            overviews=[self._across(each) | self._analyses(each) for each in self.overviews],
            method=self._method,
            sections=sections,
            settings=_settings(self.results),
            versions=_versions(self.results),
        )

    def cell(self) -> str:
        """The answers and the head of each summary, for a notebook."""
        sections = []
        for comparison in self.listed[:_SECTIONS_IN_A_CELL]:
            rows = [{key: row[key] for key in _IN_A_CELL} for row in comparison.standings]
            table, more = tabulate(rows[:_ROWS_IN_A_CELL]), len(rows[_ROWS_IN_A_CELL:])
            sections.append(self._section(comparison) | {"summary": table, "more": more})
        return fill_template(
            _TEMPLATES / "cell.html",
            heading=[*self._heading, *_first_lines(self._warnings, "warnings")],
            failures=_first_lines(self._failures, "errors"),
            sections=sections,
            overviews=list(map(self._across, self._opening)),
            more=len(self.comparisons) - len(sections),
        )

    def brief(self) -> str:
        """The heading and the answers alone, as text."""
        across = (line for each in self._opening for line in answer_across(each))
        answers = (f"{printable(c.sample.title)}: {answer(c)}" for c in self.listed)
        return "\n".join([*self._heading, *across, *answers])

    def rows(self, table: str) -> list[Record]:
        """One of the `TABLES`, over all comparisons and at full precision."""
        if table == "fronts":
            return list(_front_points(self.results))
        if table == "groups":
            return [row for overview in self.overviews for row in overview.groups]
        if table in ACROSS_GROUPS:
            return [x.key | row for x in self.factorials for row in getattr(x, table)]
        if table != "runs":
            return [
                {"group": c.sample.group, **self.results.factor_columns(c.sample.group)}
                | c.sample.key
                | row
                for c in self.comparisons
                for row in getattr(c, table)
            ]
        made = [slot for slot in self.results.slots if slot.key in self.results.runs]
        return [
            _flat_record(run) | {"off_budget": budget_share(self.results, slot)}
            for slot, run in zip(made, self.results.rows(), strict=True)
        ]

    def _section(self, comparison: Comparison) -> Record:
        """What the HTML templates show of any comparison."""
        lines = self._notes[id(comparison)]
        return {
            "title": comparison.sample.title,
            "answer": answer(comparison),
            "warnings": [line for line in lines if line.startswith(WARNING)],
            "notes": [
                line for line in lines if not line.startswith(WARNING) and line not in self._common
            ],
        }

    def _across(self, overview: Overview) -> Record:
        """What the HTML templates show of any overview."""
        return {
            "title": overview.title,
            "is_first": overview.sample.is_first,
            "answer": answer_across(overview),
            "note": table_note(overview),
            "table": across_groups(overview),
        }

    def _analyses(self, overview: Overview) -> Record:
        """What the page shows of an overview's grids."""
        return {
            "analyses": [
                {
                    "is_first": each in overview.leading,
                    "title": _anova_title(each),
                    "table": _anova_in_brief(each),
                    "charts": _images(effect_charts(each), _WIDTH_OF_PANELS),
                }
                for each in overview.factorials
            ]
        }


def _images(found: Mapping[str, Any], width: float) -> list[tuple[str, str]]:
    """Each chart as its caption and an SVG image, in which no script runs and no id clashes."""
    images = ((x.caption, render(x.figure(width=width), "svg")) for x in found.values())
    return [(caption, base64.b64encode(svg).decode()) for caption, svg in images]


def _anova_title(factorial: Factorial) -> str:
    overview = factorial.overview
    words = f"Analysis of variance of the {factorial.label(overview.sample.measure)}"
    several = len(overview.results.outline.grids) > 1
    return printable(f"{words} in {factorial.key['group']}" if several else words)


def _anova_in_brief(factorial: Factorial) -> TextTable:
    """The analysis without the interactions of three that are not significant."""
    rows = [row for row in factorial.anova if row["order"] < 3 or row["verdict"] != UNCLEAR]
    return tabulate(with_columns(rows, OF_ANOVA))


def _first_lines(lines: list[str], noun: str) -> list[str]:
    """The first few lines, then one such as "report.html lists 3 more `noun`"."""
    rest = len(lines) - _LINES_IN_TEXT
    return lines if rest <= 0 else [*lines[:-rest], f"report.html lists {rest:,} more {noun}."]


def _heading(results: Results, runs: list[Record]) -> list[str]:
    """The campaign's name, then how far it has got."""
    ended = Counter(run["status"] for run in runs)
    state = f"Level {results.outline.level}: {ended['finished']:,} runs finished"
    if ended["failed"]:
        state += f", {ended['failed']:,} failed"
    if pending := len(results.slots) - len(runs):
        state += f", {pending:,} not yet made (run the campaign again to resume)"
    lines = [printable(results.outline.name), f"{state}."]
    if mixed := [f"{name} {v}" for name, v in _versions(results).items() if "," in v]:
        lines.append(f"Warning: the runs were made with different versions: {'; '.join(mixed)}.")
    return lines


def _versions(results: Results) -> dict[str, str]:
    """Each package's versions among the runs, joined by commas."""
    found: dict[str, set[str]] = defaultdict(set)
    for run in results.runs.values():
        for package, version in run.outcome.versions.items():
            found[package].add(version)
    return {package: ", ".join(sorted(versions)) for package, versions in found.items()}


def _failures(results: Results, runs: list[Record]) -> list[str]:
    """Each distinct error once, with the first run that met it."""
    failed: dict[tuple[str, str | None], list[str]] = defaultdict(list)
    for run in runs:
        if run["status"] == "failed":
            place = f"{run['instance']}, seed {run['seed']}"
            failed[run["configuration"], run["error"]].append(place)
    for key, instance in {slot.exact_key: slot.instance for slot in results.slots}.items():
        if (exact := results.runs.get(key or "")) and exact.outcome.status == "failed":
            failed["The search for the optimum", exact.outcome.error].append(instance)
    return [
        printable(f"{name} failed in {len(places):,} of its runs, first on {places[0]}: {error}")
        for (name, error), places in failed.items()
    ]


def _front_points(results: Results) -> Iterator[Record]:
    """A row for each plan of each front, with its values and its instance's reference point."""
    for slot in results.slots:
        measures = results.objectives[slot.group].front
        if measures and (outcome := results.finished(slot.key)):
            reference = results.reference_fronts[slot.group, slot.instance]
            corner = zip(measures, reference.reference_point.tolist(), strict=True)
            point = {f"reference_point.{name}": value for name, value in corner}
            for number, values in enumerate(outcome.solution, start=1):
                yield {
                    **dict(zip(slot._fields[:5], slot, strict=False)),
                    "plan": number,
                    **dict(zip(measures, values, strict=True)),
                    "in_reference_set": reference.holds(values),
                    **point,
                }


def _flat_record(run: Record) -> Record:
    """A run with a column for each setting and version, and without its long lists."""
    nested = ("settings", "versions")
    left_out = (*nested, "solution", "trace", "operators")
    row = {key: value for key, value in run.items() if key not in left_out}
    return row | {f"{key}.{name}": value for key in nested for name, value in run[key].items()}


def _settings(results: Results) -> list[tuple[str, str]]:
    """Each configuration's resolved settings. Its defaults may differ from instance to instance."""
    runs = {
        (f"{slot.configuration}; {slot.budget}", slot.instance): results.runs[slot.key]
        for slot in results.slots
        if slot.key in results.runs
    }
    return list(
        dict.fromkeys(
            (name, ", ".join(f"{key}={value}" for key, value in run.settings.items()))
            for (name, _), run in runs.items()
        )
    )
