"""Demšar's critical-difference diagram."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pickopt._campaigns.report.analysis import Ranks
from pickopt._campaigns.report.statistics import ALPHA, critical_difference
from pickopt._plots.figures import LINE, VERBATIM, room_of, wrapped

_TALLEST = 8.0  # inches of rows: with its axis, a chart then fits a page
_MOST_BARS = 40
_BAR = 0.06  # inches from one bar to the next
_RULER = 0.27  # inches from the axis up to the critical difference


def ranks_caption(ranks: Ranks) -> str:
    """The caption of the critical difference diagram."""
    lead = "The mean ranks and their critical difference (CD). "
    if not _differ(ranks):
        return f"{lead}Friedman's test shows no difference, so one bar joins them all."
    return (
        f"{lead}A bar joins those that Nemenyi's test cannot tell apart. "
        "It is another test than the table's, and often a weaker one."
    )


def cliques(ranks: Ranks) -> list[tuple[float, float]]:
    """The lowest and highest mean rank of each largest set that cannot be told apart."""
    means = sorted(ranks.means.values())
    if not _differ(ranks):
        return [(means[0], means[-1])]
    critical = critical_difference(len(means), ranks.instances)
    found, reached = [], 0
    for first, low in enumerate(means[:_MOST_BARS]):
        last = max(index for index, mean in enumerate(means) if mean - low < critical)
        if last > max(first, reached):
            found.append((low, means[last]))
            reached = last
    return found


def _differ(ranks: Ranks) -> bool:
    """Whether Friedman's test finds any difference."""
    return ranks.p is not None and ranks.p < ALPHA


def row_labels(names: Sequence[str], inches: float) -> tuple[dict[str, str], float]:
    """Labels for as many of `names` as fit a page, and the inches from one to the next."""
    labels: dict[str, str] = {}
    pitch = 0.0
    for name in names:
        label = wrapped(name, inches)
        needed = max(pitch, 0.02 + LINE * (label.count("\n") + 1))
        if needed * (len(labels) + 1) > _TALLEST:
            break
        labels[name], pitch = label, needed
    return labels, pitch


def left_off(shown: int, count: int) -> str:
    """The end of an axis label that says how many of the configurations are shown, if not all."""
    return f"\nthe best {shown} of {count:,}" if count > shown else ""


def _arrange_labels(ranks: Ranks, width: float) -> tuple[dict[str, str], int, float]:
    """Place the names of the configurations beside a rank diagram that is `width` inches wide.

    Returns the labels that fit a page, best first; how many of them stand on the left side; and
    the inches from one row of labels to the next.
    """
    names = sorted(ranks.means, key=ranks.means.__getitem__)
    labels, pitch = row_labels(names, 0.28 * width)
    if len(names) <= 10 and pitch < 3 * LINE:
        return labels, (len(names) + 1) // 2, pitch + 0.03
    labels, pitch = row_labels(names, 0.6 * width)
    return labels, len(labels), pitch


def ranks_height(ranks: Ranks, width: float) -> float:
    """The inches that the diagram needs, at this width."""
    _, left, pitch = _arrange_labels(ranks, width)
    return 0.6 + _RULER + _BAR * (len(cliques(ranks)) + 1) + left * pitch


def draw_ranks(axes: Axes, ranks: Ranks) -> None:
    """Draw the diagram. The y axis runs down from the scale of ranks, in about inches."""
    count, bars = len(ranks.means), cliques(ranks)
    labels, left, pitch = _arrange_labels(ranks, room_of(axes))
    top = _BAR * (len(bars) + 1)
    critical = critical_difference(count, ranks.instances)
    margin = 0.03 * (count - 1)
    axes.set(xlim=(1 - margin, count + margin), ylim=(top + left * pitch, -_RULER), yticks=[])
    axes.grid(False)
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, position=("data", 0), bounds=(1, count))
    axes.xaxis.tick_top()
    ticks = MaxNLocator(
        6 if left < len(labels) else 4, integer=True, steps=[1, 2, 5, 10]
    ).tick_values(1, count)
    axes.set_xticks([1, *(tick for tick in ticks if 1 + count / 10 < tick <= count)])
    axes.set_xlabel(f"mean rank{left_off(len(labels), count)}")
    for index, (name, label) in enumerate(labels.items()):
        side, row = (-1, index) if index < left else (1, len(labels) - 1 - index)
        edge, y, mean = axes.get_xlim()[side > 0], top + (row + 0.5) * pitch, ranks.means[name]
        axes.plot([mean, mean, edge], [0, y, y], color="#666666", linewidth=0.6)
        axes.annotate(
            label,
            (edge, y),
            (2 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            linespacing=0.95,
            annotation_clip=False,
            **VERBATIM,
        )
    for row, (low, high) in enumerate(bars, start=1):
        ends = [low - margin / 2, high + margin / 2]
        axes.plot(ends, [row * _BAR] * 2, color="black", linewidth=2, solid_capstyle="butt")
    if critical <= count - 1:  # else no two could ever be so far apart
        axes.plot([1, 1 + critical], [-_RULER] * 2, "k|-", linewidth=0.9, ms=4, clip_on=False)
    words = f"CD = {critical:.2f}"
    axes.annotate(words, (1, -_RULER), (0, 4), textcoords="offset points", annotation_clip=False)
