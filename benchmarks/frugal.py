"""The frugal algorithm beside the hybrid, NSGA-II and TPE, on 200 evaluations: `make frugal`.

It prints the tables of docs/frugal.md, and writes their runs to results/frugal/.
"""

import argparse
import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path

import cocoex
import moocore
import numpy as np
import optuna
import pandas as pd
from numpy import ndarray as Array
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from tqdm import tqdm

import mopso

RESULTS = Path(__file__).resolve().parents[1] / "results" / "frugal"
BUDGET = 200
POPULATION = 20  # the usual 100 would leave the hybrid and NSGA-II one generation

# The algorithm was tuned on COCO's instance 1, and on the first three designs with seeds below 20.
INSTANCES = (6, 7)
DESIGNS = ("welded_beam", "osy", "bnh", "truss2d", "carside", "srn", "tnk")
SEEDS = range(1000, 1005)

VARIABLES = 10
BOX = [(-5.0, 5.0)] * VARIABLES  # it holds the optimum of every single objective of the suite
# COCO's 58 targets for how much hypervolume a run lacks against the best known front.
TARGETS = np.concatenate([-np.logspace(-4, -5, 6), [0], np.logspace(-5, 0, 51)])


class Simulator:
    """A function from a point to its objectives and constraints, with a record of its calls."""

    def __init__(self, function: Callable[[Array], tuple], bounds: list, objectives: int, constraints: int):
        self.function, self.bounds = function, bounds
        self.objectives, self.constraints = objectives, constraints
        self.calls: list[tuple[Array, Array]] = []
        self.seconds = 0.0

    def __call__(self, x: Array) -> tuple[Array, Array]:
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # pymoo's designs divide by zero at their bounds
            self.calls.append(self.function(x))
        self.seconds += time.process_time() - started
        return self.calls[-1]

    def problem(self) -> mopso.Problem:
        # mopso asks for a point's constraints straight after its objectives.
        constraints = (lambda x: self.calls[-1][1]) if self.constraints else None
        return mopso.Problem(lambda x: self(x)[0], self.bounds, constraints=constraints)

    def front(self) -> Array:
        """The best of all feasible points evaluated, whether or not the algorithm kept them."""
        feasible = [f for f, g in self.calls if np.isfinite(f).all() and np.all(g <= 0)]
        return moocore.filter_dominated(np.array(feasible)) if feasible else np.empty((0, self.objectives))


# The contenders


def ours(algorithm: str | mopso.Settings, simulator: Simulator, budget: int, seed: int) -> None:
    mopso.optimize(simulator.problem(), algorithm, rng=seed, max_evaluations=budget)


def nsga2(simulator: Simulator, budget: int, seed: int) -> None:
    class Simulated(ElementwiseProblem):
        def _evaluate(self, x: Array, out: dict) -> None:
            out["F"], out["G"] = simulator(x)

    lower, upper = np.transpose(simulator.bounds)
    problem = Simulated(
        n_var=len(lower), n_obj=simulator.objectives, n_ieq_constr=simulator.constraints, xl=lower, xu=upper
    )
    minimize(problem, NSGA2(POPULATION), ("n_eval", budget), seed=seed)


def tpe(simulator: Simulator, budget: int, seed: int) -> None:
    def objective(trial: optuna.Trial) -> list[float]:
        x = [trial.suggest_float(f"x{index}", *limits) for index, limits in enumerate(simulator.bounds)]
        objectives, constraints = simulator(np.array(x))
        for index, value in enumerate(constraints):
            trial.set_constraint(f"g{index}", value)
        return list(objectives)

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * simulator.objectives, sampler=sampler)
    study.optimize(objective, n_trials=budget)


CONTENDERS = {
    "frugal": partial(ours, "frugal"),
    "hybrid": partial(ours, "hybrid"),
    "hybrid-20": partial(ours, mopso.Settings.hybrid(swarm_size=POPULATION)),
    "nsga2": nsga2,
    "tpe": tpe,
}


def run(algorithm: str, simulator: Simulator, seed: int, budget: int = BUDGET) -> dict:
    """Run a contender, and return its name with the processor time that it took for each evaluation."""
    started = time.process_time()
    CONTENDERS[algorithm](simulator, budget, seed)
    own_seconds = time.process_time() - started - simulator.seconds
    if len(simulator.calls) != budget:
        raise RuntimeError(f"{algorithm} made {len(simulator.calls)} evaluations, not {budget}")
    return {"algorithm": algorithm, "seed": seed, "own_ms": 1000 * own_seconds / budget}


# The measurements


def coco_suite(instances: tuple[int, ...]) -> cocoex.Suite:
    indices = ",".join(map(str, instances))
    return cocoex.Suite("bbob-biobj", "", f"dimensions:{VARIABLES} instance_indices:{indices}")


def coco_simulator(problem: cocoex.Problem) -> Simulator:
    return Simulator(lambda x: (problem(x), np.empty(0)), BOX, objectives=2, constraints=0)


def coco_runs(algorithm: str) -> Iterator[dict]:
    """One run on each function and instance, with the share of targets that COCO's observer saw it reach."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # the observer writes here
        observer = cocoex.Observer("bbob-biobj", "result_folder: runs log_nondominated: none")
        for problem in coco_suite(INSTANCES):
            function, instance = problem.id_function, problem.id_instance
            problem.observe_with(observer)
            row = run(algorithm, coco_simulator(problem), seed=1000 * instance + function)
            problem.free()  # this writes the last line: evaluations, and the hypervolume that is lacking
            (log,) = Path().glob(f"exdata/runs/*/*_f{function:02d}_*.tdat")
            lacking = float(log.read_text().split()[-1])
            yield row | {"function": function, "instance": instance, "reached": np.mean(lacking <= TARGETS)}


def design_simulator(name: str) -> Simulator:
    design = get_problem(name)
    function = partial(design.evaluate, return_values_of=["F", "G"])
    return Simulator(function, np.transpose(design.bounds()).tolist(), design.n_obj, design.n_ieq_constr)


@cache
def yardstick(name: str) -> tuple[mopso.metrics.Scorer, float]:
    """A scale from the hybrid's runs of 10,100 evaluations, and their mean hypervolume on it."""
    with warnings.catch_warnings(action="ignore"):
        fronts = [
            mopso.optimize(get_problem(name), "hybrid", rng=seed, max_evaluations=10_100).objectives
            for seed in SEEDS
        ]
    scorer = mopso.metrics.Scorer(moocore.filter_dominated(np.vstack(fronts)))
    return scorer, np.mean([scorer.hypervolume(front) for front in fronts])


def design_runs(algorithm: str) -> Iterator[dict]:
    """Each run's hypervolume, as a share of what the hybrid gets from 10,100 evaluations."""
    for name in DESIGNS:
        scorer, standard = yardstick(name)
        for seed in SEEDS:
            simulator = design_simulator(name)
            row = run(algorithm, simulator, seed)
            yield row | {"design": name, "share": scorer.hypervolume(simulator.front()) / standard}


def time_runs(algorithm: str) -> Iterator[dict]:
    """Own time as the budget grows. Two spheres give a long front, and the last function a short one."""
    suite = coco_suite(INSTANCES[:1])
    for budget, function in product((BUDGET, 1000), (1, 55)):
        with suite.get_problem(function - 1) as problem:
            row = run(algorithm, coco_simulator(problem), SEEDS[0], budget)
        yield row | {"budget": budget, "function": function}


def coco_table(runs: pd.DataFrame) -> pd.DataFrame:
    table = 100 * runs.pivot_table("reached", "algorithm", "instance", sort=False)
    own_ms = runs.groupby("algorithm")["own_ms"].mean()
    return table.assign(mean=table.mean(axis=1), own_ms=own_ms)


def design_table(runs: pd.DataFrame) -> pd.DataFrame:
    table = 100 * runs.pivot_table("share", "algorithm", "design", sort=False)
    return table.assign(mean=table.mean(axis=1), worst_run=100 * runs.groupby("algorithm")["share"].min())


def time_table(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.pivot_table("own_ms", "algorithm", "budget", aggfunc="max", sort=False)


PARTS = {
    "coco": (coco_runs, coco_table, "Targets reached on each instance of bbob-biobj, in percent"),
    "designs": (design_runs, design_table, "Hypervolume, in percent of the hybrid's from 10,100 evaluations"),
    "time": (time_runs, time_table, "Own milliseconds for each evaluation at each budget, at most"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--algorithms", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    arguments = parser.parse_args()
    cocoex.log_level("warning")
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    RESULTS.mkdir(parents=True, exist_ok=True)

    for part in arguments.parts:
        measure, summarise, title = PARTS[part]
        tables = []
        for algorithm in arguments.algorithms:
            runs = pd.DataFrame(tqdm(measure(algorithm), f"{part}, {algorithm}", unit=" runs", disable=None))
            runs.to_csv(RESULTS / f"{part}_{algorithm}.csv", index=False)
            tables.append(summarise(runs))
        print(f"\n{title}\n{pd.concat(tables).round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
