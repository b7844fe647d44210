"""Write the report of a campaign."""

import base64
from collections import Counter, defaultdict
from os import PathLike
from pathlib import Path

from pickopt._campaigns.report.analysis import Comparison, Row, compare
from pickopt._campaigns.report.charts import charts
from pickopt._campaigns.report.tables import as_csv, as_latex, as_text, tabulate
from pickopt._campaigns.results.results import Results, read_results
from pickopt._files.atomic import check_writable, write_atomically
from pickopt._plots.text import fill_template, printable

_FAILURES_IN_TEXT = 5
_ROWS_ON_A_PAGE = 36


def report(directory: str | PathLike[str]) -> str:
    """Write report.html, tables.tex and the CSV tables in `directory`; return the text tables."""
    folder = Path(directory)
    results = read_results(folder)
    comparisons = compare(results)
    runs = results.rows()
    heading, failures = _heading(results, runs), _failures(results, runs)
    files = {
        "report.html": _page(results, comparisons, heading, failures),
        "tables.tex": _latex(comparisons),
        "runs.csv": as_csv([_flat(run) for run in runs]),
        **{f"{part}.csv": _csv(comparisons, part) for part in ("summary", "instances", "tests")},
    }
    for name in files:  # all or none, as far as can be foreseen
        check_writable(folder / name)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return _text(comparisons, heading, failures)


def _heading(results: Results, runs: list[Row]) -> list[str]:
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
    found: dict[str, set[str]] = defaultdict(set)
    for run in results.runs.values():
        for package, version in run.outcome.versions.items():
            found[package].add(version)
    return {package: ", ".join(sorted(versions)) for package, versions in found.items()}


def _failures(results: Results, runs: list[Row]) -> list[str]:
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


def _text(comparisons: list[Comparison], heading: list[str], failures: list[str]) -> str:
    blocks = ["\n".join(heading)]
    for comparison in comparisons:
        blocks.append(f"== {printable(comparison.sample.title)} ==")
        blocks += [
            as_text(tabulate(rows)) for rows in (comparison.summary, comparison.tests) if rows
        ]
        blocks.append("\n".join(comparison.notes))
    blocks.append("\n".join(failures[:_FAILURES_IN_TEXT]))
    if len(failures) > _FAILURES_IN_TEXT:
        blocks.append(f"report.html lists {len(failures) - _FAILURES_IN_TEXT:,} more errors.")
    return "\n\n".join(block for block in blocks if block)


def _latex(comparisons: list[Comparison]) -> str:
    blocks = [r"% \input this file after \usepackage{booktabs,graphicx}."]
    for comparison in comparisons:
        for rows, remark in (
            (comparison.summary, " ".join(comparison.notes)),
            (comparison.tests, "Wilcoxon signed-rank tests, paired by instance."),
        ):
            for start in range(0, len(rows), _ROWS_ON_A_PAGE):
                table = tabulate(rows[start : start + _ROWS_ON_A_PAGE])
                blocks.append(as_latex(table, f"{comparison.sample.title}. {remark}"))
    return "\n\n".join(blocks) + "\n"


def _csv(comparisons: list[Comparison], part: str) -> str:
    return as_csv(
        [
            {"group": c.sample.group, "budget": c.sample.budget, "measure": c.sample.measure} | row
            for c in comparisons
            for row in getattr(c, part)
        ]
    )


def _flat(run: Row) -> Row:
    """A run with a column for each setting and version, and without its long lists."""
    nested = ("settings", "versions")
    row = {key: value for key, value in run.items() if key not in (*nested, "solution", "trace")}
    return row | {f"{key}.{name}": value for key in nested for name, value in run[key].items()}


def _page(
    results: Results, comparisons: list[Comparison], heading: list[str], failures: list[str]
) -> str:
    sections = [
        {
            "title": comparison.sample.title,
            "summary": tabulate(comparison.summary),
            "tests": tabulate(comparison.tests),
            "instances": tabulate(comparison.instances),
            "notes": comparison.notes,
            # As images, the charts can neither run a script nor clash in their ids.
            "charts": [
                (caption, base64.b64encode(svg).decode())
                for caption, svg in charts(comparison, results.outline.target_gap)
            ],
        }
        for comparison in comparisons
    ]
    return fill_template(
        Path(__file__).parent / "templates" / "report.html",
        heading=heading,
        failures=failures,
        sections=sections,
        settings=_settings(results),
        versions=_versions(results),
    )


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
