"""What the summary needs from the other notebooks' experiments, and its rule for a verdict."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from mopso._study import audit, controls, mechanism, paper
from mopso._study.controls import ARMS, PAIRS, PAPER, Controls, outcomes, select, tally
from mopso._study.paper import span
from mopso.notebook import Study

WELL = 5  # percent of the true hypervolume that a good approximation may miss


@dataclass(frozen=True)
class Evidence:
    """Runs, and tables of tests as notebook 07 makes them. In a quick trial, every test is undecided."""

    main: Controls
    coello: Controls
    floor: pd.DataFrame
    trapped: pd.DataFrame
    primary: pd.DataFrame
    secondary: pd.DataFrame
    reread: pd.DataFrame  # the primary tests under the coello reading
    traps: pd.DataFrame
    diversity: pd.DataFrame
    speed: pd.DataFrame


def gather(study: Study, control_runs: int) -> Evidence:
    """Reopen the experiments of notebook 07, or run them."""
    sizes = controls.sizes(study, control_runs)
    main, coello = controls.run(study, sizes.main), controls.run(study, sizes.coello, "coello")
    trapped = controls.trapped(main.runs)
    tests = [
        controls.compare(main.runs, ["hypervolume"]),
        controls.compare(main.runs, controls.SECONDARY),
        controls.compare(coello.runs, ["hypervolume"]),
        controls.compare_trapped(trapped),
        mechanism.compare_diversity(mechanism.courses(study, main, sizes.course)),
        controls.compare(main.runs, ["seconds"], PAIRS[:1]),
    ]
    if study.quick:
        tests = [table.assign(verdict="undecided") for table in tests]
    floor = controls.at_equal_budget(study, {"random": "random"}, sizes.floor)
    return Evidence(main, coello, floor, trapped, *tests)


def grade(verdicts: Iterable[str], supporting: tuple[str, ...] = ("better",)) -> str:
    """The verdict on a claim from those of its comparisons. An undecided one counts for neither side.

    >>> grade(["better", "equivalent"]), grade(["better", "equivalent"], ("better", "equivalent"))
    ('holds in part', 'holds')
    """
    found = set(verdicts)
    backed, opposed = found & set(supporting), found - {*supporting, "undecided"}
    if opposed:
        return "holds in part" if backed else "not supported"
    return "holds" if backed and "undecided" not in found else "undecided"


def decisions(ours: pd.DataFrame, tests: pd.DataFrame) -> pd.DataFrame:
    """The paper's decisions on the metrics of ``tests``, beside those from ``ours`` and the controls' own.

    A problem that the paper lacks, such as the synthetic market, is left out.
    """
    table = controls.beside_published(select(tests, budget=PAPER))
    repeated = paper.compare(ours, pairs=PAIRS[:1])[["problem", "metric", "z", "favours"]]
    table = table.merge(repeated, on=["problem", "metric"], suffixes=("", "_ours"))
    return table.assign(same=table["favours_paper"] == table["favours_ours"])


def readable(agreed: pd.DataFrame) -> pd.DataFrame:
    """`decisions` as a table to show."""
    columns = {
        "favours_paper": "the paper",
        "favours_ours": "our runs",
        "same": "same",
        "verdict": "controls",
    }
    table = audit.titled(agreed).set_index(["problem", "metric"])
    return (
        table[[*columns]]
        .rename(columns=columns)
        .assign(superiority=table["superiority"].map("{:.2f}".format))
    )


def claims(found: Evidence, agreed: pd.DataFrame, quick: bool) -> pd.DataFrame:
    """A row of Markdown for each of the paper's claims."""
    both = select(found.main.runs, budget=PAPER, algorithm=list(paper.ALGORITHMS))
    misses, floor = (
        both.groupby(["problem", "algorithm"])["shortfall"].median(),
        found.floor.groupby("problem"),
    )
    times = select(paper.compare(paper.published_runs()), metric="seconds")
    times["verdict"] = times["favours"].map({"immigrants": "better", "mutation": "worse"}).fillna("undecided")
    spent, speeds = (
        found.main.evaluations(),
        outcomes(times).replace("better", "faster").replace("worse", "slower"),
    )
    quality = select(found.secondary, budget=PAPER, metric=list(paper.METRICS[:3]), b="mutation")
    ratios = {arm: span(select(found.diversity, b=arm, metric="radius")["ratio"]) for arm in ARMS[1:]}
    rows = [
        (
            "1. Both algorithms approximate the true fronts well.",
            f"The median run misses {span(misses, '.1f')}% of the hypervolume, and random sampling "
            f"{span(floor['shortfall'].median(), '.0f')}%. We call less than {WELL}% well.",
            grade("better" if miss < WELL else "worse" for miss in misses),
            "[7](07_controls.ipynb#The-primary-result)",
        ),
        (
            "2. Immigrants are faster in most cases.",
            f"In the paper's own tests of time they are {speeds}. In our reading they evaluate "
            f"{1 - spent['immigrants'] / spent['mutation']:.0%} fewer points; an equal budget ends that.",
            grade(times["verdict"]),
            "[6](06_audit.ipynb#Does-the-conclusion-follow?), [7](07_controls.ipynb#Time)",
        ),
        (
            "3. They are as good as mutation in S, D and E.",
            f"Of {len(quality)} comparisons, they are {tally(quality)}. "
            f"Worse: {paper.cells(select(quality, verdict='worse'))}.",
            grade(quality["verdict"], ("better", "equivalent")),
            "[7](07_controls.ipynb#The-secondary-measures)",
        ),
        (
            "4. They enlarge diversity remarkably.",
            f"The paper does not measure it. The swarm's radius is {ratios['plain']} times that with no "
            f"operator, and {ratios['mutation']} times that with mutation.",
            grade(found.diversity["verdict"]),
            "[7](07_controls.ipynb#Do-immigrants-enlarge-the-diversity?)",
        ),
        (
            "5. The 16 test decisions.",
            f"Our runs give the paper's decision in {agreed['same'].sum()} of the {len(agreed)} tests of "
            "quality that we can repeat. Tests of time depend on the program.",
            grade("better" if same else "worse" for same in agreed["same"]),
            "[4](04_hypothesis_tests.ipynb), [below](#The-16-decisions)",
        ),
    ]
    table = pd.DataFrame(rows, columns=["the paper says", "we found", "verdict", "evidence"])
    return table.assign(verdict="undecided" if quick else "**" + table["verdict"] + "**")
