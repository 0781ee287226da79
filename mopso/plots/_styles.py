"""The colour and marker of each algorithm."""

import zlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

from mopso._common.titles import title

Style = dict[str, Any]

_OURS = {  # Okabe and Ito's colours, which the colour-blind can tell apart
    "plain": ("#009E73", "s"),
    "no operator": ("#009E73", "s"),
    "immigrants": ("#0072B2", "o"),
    "archived immigrants": ("#56B4E9", "P"),
    "mutation": ("#D55E00", "^"),
    "first sample": ("#E69F00", "*"),
    "mutation with first sample": ("#000000", "v"),
    "random": ("#777777", "X"),
    "hybrid": ("#CC79A7", "D"),
    "SMPSO": ("#0000CC", "d"),  # these two are not theirs, but lie as far from the rest
    "OMOPSO": ("#774400", "p"),
}
# For all other labels: colours that lie far from those above, also for the red-green blind.
_COLOURS = ("#660022", "#220088", "#223355", "#AA2277", "#9900FF", "#77DD88", "#BBCC33")
_MARKERS: tuple[Any, ...] = ("<", ">", "h", *((points, 1, 0) for points in (3, 4, 6, 8)))  # and four stars
_IN_FIGURE: WeakKeyDictionary[Any, dict[str, Style]] = WeakKeyDictionary()


def style(label: str | None) -> Style:
    """The ``color`` and ``marker`` of an algorithm, as keywords for Matplotlib. They follow from its label.

    Two labels of your own may happen to get the same. For several in one figure, use `styles`.

    >>> style("mutation")
    {'color': '#D55E00', 'marker': '^'}
    """
    if label is None or title(label) in _OURS:
        colour, marker = _OURS[title(label) or "immigrants"]
    else:
        rest, choice = divmod(zlib.crc32(str(label).encode()), len(_COLOURS))
        colour, marker = _COLOURS[choice], _MARKERS[rest % len(_MARKERS)]
    return {"color": colour, "marker": marker}


def styles(labels: Iterable[str]) -> dict[str, Style]:
    """The `style` of each label, changed where two would look alike. The order of the labels has no effect.

    Up to 7 labels besides the package's own differ in both colour and marker, and up to 49 in one of them.
    """
    return _assigned(labels, {})


def styles_on(ax: Axes, labels: Iterable[str]) -> dict[str, Style]:
    """`styles`, which also differ from those of the other labels drawn anywhere in the same figure."""
    return _assigned(labels, _IN_FIGURE.setdefault(ax.figure.figure, {}))  # a subfigure's figure is the whole


def _assigned(labels: Iterable[str], taken: dict[str, Style]) -> dict[str, Style]:
    """Add the labels to those that are taken, and return their styles."""
    labels = list(dict.fromkeys(labels))
    for label in sorted(labels, key=str):
        if label not in taken:
            taken[label] = style(label) if title(label) in _OURS else _beside(style(label), taken.values())
    return {label: dict(taken[label]) for label in labels}


def _beside(own: Style, taken: Collection[Style]) -> Style:
    """The style nearest to a label's own that differs as much as it can from those that are taken."""
    candidates = [
        {"color": colour, "marker": marker}
        for colour in _starting_at(own["color"], _COLOURS)
        for marker in _starting_at(own["marker"], _MARKERS)
    ]

    def likeness(look: Style) -> list[int]:
        return [look in taken, *(sum(other[part] == look[part] for other in taken) for part in look)]

    return min(candidates, key=likeness)


def _starting_at(first: Any, choices: Sequence[Any]) -> list[Any]:
    start = choices.index(first)
    return [*choices[start:], *choices[:start]]
