"""The report of a campaign, and its files."""

import itertools
import logging
import os
from collections.abc import Mapping, Sequence
from math import nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.anova import FEWEST_INSTANCES
from pickopt._campaigns.report.charts import Chart, FrontsChart, charts
from pickopt._campaigns.report.documents import Documents
from pickopt._campaigns.report.effects import EFFECT_CHARTS, EffectsChart, effect_charts
from pickopt._campaigns.report.ioh import ioh_files
from pickopt._campaigns.report.latex import (
    LATEX_TABLES,
    comparison_floats,
    grid_floats,
    groups_floats,
)
from pickopt._campaigns.report.overview import Factorial
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.report.tables import as_csv, columns_of
from pickopt._campaigns.results.plans import plan_files
from pickopt._campaigns.results.results import ACROSS_GROUPS, TABLES, read_results
from pickopt._common.errors import InputError, unknown
from pickopt._files.folders import Outputs, write_outputs
from pickopt._files.names import slug, told_apart
from pickopt._model.summaries import data_frame
from pickopt._plots.figures import KINDS, check_canvas, render

if TYPE_CHECKING:
    import pandas

_PREAMBLE = r"% \input this file after \usepackage{booktabs,graphicx}."

_TABLE_FILES = [f"{table}.csv" for table in TABLES]
_T = TypeVar("_T")
_log = logging.getLogger("pickopt")


class _Printer(Protocol):
    """IPython's pretty printer."""

    def text(self, text: str) -> None: ...


class Report(str):
    """The report of a campaign: a `str` with its text, which also gives its charts and tables.

    Making one writes no file. A campaign has one comparison for each group, budget and measure.
    Where it has several, `figure` and `to_latex` take `group`, `budget` and `measure`, spelt as in
    the report's headings; `measure` is by default the objective. For the analysis of a grid,
    `group` is the name of the grid's `[[instances]]` table.

    Parameters
    ----------
    directory : str or path
        The `out` of `bench` or `tune`.
    control : str, optional
        The configuration to test all others against.
    """

    _documents: Documents

    def __new__(cls, directory: str | PathLike[str], *, control: str | None = None) -> Self:
        documents = Documents(read_results(Path(directory)), control)
        self = super().__new__(cls, documents.text())
        self._documents = documents
        return self

    def figure(
        self,
        chart: str,
        *,
        group: str | None = None,
        budget: str | None = None,
        measure: str | None = None,
        instance: str | None = None,
        response: str | None = None,
        configuration: str | None = None,
        ax: Axes | None = None,
        width: float | None = None,
    ) -> Figure:
        """Draw one chart of one comparison, or of a grid.

        Parameters
        ----------
        chart : str
            `gaps`, `ranks`, `convergence-evaluations`, `convergence-seconds`, `targets`,
            `time-to-target` or `fronts`, as far as the runs allow. Of a grid, `main-effects` or
            `interactions`.
        group, budget, measure : str, optional
            Which comparison, if there are several.
        instance : str, optional
            The instance whose `fronts` to draw; by default the first.
        response : {"saving", "gap", "mean"}, optional
            Of a grid: what to analyse. By default what the table across the groups shows; `mean`
            is the measure itself.
        configuration : str, optional
            Of a grid: the one to draw. By default all, and for `interactions` the best.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into; by default those of a new figure.
        width : float, optional
            The width of a new figure in inches; by default 3.5, or 7 for three or more panels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        check_canvas(ax, width)
        if instance is not None and chart != "fronts":
            raise InputError(f"instance: the chart {chart} is of all instances")
        found: Mapping[str, Chart | FrontsChart | EffectsChart]
        if chart in EFFECT_CHARTS:
            factorial = self._factorial(group, budget, measure, response)
            found = effect_charts(factorial, configuration)
        else:
            _refuse_for(chart, response=response, configuration=configuration)
            target_gap = self._documents.results.outline.target_gap
            found = charts(self._comparison(group, budget, measure), target_gap, instance)
        if chart not in found:
            offered = ", ".join(found) or "none"
            raise InputError(f"no chart {chart!r} of these runs; they have: {offered}")
        return found[chart].figure(ax, width)

    def to_latex(
        self,
        table: str = "summary",
        *,
        columns: Sequence[str] | None = None,
        group: str | None = None,
        budget: str | None = None,
        measure: str | None = None,
        response: str | None = None,
    ) -> str:
        """One table, for the LaTeX packages booktabs and graphicx.

        Parameters
        ----------
        table : str
            Of one comparison, `summary`, `tests` or `operators`. `groups` is the table across the
            groups. Of a grid, `anova` or `effects`.
        columns : sequence of str, optional
            Those to show, named as in the CSV file; by default all.
        group, budget, measure : str, optional
            Which comparison, if there are several.
        response : {"saving", "gap", "mean"}, optional
            Of a grid: what to analyse. By default what the table across the groups shows; `mean`
            is the measure itself.

        Returns
        -------
        str
            A `table` float with a caption, or several if it is longer than a page.
        """
        documents = self._documents
        if table in LATEX_TABLES:
            _refuse_for(table, response=response)
            floats = comparison_floats(
                documents.results, self._comparison(group, budget, measure), table, columns
            )
        elif table == "groups":
            _refuse_for(table, group=group, response=response, columns=columns)
            found = [x for x in documents.overviews if measure is not None or x.sample.is_first]
            keyed = [(each.key, each) for each in found]
            overview = _chosen(keyed, "table across groups", budget=budget, measure=measure)
            floats = groups_floats(overview)
        elif table in ACROSS_GROUPS:
            factorial = self._factorial(group, budget, measure, response)
            floats = grid_floats(factorial, table, columns)
        else:
            raise InputError(unknown("table", table, [*LATEX_TABLES, *ACROSS_GROUPS]))
        if not floats:
            raise InputError(f"these runs have no {table}")
        return "\n\n".join(floats) + "\n"

    def to_frame(self, table: str = "runs") -> "pandas.DataFrame":
        """One table over all comparisons, with the columns of its CSV file. It needs pandas.

        Parameters
        ----------
        table : str
            `runs`, `summary`, `instances`, `tests`, `operators`, `fronts`, `groups`, `anova` or
            `effects`.

        Returns
        -------
        pandas.DataFrame
        """
        if table not in TABLES:
            raise InputError(unknown("table", table, TABLES))
        rows = self._documents.rows(table)
        keys = columns_of(rows)
        # As NaN, a blank leaves its column numeric.
        return data_frame(keys, ([nan if r.get(k) is None else r[k] for k in keys] for r in rows))

    def _comparison(self, group: str | None, budget: str | None, measure: str | None) -> Comparison:
        found = [x for x in self._documents.comparisons if measure is not None or x.sample.is_first]
        keyed = [(each.sample.key, each) for each in found]
        return _chosen(keyed, "comparison", group=group, budget=budget, measure=measure)

    def _factorial(
        self, group: str | None, budget: str | None, measure: str | None, response: str | None
    ) -> Factorial:
        keyed = [
            (each.key, each)
            for overview in self._documents.overviews
            for each in (overview.leading if response is None else overview.factorials)
            if measure is not None or overview.sample.is_first
        ]
        what = f"grid with {FEWEST_INSTANCES} instances that all its groups have runs on"
        return _chosen(keyed, what, group=group, budget=budget, measure=measure, response=response)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A pickle or a copy holds the text alone."""
        return str, (str(self),)

    def _repr_html_(self) -> str:
        return self._documents.cell()

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(self._documents.brief())


def _chosen(keyed: list[tuple[Record, _T]], what: str, **wanted: str | None) -> _T:
    """The one thing whose keys are those `wanted`, or `InputError` that says what to give."""
    if not keyed:
        raise InputError(f"these runs have no {what}")
    for key, value in wanted.items():
        known = list(dict.fromkeys(keys[key] for keys, _ in keyed))
        if value is None and len(known) != 1:
            raise InputError(f"say which {key}: {' or '.join(f'{key}={k!r}' for k in known)}")
        if value is not None and value not in known:
            raise InputError(unknown(key, value, known))
        keyed = [(keys, thing) for keys, thing in keyed if value in (None, keys[key])]
    return keyed[0][1]


def _refuse_for(name: str, **arguments: object) -> None:
    """Refuse any of these arguments, for which the chart or table `name` has no use."""
    for key in (key for key, value in arguments.items() if value is not None):
        raise InputError(f"{key} does not apply to {name}")


def report(
    directory: str | PathLike[str],
    *,
    control: str | None = None,
    figures: str | None = None,
    ioh: str | PathLike[str] | None = None,
    plans: str | PathLike[str] | None = None,
) -> Report:
    """Write the report of a campaign into its folder: report.html, tables.tex and CSV tables.

    Parameters
    ----------
    directory : str or path
        The `out` of `bench` or `tune`.
    control : str, optional
        The configuration to test all others against.
    figures : {"pdf", "svg", "png"}, optional
        Also write every chart in this format, into the subfolder `figures`.
    ioh : str or path, optional
        A folder for the traces, in IOHprofiler's format.
    plans : str or path, optional
        A folder for each instance with its best plan.

    Returns
    -------
    Report
        The text of the report, which also gives its charts and tables.
    """
    if figures is not None and figures not in KINDS:
        raise InputError(f"figures: {unknown('format', figures, KINDS)}")
    folder, made = Path(directory), Report(directory, control=control)
    documents = made._documents
    comparisons = documents.comparisons
    outputs = []
    if ioh is not None:
        traces = ioh_files(documents.results.outline.level, [each.sample for each in comparisons])
        outputs.append(Outputs(Path(ioh), {name.as_posix(): x for name, x in traces.items()}))
    if figures is not None:
        drawn = _figures(documents, figures)
        outputs.append(Outputs(folder, {f"figures/{name}": x for name, x in drawn.items()}))
    if figures is not None or os.access(folder, os.W_OK):
        outputs.append(Outputs(folder, _usual_files(documents), _TABLE_FILES.__contains__))
    else:
        _log.warning("%s is read-only, so the report's files are not written", folder)
    if plans is not None:
        outputs.append(plan_files(folder, plans))
    write_outputs(*outputs)
    files = {each.folder / name for each in outputs for name in each.files}
    if ioh is not None:
        _warn_of_leftover_files(Path(ioh), "*/IOHprofiler_*.json", files)
    if figures is not None:
        _warn_of_leftover_files(folder / "figures", f"*.{figures}", files)
    return made


def _usual_files(documents: Documents) -> dict[str, str]:
    """The text of each file that a report always writes, if the campaign has such a table."""
    floats = [f for each in documents.overviews for f in groups_floats(each)]
    for each, table in itertools.product(documents.factorials, ACROSS_GROUPS[1:]):
        floats += grid_floats(each, table)
    for comparison, table in itertools.product(documents.listed, LATEX_TABLES):
        floats += comparison_floats(documents.results, comparison, table)
    tables = {table: documents.rows(table) for table in TABLES}
    if documents.results.outline.level != "front":
        del tables["fronts"]
    return {
        "report.html": documents.page(),
        "tables.tex": "\n\n".join([_PREAMBLE, *floats]) + "\n",
        **{
            f"{table}.csv": as_csv(rows)
            for table, rows in tables.items()
            if rows or table not in ACROSS_GROUPS
        },
    }


def _figures(documents: Documents, kind: str) -> dict[str, bytes]:
    """Every chart's file by name. A name holds only what tells the comparisons apart."""
    target_gap = documents.results.outline.target_gap
    files: dict[str, bytes] = {}
    kinds: list[list[tuple[Record, Mapping[str, Any]]]] = [
        [(each.key, effect_charts(each)) for each in documents.factorials],
        [(each.sample.key, charts(each, target_gap)) for each in documents.comparisons],
    ]
    for found in filter(None, kinds):
        varied = [part for part in found[0][0] if len({key[part] for key, _ in found}) > 1]
        stems = told_apart(["".join(f"{slug(key[x])}-" for x in varied) for key, _ in found])
        for stem, (_, own) in zip(stems, found, strict=True):
            files |= {f"{stem}{name}.{kind}": render(x.figure(), kind) for name, x in own.items()}
    return files


def _warn_of_leftover_files(folder: Path, pattern: str, written: set[Path]) -> None:
    """Warn of files that another campaign left, since they would pass for this one's."""
    if others := sorted(path for path in folder.glob(pattern) if path not in written):
        _log.warning(
            "%s also holds %d files that are not of this report, such as %s",
            folder,
            len(others),
            others[0].relative_to(folder),
        )
