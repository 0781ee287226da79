"""The critical-difference diagram of Demšar (2006)."""

from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mopso import stats
from mopso._common.titles import title
from mopso.plots._labels import footnote, kept_inside, metric_name, new_axes, wrapped
from mopso.plots._styles import styles_on
from mopso.stats._ranking import POST_HOCS
from mopso.stats._runs import Direction

BAR_GAP = 0.4  # in rows of labels


def ranks(
    experiment: Any,
    metric: str = "hypervolume",
    *,
    maximize: Direction = None,
    post_hoc: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The algorithms on an axis of mean ranks. A bar joins those that the tests do not tell apart.

    ``maximize`` and ``post_hoc`` are those of `stats.ranks`. ``experiment`` may also be a table of runs, or
    the result of `stats.ranks`, which has more options.
    """
    if not isinstance(experiment, stats.Ranking):
        runs = getattr(experiment, "runs", experiment)
        ranking = stats.ranks(runs, metric, maximize=maximize, post_hoc=post_hoc or "sign")
    elif maximize is None and post_hoc in (None, experiment.post_hoc):
        ranking = experiment
    else:
        raise ValueError("this ranking is already made: pass maximize= and post_hoc= to stats.ranks")
    count = len(ranking.mean)
    bars = _bars(ranking)
    first_row = BAR_GAP * len(bars) + 0.8
    rows = (count + 1) // 2
    names = {algorithm: wrapped(algorithm, 26) for algorithm in ranking.mean.index}
    lines = 1 + max(name.count("\n") for name in names.values())
    note = " ".join([*_explanation(ranking, bars), ranking.note])
    ax = ax or new_axes((7, 1.4 + (0.08 + 0.17 * lines) * (first_row + rows) + 0.12 * len(note) / 100))

    for place, (algorithm, look) in enumerate(styles_on(ax, ranking.mean.index).items()):
        on_left = place < rows  # the better half
        depth = first_row + (place if on_left else count - 1 - place)
        _draw_algorithm(ax, names[algorithm], ranking.mean[algorithm], depth, 1 if on_left else count, look)
    for level, ends in enumerate(bars, start=1):
        ax.plot(ends, [BAR_GAP * level] * 2, "s-", color="0.15", linewidth=3, markersize=4, clip_on=False)

    ax.set(xlim=(1, count), ylim=(first_row + rows - 0.5, 0), yticks=[])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.tick_top()
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    problems = len(ranking.by_problem)
    ax.set_title(f"mean rank by {metric_name(ranking.metric)} on {problems} problems (1 is the best)")
    footnote(ax, note, width=100)
    return kept_inside(ax)


def _bars(ranking: stats.Ranking) -> list[tuple[float, float]]:
    """The longest stretches of the axis that hold no decided pair. A bar cannot part equal ranks."""
    mean, decided = ranking.mean, ranking.pairs.query("verdict != 'undecided'")
    firsts, seconds = mean[decided["algorithm"]].to_numpy(), mean[decided["against"]].to_numpy()
    bars: list[tuple[float, float]] = []
    for start in mean:
        joined = mean[(mean >= start) & (mean < seconds[firsts >= start].min(initial=len(mean) + 1))]
        if len(joined) > 1 and (not bars or joined.max() > bars[-1][1]):
            bars.append((start, joined.max()))
    return bars


def _explanation(ranking: stats.Ranking, bars: list[tuple[float, float]]) -> Iterator[str]:
    """What the bars mean, and the verdicts that bars along one axis cannot show."""
    yield f"Friedman's test: p = {ranking.friedman.pvalue:.2g}."
    level = f"(Holm, {ranking.alpha:g})"
    if ranking.friedman.pvalue >= ranking.alpha:
        yield f"It does not reject at {ranking.alpha:g}, so no pair is decided."
    elif ranking.post_hoc == "mean_ranks":
        yield f"Bars join ranks within the critical difference of {ranking.critical_difference:.2f} {level}."
    else:
        yield f"Bars join algorithms that {POST_HOCS[ranking.post_hoc]} of pairs do not tell apart {level}."
    apart = []
    for pair in ranking.pairs.itertuples():
        first, second = title(pair.algorithm), title(pair.against)
        low, high = ranking.mean[pair.algorithm], ranking.mean[pair.against]
        if pair.verdict == "undecided" and not any(start <= low and high <= end for start, end in bars):
            apart.append(f"{first} and {second}")
        elif pair.verdict == "worse":
            yield f"Despite its rank, {second} beats {first}."
        elif pair.verdict == "better" and low == high:
            yield f"Despite their equal ranks, {first} beats {second}."
    if apart:
        yield f"Also undecided: {'; '.join(apart)}."


def _draw_algorithm(ax: Axes, name: str, rank: float, depth: float, edge: int, look: dict) -> None:
    """An elbow from the algorithm's rank to its name, at one edge of the axis."""
    ax.plot([rank, rank, edge], [0, depth, depth], linewidth=1, markevery=[1], clip_on=False, **look)
    on_left = edge == 1
    ax.annotate(
        f"{name} ({rank:.2f})",
        (edge, depth),
        xytext=(-6 if on_left else 6, 0),
        textcoords="offset points",
        ha="right" if on_left else "left",
        va="center",
    )
