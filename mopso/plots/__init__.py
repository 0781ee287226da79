"""Figures of fronts and experiments, with one colour-blind-safe colour and marker per algorithm.

Each plot draws on the Matplotlib axes ``ax``, or on a new figure, and returns the axes. `animate` returns
a Matplotlib animation.
"""

from mopso.plots._animation import animate
from mopso.plots._distributions import distributions
from mopso.plots._fronts import front
from mopso.plots._ranks import ranks
from mopso.plots._runs import attainment, convergence
from mopso.plots._styles import style, styles

__all__ = ["animate", "attainment", "convergence", "distributions", "front", "ranks", "style", "styles"]
