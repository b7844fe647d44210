"""Benchmark campaigns: run them, keep the results, report on them."""

from typing import TYPE_CHECKING

from pickopt._lazy import export_lazily

if TYPE_CHECKING:
    from pickopt._experiments.reporting import report as report
    from pickopt._experiments.results import load_results as load_results
    from pickopt._experiments.runner import bench as bench
else:  # a worker process has no use for the report's matplotlib and scipy.stats
    __all__, __getattr__, __dir__ = export_lazily(__name__)
