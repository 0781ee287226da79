"""The former home of `evaluate`."""

from mopso._algorithm.problem import evaluate as evaluate
from mopso._statement.values import MAX_OBJECTIVES as MAX_OBJECTIVES
