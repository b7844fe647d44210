"""The report of a campaign, and its files."""

import logging
import os
from collections.abc import Mapping, Sequence
from math import nan
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.charts import charts
from pickopt._campaigns.report.documents import LATEX_TABLES, Documents
from pickopt._campaigns.report.ioh import ioh_files
from pickopt._campaigns.report.tables import as_csv, columns_of
from pickopt._campaigns.results.plans import write_plans
from pickopt._campaigns.results.results import TABLES, read_results
from pickopt._common.errors import InputError, unknown
from pickopt._files.atomic import check_writable, make_folder, write_atomically
from pickopt._files.names import slug, told_apart
from pickopt._model.summaries import data_frame
from pickopt._plots.figures import KINDS, check_canvas, render

if TYPE_CHECKING:
    import pandas

_PREAMBLE = r"% \input this file after \usepackage{booktabs,graphicx}."

_log = logging.getLogger("pickopt")


class _Printer(Protocol):
    """IPython's pretty printer."""

    def text(self, text: str) -> None: ...


class Report(str):
    """The report of a campaign: a `str` with its text, which also gives its charts and tables.

    Making one writes no file. A campaign has one comparison for each group, budget and measure.
    Where it has several, `figure` and `to_latex` take `group`, `budget` and `measure`, spelt as in
    the report's headings; `measure` is by default the objective.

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
        ax: Axes | None = None,
        width: float | None = None,
    ) -> Figure:
        """Draw one chart of one comparison.

        Parameters
        ----------
        chart : str
            `gaps`, `ranks`, `convergence-evaluations`, `convergence-seconds`, `targets`,
            `time-to-target` or `fronts`, as far as the runs allow.
        group, budget, measure : str, optional
            Which comparison, if there are several.
        instance : str, optional
            The instance whose `fronts` to draw; by default the first.
        ax : matplotlib.axes.Axes, optional
            The axes to draw into; by default those of a new figure.
        width : float, optional
            The width of a new figure in inches; by default 3.5.

        Returns
        -------
        matplotlib.figure.Figure
        """
        check_canvas(ax, width)
        comparison = self._comparison(group, budget, measure)
        if instance is not None and chart != "fronts":
            raise InputError(f"instance: the chart {chart} is of all instances")
        found = charts(comparison, self._documents.results.outline.target_gap, instance)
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
    ) -> str:
        """One table of one comparison, for the LaTeX packages booktabs and graphicx.

        Parameters
        ----------
        table : str
            `summary`, `tests` or `operators`.
        columns : sequence of str, optional
            Those to show, named as in the CSV file; by default all.
        group, budget, measure : str, optional
            Which comparison, if there are several.

        Returns
        -------
        str
            A `table` float with a caption, or several if it is longer than a page.
        """
        if table not in LATEX_TABLES:
            raise InputError(unknown("table", table, LATEX_TABLES))
        floats = self._documents.latex(self._comparison(group, budget, measure), table, columns)
        if not floats:
            raise InputError(f"these runs have no {table}")
        return "\n\n".join(floats) + "\n"

    def to_frame(self, table: str = "runs") -> "pandas.DataFrame":
        """One table over all comparisons, with the columns of its CSV file. It needs pandas.

        Parameters
        ----------
        table : str
            `runs`, `summary`, `instances`, `tests`, `operators` or `fronts`.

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
        """The one comparison that these keys select, or `InputError` that says what to give."""
        found = self._documents.comparisons
        found = [each for each in found if measure is not None or each.sample.is_first]
        for key, wanted in {"group": group, "budget": budget, "measure": measure}.items():
            known = list(dict.fromkeys(each.sample.key[key] for each in found))
            if wanted is None and len(known) != 1:
                raise InputError(f"say which {key}: {' or '.join(f'{key}={k!r}' for k in known)}")
            if wanted is not None and wanted not in known:
                raise InputError(unknown(key, wanted, known))
            found = [each for each in found if wanted in (None, each.sample.key[key])]
        return found[0]

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A pickle or a copy holds the text alone."""
        return str, (str(self),)

    def _repr_html_(self) -> str:
        return self._documents.cell()

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(self._documents.brief())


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
    files: dict[Path, str | bytes] = {}
    if ioh is not None:
        traces = ioh_files(documents.results.outline.level, [each.sample for each in comparisons])
        files |= {Path(ioh) / path: text for path, text in traces.items()}
    if figures is not None:
        files |= {folder / "figures" / n: data for n, data in _figures(documents, figures).items()}
    if figures is not None or os.access(folder, os.W_OK):
        files |= {folder / name: text for name, text in _usual_files(documents).items()}
    else:
        _log.warning("%s is read-only, so the report's files are not written", folder)
    for path in files:  # all or none, as far as can be foreseen
        make_folder(path.parent)
        check_writable(path)
    if plans is not None:
        write_plans(folder, plans)
    for path, content in files.items():
        write_atomically(path, content)
    if ioh is not None:
        _warn_of_leftover_files(Path(ioh), "*/IOHprofiler_*.json", files)
    if figures is not None:
        _warn_of_leftover_files(folder / "figures", f"*.{figures}", files)
    return made


def _usual_files(documents: Documents) -> dict[str, str]:
    """The text of each of the `REPORT_FILES`."""
    comparisons = documents.comparisons
    floats = [f for c in comparisons for table in LATEX_TABLES for f in documents.latex(c, table)]
    tables = [x for x in TABLES if x != "fronts" or documents.results.outline.level == "front"]
    return {
        "report.html": documents.page(),
        "tables.tex": "\n\n".join([_PREAMBLE, *floats]) + "\n",
        **{f"{table}.csv": as_csv(documents.rows(table)) for table in tables},
    }


def _figures(documents: Documents, kind: str) -> dict[str, bytes]:
    """Every chart's file by name. A name holds only what tells the comparisons apart."""
    comparisons = documents.comparisons
    keys = [each.sample.key for each in comparisons]
    varied = [part for part in ("group", "budget", "measure") if len({k[part] for k in keys}) > 1]
    stems = told_apart(["".join(f"{slug(key[part])}-" for part in varied) for key in keys])
    return {
        f"{stem}{name}.{kind}": render(chart.figure(), kind)
        for stem, comparison in zip(stems, comparisons, strict=True)
        for name, chart in charts(comparison, documents.results.outline.target_gap).items()
    }


def _warn_of_leftover_files(folder: Path, pattern: str, written: Mapping[Path, object]) -> None:
    """Warn of files that another campaign left, since they would pass for this one's."""
    if others := sorted(path for path in folder.glob(pattern) if path not in written):
        _log.warning(
            "%s also holds %d files that are not of this report, such as %s",
            folder,
            len(others),
            others[0].relative_to(folder),
        )
