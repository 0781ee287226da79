"""An algorithm is a choice of parts and values for the one swarm loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from mopso._common.checks import from_file, real, whole

REVISION = 1  # raise it whenever a seed would give another run: stored runs are keyed by it

_CHOICES = {
    "flight": ("inertia", "constricted", "random"),
    "initial_velocity": ("zero", "random"),
    "random_factors": ("coordinate", "particle"),
    "boundary": ("clip", "bounce"),
    "leader_per": ("particle", "swarm"),
    "leader_rule": ("exponential", "inverse"),
    "deletion_rule": ("exponential", "fullest"),
    "archive_rule": ("grid", "contribution"),
    "archive_feed": ("swarm", "evaluated", "initial"),
    "infeasible_rule": ("violation", "equal"),
    "mutation_rule": ("selective", "always"),
    "mutation_schedule": ("algorithm1", "coello"),
    "immigrant_rounding": ("nearest", "down", "up"),
    "immigrant_velocity": ("zero", "inherited"),
    "immigrant_best": ("own", "inherited"),
}
_WHOLE = {
    "swarm_size": (1, 100_000),
    "archive_size": (1, 100_000),
    "iterations": (0, 10**9),
    "divisions": (1, 10**6),
    "tournament_size": (1, 1_000),
}
_REAL = {
    "inertia": (0, 1e3),
    "cognitive": (0, 1e3),
    "social": (0, 1e3),
    "decay_rate": (1e-6, 1e6),
    "inertia_damping": (0, 1),
    "grid_inflation": (0, 1e3),
    "leader_pressure": (0, 1e3),
    "deletion_pressure": (0, 1e3),
    "tie_probability": (0, 1),
    "immigrant_divisor": (1e-6, 1e6),
    "end_share": (0, 1),
    "children_share": (0, 1),
    "first_immigrants": (0, 1),
    "last_immigrants": (0, 1),
    "differential_share": (0, 1),
    "roaming_share": (0, 1),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings:
    """An algorithm. The defaults are the paper's Table 1 and the ``inferred`` reading of the rest.

    ``diversity`` is "immigrants", "mutation", "plain" (also "none" or None), or a function
    ``operator(state, rng)`` that returns rows of the swarm and their new positions.
    ``max_evaluations`` replaces ``iterations``. docs/algorithms.md describes every field.
    """

    diversity: str | Callable[..., Any] | None = "immigrants"
    max_evaluations: int | None = None

    # Table 1
    iterations: int = 100
    swarm_size: int = 100
    archive_size: int = 100
    inertia: float = 0.5
    cognitive: float = 1.0
    social: float = 2.0
    divisions: int = 30
    decay_rate: float = 0.5

    # What the paper leaves open
    initial_velocity: str = "zero"
    inertia_damping: float = 0.99
    random_factors: str = "coordinate"
    boundary: str = "clip"
    grid_inflation: float = 0.1
    leader_per: str = "particle"
    leader_rule: str = "exponential"
    leader_pressure: float = 2.0
    deletion_rule: str = "exponential"
    deletion_pressure: float = 2.0
    archive_feed: str = "swarm"
    tie_probability: float = 0.5
    infeasible_rule: str = "violation"
    store_repaired: bool = True
    mutation_rule: str = "selective"
    mutation_schedule: str = "algorithm1"
    immigrant_divisor: float = 1.618
    immigrant_rounding: str = "nearest"
    immigrant_velocity: str = "zero"
    immigrant_best: str = "own"
    evaluate_immigrants: bool = True

    # Parts that are not the paper's
    flight: str = "inertia"
    archive_rule: str = "grid"
    tournament_size: int = 3
    end_share: float = 0.08
    children_share: float = 0.0
    first_immigrants: float = 0.5
    last_immigrants: float = 0.1
    differential_share: float = 0.35
    roaming_share: float = 0.7

    def __post_init__(self) -> None:
        values = self.__dict__  # normalised in place, so that equal settings are stored alike
        if not callable(self.diversity):
            if self.diversity not in ("immigrants", "mutation", "plain", "none", None):
                raise ValueError(
                    f"diversity must be immigrants, mutation, plain or a function, not {self.diversity!r}"
                )
            values["diversity"] = "plain" if self.diversity in ("none", None) else self.diversity
        for name, choices in _CHOICES.items():
            if values[name] not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {values[name]!r}")
        for name in ("store_repaired", "evaluate_immigrants"):
            if not isinstance(values[name], bool):
                raise TypeError(f"{name} must be True or False, not {values[name]!r}")
        values.update({name: whole(name, values[name], *limits) for name, limits in _WHOLE.items()})
        values.update({name: real(name, values[name], *limits) for name, limits in _REAL.items()})
        if self.max_evaluations is not None:
            values["max_evaluations"] = whole("max_evaluations", self.max_evaluations, 1, 10**12)

    def __repr__(self) -> str:
        default = vars(Settings())
        changed = (f"{name}={value!r}" for name, value in vars(self).items() if value != default[name])
        return f"Settings({', '.join(changed)})"

    @classmethod
    def coello(cls, **changes: Any) -> "Settings":
        """The reading that follows Coello, Pulido and Lechuga (2004), with Table 1's values."""
        reading = cls(
            inertia_damping=1.0,
            boundary="bounce",
            grid_inflation=0.0,
            leader_rule="inverse",
            deletion_rule="fullest",
            mutation_rule="always",
            mutation_schedule="coello",
        )
        return replace(reading, **changes)

    @classmethod
    def hybrid(cls, **changes: Any) -> "Settings":
        """The project's own algorithm: a constricted swarm, and children of a hypervolume archive."""
        parts = cls(
            diversity="plain",
            iterations=201,  # 10,100 evaluations, as the paper's swarm spends
            swarm_size=50,
            flight="constricted",
            archive_rule="contribution",
            children_share=0.8,
        )
        return replace(parts, **changes)


_NAMED = {
    "hybrid": Settings.hybrid(),
    "immigrants": Settings(diversity="immigrants"),
    "mutation": Settings(diversity="mutation"),
    "plain": Settings(diversity="plain"),
    "random": Settings(diversity="plain", flight="random"),
}

Algorithm = str | Settings | Callable[..., Any]


def as_settings(algorithm: Algorithm, max_evaluations: int | None = None) -> Settings:
    """Settings from a name, ``file.py:name``, or an operator for the paper's MOPSO."""
    if isinstance(algorithm, str):
        algorithm = from_file(algorithm) if ".py:" in algorithm else _NAMED.get(algorithm, algorithm)
    if callable(algorithm):
        algorithm = Settings(diversity=algorithm)
    if not isinstance(algorithm, Settings):
        raise ValueError(
            f"unknown algorithm {algorithm!r}: use one of {', '.join(_NAMED)}, Settings, or 'file.py:name'"
        )
    return algorithm if max_evaluations is None else replace(algorithm, max_evaluations=max_evaluations)
