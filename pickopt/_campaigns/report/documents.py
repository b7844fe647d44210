"""A report as text, as a page, as LaTeX and as rows."""

import base64
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from pickopt._campaigns.report.analysis import Comparison, compare
from pickopt._campaigns.report.answer import answer
from pickopt._campaigns.report.charts import charts
from pickopt._campaigns.report.latex import as_latex, paper_labels, subject_of
from pickopt._campaigns.report.notes import WARNING, budget_share, method, notes
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.report.tables import as_text, tabulate
from pickopt._campaigns.results.results import Results
from pickopt._common.errors import InputError, unknown
from pickopt._plots.figures import render
from pickopt._plots.text import fill_template, printable

LATEX_TABLES = ("summary", "tests", "operators")
_TEMPLATES = Path(__file__).parent / "templates"
_NAMING = {"configuration", "first", "second"}  # the columns that hold a configuration's name
_LINES_IN_TEXT = 5
_OPERATORS_IN_TEXT = 30
_ROWS_ON_A_PAGE = 36
_ROWS_IN_A_CELL, _SECTIONS_IN_A_CELL = 8, 6
_IN_A_CELL = ("place", "configuration", "mean", "gap", "gap_low", "gap_high", "hits", "seconds")
_WIDTH_ON_THE_PAGE = 4.4  # inches


class Documents:
    """The findings of a campaign, worked out once for every medium."""

    def __init__(self, results: Results, control: str | None) -> None:
        self.results = results
        self.comparisons = compare(results, control)
        self._notes = {id(each): notes(results, each) for each in self.comparisons}
        runs = results.rows()
        self._heading, self._failures = _heading(results, runs), _failures(results, runs)
        self._warnings = [printable(WARNING + warning) for warning in results.warnings()]

    def text(self) -> str:
        """The report for a terminal."""
        blocks = ["\n".join([*self._heading, *_first_lines(self._warnings, "warnings")])]
        for comparison in self.comparisons:
            lines = self._notes[id(comparison)]
            warnings = [line for line in lines if line.startswith(WARNING)]
            blocks.append(f"== {printable(comparison.sample.title)} ==")
            blocks.append("\n".join([answer(comparison), *warnings]))
            tables = [comparison.standings, comparison.tests]
            blocks += [as_text(tabulate(rows)) for rows in tables if rows]
            blocks.append("\n".join(lines[len(warnings) :]))
            if len(comparison.operators) > _OPERATORS_IN_TEXT:
                blocks.append("report.html and operators.csv have each operator's figures.")
            elif comparison.operators:
                blocks.append(as_text(tabulate(comparison.operators)))
        blocks.append("\n".join(_first_lines(self._failures, "errors")))
        return "\n\n".join(block for block in blocks if block)

    def page(self) -> str:
        """The file report.html."""
        sections = [
            self._section(comparison)
            | {
                "summary": tabulate(comparison.standings),
                "tests": tabulate(comparison.tests),
                "operators": tabulate(comparison.operators),
                "instances": tabulate(comparison.instances),
                "charts": list(self._images(comparison)),
            }
            for comparison in self.comparisons
        ]
        return fill_template(
            _TEMPLATES / "report.html",
            heading=[*self._heading, *self._warnings],
            failures=self._failures,
            sections=sections,
            settings=_settings(self.results),
            versions=_versions(self.results),
        )

    def cell(self) -> str:
        """The answers and the head of each summary, for a notebook."""
        sections = []
        for comparison in self.comparisons[:_SECTIONS_IN_A_CELL]:
            rows = [{key: row[key] for key in _IN_A_CELL} for row in comparison.standings]
            table, more = tabulate(rows[:_ROWS_IN_A_CELL]), len(rows[_ROWS_IN_A_CELL:])
            sections.append(self._section(comparison) | {"summary": table, "more": more})
        return fill_template(
            _TEMPLATES / "cell.html",
            heading=[*self._heading, *_first_lines(self._warnings, "warnings")],
            failures=_first_lines(self._failures, "errors"),
            sections=sections,
            more=len(self.comparisons) - len(sections),
        )

    def brief(self) -> str:
        """The heading and the answers alone, as text."""
        answers = (f"{printable(c.sample.title)}: {answer(c)}" for c in self.comparisons)
        return "\n".join([*self._heading, *answers])

    def latex(
        self, comparison: Comparison, table: str, columns: Sequence[str] | None = None
    ) -> list[str]:
        """A float for each page of one of the `LATEX_TABLES`."""
        subject = subject_of(self.results, comparison.sample)
        labels, shared = paper_labels(self.results, list(comparison.sample.runs))
        rows, sentences = {
            "summary": (
                comparison.standings,
                [
                    f"{subject[0].upper()}{subject[1:]}.",
                    shared,
                    answer(comparison),
                    *self._cautions(comparison),
                ],
            ),
            "tests": (
                comparison.tests,
                [f"Pairwise tests of {subject}.", shared, method(comparison)],
            ),
            "operators": (
                comparison.operators,
                [f"The operators' calls and improvements in a mean run: {subject}.", shared],
            ),
        }[table]
        rows = [row | {key: labels[row[key]] for key in _NAMING & row.keys()} for row in rows]
        if columns is not None and rows:
            for column in set(columns or [""]) - rows[0].keys():
                raise InputError(unknown("column", column, rows[0]))
            rows = [{column: row[column] for column in columns} for row in rows]
        caption = " ".join(filter(None, sentences))
        pages = (rows[k : k + _ROWS_ON_A_PAGE] for k in range(0, len(rows), _ROWS_ON_A_PAGE))
        return [as_latex(tabulate(page), caption, labels) for page in pages]

    def _cautions(self, comparison: Comparison) -> list[str]:
        """The notes for a summary's caption: not those on the tests, or on our own files."""
        lines = [x.removeprefix(WARNING) for x in self._notes[id(comparison)] if "`" not in x]
        lines = [re.sub(r"; see \w+ in \w+\.csv", "", x) for x in lines if x != method(comparison)]
        return [line[0].upper() + line[1:] for line in lines]

    def rows(self, table: str) -> list[Record]:
        """One of the `TABLES`, over all comparisons and at full precision."""
        if table == "fronts":
            return list(_front_points(self.results))
        if table != "runs":
            return [c.sample.key | row for c in self.comparisons for row in getattr(c, table)]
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
            "notes": [line for line in lines if not line.startswith(WARNING)],
        }

    def _images(self, comparison: Comparison) -> Iterator[tuple[str, str]]:
        """Each chart as its caption and an SVG image, in which no script runs and no id clashes."""
        for chart in charts(comparison, self.results.outline.target_gap).values():
            svg = render(chart.figure(width=_WIDTH_ON_THE_PAGE), "svg")
            yield chart.caption, base64.b64encode(svg).decode()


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
