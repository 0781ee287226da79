"""From the words of `Settings` to the functions that the loop calls, once for each run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm import archive, diversity, flights, own_parts
from mopso._algorithm.flock import Flock, Step
from mopso._algorithm.hybrid.archive import contribution_pruning, tournament_leaders
from mopso._algorithm.hybrid.moves import breed_and_fly, constricted_flight
from mopso._algorithm.settings import Settings

Leaders = Callable[[archive.Members, int], Array]  # so many row numbers of the archive
Flight = Callable[[Flock, Array], None]
Evaluation = Callable[[Flock, int], Step]
Operator = Callable[[Flock], diversity.Newcomers | None]

_FLIGHTS: dict[str, Flight] = {
    "inertia": flights.inertia_flight,
    "constricted": constricted_flight,
    "random": flights.random_flight,
}
_MUTATIONS: dict[str, Evaluation] = {
    "selective": diversity.mutate_selectively,
    "always": diversity.mutate_always,
}
_LEADERS = {"grid": archive.grid_leaders, "contribution": tournament_leaders}


@dataclass(frozen=True)
class Parts:
    choose_leaders: Leaders
    fly: Flight
    evaluate_and_mutate: Evaluation
    admit: archive.Admission
    diversify: Operator


def parts_for(settings: Settings, rng: np.random.Generator, stream: Array, show: own_parts.Show) -> Parts:
    """``show`` makes the `State` that a researcher's own flight or operator is given."""
    mutates = settings.diversity == "mutation"
    return Parts(
        choose_leaders=_leaders(settings, rng, stream),
        fly=_flight(settings, show),
        evaluate_and_mutate=_MUTATIONS[settings.mutation_rule] if mutates else diversity.evaluate_only,
        admit=_admission(settings, rng, stream),
        diversify=_operator(settings, show),
    )


def _leaders(settings: Settings, rng: np.random.Generator, stream: Array) -> Leaders:
    if settings.flight == "random":  # it follows nobody, and a draw would shift the random numbers
        return lambda members, count: np.zeros(count, np.int64)
    if callable(settings.leader_rule):
        return partial(own_parts.own_leaders, settings.leader_rule, rng)
    return partial(_LEADERS[settings.archive_rule], settings, stream)


def _flight(settings: Settings, show: own_parts.Show) -> Flight:
    flight = settings.flight
    fly = partial(own_parts.own_flight, flight, show) if callable(flight) else _FLIGHTS[flight]
    if settings.children_share and flight != "random":
        return partial(breed_and_fly, fly)
    return fly


def _admission(settings: Settings, rng: np.random.Generator, stream: Array) -> archive.Admission:
    size, rule = settings.archive_size, settings.deletion_rule
    prune: archive.Pruning = archive.Members  # which drops nobody
    if settings.archive_rule == "contribution":
        prune = partial(contribution_pruning, size)
    elif not callable(rule):
        return partial(archive.grid_admission, settings, stream)
    if callable(rule):
        prune = partial(own_parts.own_pruning, rule, rng, size, prune)
    return partial(archive.admit_and_prune, prune)


def _operator(settings: Settings, show: own_parts.Show) -> Operator:
    if callable(settings.diversity):
        return partial(own_parts.own_operator, settings.diversity, show)
    return diversity.random_immigrants if settings.diversity == "immigrants" else diversity.no_newcomers
