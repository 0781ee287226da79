"""Runs a second of this code, with and without ``together``, side by side with release 2."""

import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy.stats import gmean

ROOT = Path(__file__).resolve().parents[1]
RELEASE_2 = "5d5e31e"
PROBLEMS = ["deb", "kita", "kursawe", "zdt1", "wfg4"]
# It answers each line, a problem and a number of runs, with the runs a second. Scoring is included.
SERVER = """
import sys, time, mopso
for line in sys.stdin:
    problem, runs = line.split()
    start = time.perf_counter()
    made = mopso.run_experiment(problem, ["immigrants", "mutation"], int(runs), progress=False, {options})
    print(len(made.runs) / (time.perf_counter() - start), flush=True)
"""


def release_2():
    folder = ROOT / "build" / "release-2"
    if not folder.is_dir():
        command = ["git", "archive", RELEASE_2, "mopso", "data"]
        packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def server(folder, options):
    """A process that imports the mopso in this folder."""
    command = [sys.executable, "-c", SERVER.format(options=options)]
    return subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def rate(process, problem, runs):
    print(problem, runs, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def median_ratios(old, new, problem, runs, rounds):
    """The old rate, and each new one over it. They take turns, so that a drift in speed favours none."""
    for process in (old, *new):
        rate(process, problem, 2)
    rates = np.array([[rate(process, problem, runs) for process in (old, *new)] for _ in range(rounds)])
    return np.median(rates[:, 0]), *np.median(rates[:, 1:] / rates[:, :1], axis=0)


def compare(runs, rounds):
    for jobs, problems in ((1, [*PROBLEMS, "synthetic"]), (2, PROBLEMS[:1])):
        with (
            server(release_2(), f"jobs={jobs}") as old,
            server(ROOT, f"jobs={jobs}") as alone,
            server(ROOT, f"jobs={jobs}, together=True") as together,
        ):
            print(f"| jobs={jobs} | release 2, runs/s | times that | with `together` |\n|---|--:|--:|--:|")
            rows = {
                name: median_ratios(old, [alone, together], name, runs * jobs**2, rounds) for name in problems
            }
        if jobs == 1:
            rows["geometric mean of the first five"] = gmean([rows[name] for name in PROBLEMS])
        for name, (before, *ratios) in rows.items():
            print(f"| {name} | {before:.0f} | {ratios[0]:.2f} | {ratios[1]:.2f} |")
        print()
