"""Pictures of plans, of fronts and of the savings matrix."""

from typing import TYPE_CHECKING

from pickopt._common.lazy import export_lazily

if TYPE_CHECKING:
    from pickopt._plots.front_plot import plot_front as plot_front
    from pickopt._plots.plan import plot as plot
    from pickopt._plots.plan import plot_timeline as plot_timeline
    from pickopt._plots.savings import plot_savings as plot_savings
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__)
