"""How far a run has come."""

from mopso._algorithm.settings import Settings

UNLIMITED = 2**62


class Clock:
    """Counts iterations and evaluations. Whoever evaluates the swarm's points adds to ``evaluations``."""

    def __init__(self, settings: Settings) -> None:
        self.iteration = 0
        self.evaluations = 0
        self.has_budget = settings.max_evaluations is not None
        self.max_evaluations = settings.max_evaluations or UNLIMITED
        self.max_iterations = UNLIMITED if self.has_budget else settings.iterations

    @property
    def evaluations_left(self) -> int:
        return self.max_evaluations - self.evaluations

    @property
    def finished(self) -> bool:
        return self.evaluations >= self.max_evaluations or self.iteration >= self.max_iterations

    @property
    def progress(self) -> float:
        """(t - 1) / (T - 1) in iteration t of T, as in Algorithm 1; with a budget, the share spent."""
        if self.has_budget:
            return self.evaluations / self.max_evaluations
        return (self.iteration - 1) / (self.max_iterations - 1) if self.iteration > 1 else 0.0
