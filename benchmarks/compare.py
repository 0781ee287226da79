"""The quality of the hybrid against other libraries', and without each of its parts: `make peers`.

It writes data/peers_runs.csv, data/peers_fronts.csv and data/peers.json, which notebook 08 reads.
The peers' fronts are kept under results/, so that a change to mopso does not run them again.
"""

import argparse
import json
import warnings
from copy import copy
from pathlib import Path

import joblib
import moocore
import numpy as np
import pandas as pd
from numpy import ndarray as Array
from tqdm import tqdm

import mopso
from mopso._algorithm.settings import REVISION
from mopso._common import store
from mopso._experiment.scoring import CONVENTIONS, Scorer, best_of
from mopso._run.identity import digest
from mopso._study.peers import ABLATIONS, OURS, RIVALS

from . import peers, suite

ROOT = Path(__file__).resolve().parents[1]
SEEDS = range(1000, 1015)  # the hybrid was tuned on seeds below 1000
PICTURED = ("kursawe", "zdt4", "welded_beam")


def peer_front(peer: str, name: str, seed: int) -> tuple[Array, int]:
    """The feasible non-dominated objectives of one run, and the evaluations that it spent."""
    libraries = {library: number for library, number in peers.versions().items() if library != "mopso"}
    source = Path(peers.__file__).read_text()
    key = digest([peer, name, seed, libraries, "".join(source.split()).replace(",", "")])
    path = ROOT / "results" / "peers" / f"{key}.npz"
    if not path.exists():
        problem, spent = suite.get(name), []
        counted = copy(problem)
        counted.objectives = lambda x: (spent.append(len(x)), problem.objectives(x))[1]
        with warnings.catch_warnings(action="ignore"):
            _, objectives, violations = problem.evaluate(peers.PEERS[peer](counted, seed))
        front = objectives[violations == 0]
        if len(front):
            front = moocore.filter_dominated(front, maximise=np.full(front.shape[1], problem.maximize))
        store.write(path, "peer", {"evaluations": sum(spent[1:])}, {"front": front})  # the first is a probe
    header, arrays = store.read(path, "peer")
    return arrays["front"], header["evaluations"]


def front_of(algorithm: str, name: str, seed: int) -> tuple[Array, int]:
    if algorithm in RIVALS:
        return peer_front(algorithm, name, seed)
    with warnings.catch_warnings(action="ignore"):  # pymoo's problems divide by zero at their bounds
        result = mopso.optimize(suite.get(name), OURS[algorithm], rng=seed, max_evaluations=peers.BUDGET)
    return result.objectives, result.evaluations


def scored(group: str, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A problem's runs, and the front of each algorithm's median run."""
    problem = suite.get(name)
    found = {(arm, seed): front_of(arm, name, seed) for arm in (*OURS, *RIVALS) for seed in SEEDS}
    reference = problem.front
    if reference is None:
        reference = best_of([front for (arm, _), (front, _) in found.items() if arm not in ABLATIONS], False)
    scorer = Scorer(reference, problem.maximize)
    runs = pd.DataFrame(
        {"group": group, "problem": name, "algorithm": arm, "seed": seed, "evaluations": spent}
        | {"points": len(front)}
        | {key: value for key, value in scorer.score(front).items() if key in ("hypervolume", "igd_plus")}
        for (arm, seed), (front, spent) in found.items()
    )
    fronts = [pd.DataFrame()]
    for arm in ("hybrid", "immigrants", *RIVALS) if name in PICTURED else ():
        seed = runs[runs["algorithm"] == arm].sort_values("hypervolume")["seed"].iloc[len(SEEDS) // 2]
        front = pd.DataFrame(found[arm, seed][0], columns=["f1", "f2"])
        fronts.append(front.assign(problem=name, algorithm=arm, seed=seed))
    return runs, pd.concat(fronts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=-1)
    jobs = parser.parse_args().jobs
    mopso.problems.get("hangseng")  # fail now, and not after half an hour
    tasks = [joblib.delayed(scored)(group, name) for group, names in suite.GROUPS.items() for name in names]
    parts = list(
        tqdm(joblib.Parallel(jobs, return_as="generator")(tasks), total=len(tasks), unit=" problems")
    )
    for name, tables in zip(("runs", "fronts"), zip(*parts, strict=True), strict=True):
        pd.concat(tables).to_csv(ROOT / "data" / f"peers_{name}.csv", index=False, float_format="%.7g")
    record = {"format": 1, "revision": REVISION, "versions": peers.versions(), "seeds": list(SEEDS)}
    record |= {"evaluations": peers.BUDGET, "conventions": CONVENTIONS}
    (ROOT / "data" / "peers.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
