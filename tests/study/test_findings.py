"""What the README, the summary and notebooks 11 and 12 say is what their stored tables show."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from committed import says, sentences, tables

README = " ".join((Path(__file__).parents[2] / "README.md").read_text("utf-8").split())
INTERVAL = r"([\d.]+) \(([\d.]+)–([\d.]+)\)"
VERDICT = "gain|harm|negligible|mixed|undecided"
BOTH, ARCHIVED, SAMPLE = "mutation with first sample", "archived immigrants", "first sample"


def stored(number, row, place=0):
    """The table that has this row, or the ``place``-th of those that do."""
    indexed = [table.set_index(table.columns[0]) for table in tables(number)]
    return [table for table in indexed if row in table.index][place]


def effect(text):
    if not text:
        return None
    ratio, low, high = map(float, re.search(INTERVAL, text).groups())
    return SimpleNamespace(ratio=ratio, low=low, high=high, verdict=re.search(VERDICT, text)[0])


def percent(text, place=0):
    return int(re.findall(r"(\d+)%", text)[place])


@pytest.fixture(scope="module")
def found():
    return stored("11", "narrow valley: trapped").map(effect)


@pytest.fixture(scope="module")
def duels():
    return stored("11", "trapped, against immigrants").map(effect)


def test_the_two_jobs(found, duels):
    says("11", "do better when they are drawn at the start", "which mutation does better")
    says("00", "does that better when drawn at the start", "find valleys slightly better still")
    for job in ("narrow valley: trapped", "prone to collapse: collapsed"):
        assert {found.at[job, arm].verdict for arm in ("immigrants", ARCHIVED, BOTH)} == {"gain"}
    assert duels.at["trapped, against immigrants", SAMPLE].verdict == "gain"
    assert duels.at["collapsed, against immigrants", "mutation"].verdict == "gain"


def test_what_speaks_for_archived_immigrants(found, duels):
    says("11", "nothing else that we tried finds valleys more often", "is trapped slightly more often")
    assert all(one.low > 1 for one in duels.loc["trapped, against archived immigrants"])
    assert all(duels.at["trapped, against archived immigrants", arm].ratio < 1.2 for arm in (SAMPLE, BOTH))
    assert duels.at["collapsed, against archived immigrants", BOTH].verdict == "gain"


def test_the_kinds_of_valley(found):
    says("11", "keeps up with immigrants among 2 variables, but not among 30", "no effect shows")
    few, many = (found.loc[f"valley in {count} variables: trapped"] for count in (2, 30))
    assert few["mutation"].ratio <= few["immigrants"].ratio
    assert many["mutation"].low > many["immigrants"].high
    assert {one.verdict for one in found.loc["rotated valley: trapped"]} == {"undecided"}
    assert all(percent(text, 1) <= 2 < 25 < percent(text) for text in stored("11", SAMPLE)["rotated valley"])


def test_the_formula_and_the_schedules():
    says(
        "11", "About 70% of a first sample counts, and 80% of archived", "only about 20%", "by 5 to 37 points"
    )
    formula = stored("11", SAMPLE, place=1).astype(float)
    assert formula.loc[[SAMPLE, ARCHIVED, "immigrants"], "η"].round(1).tolist() == [0.7, 0.8, 0.2]
    narrowest = formula.filter(like="0.001")
    assert (narrowest.min(axis=None), narrowest.max(axis=None)) == (5, 37)
    assert narrowest.mean().idxmax() == "0.001, rotated"
    assert formula["width 0.004"].max() <= 5
    says("11", "No schedule is shown to differ", "about a quarter more or fewer")
    for one in stored("11", "steady: divisor 10, no decay")["effect"][1:].map(effect):
        assert 0.75 < one.low < 1 < one.high < 1.3


def test_the_collapses():
    says(
        "11", "39% of runs collapse. Immigrants cut that to 9%, and mutation to 2%. A first sample leaves 29%"
    )
    shares = stored("11", "default: collapsed").map(percent)
    arms = ["no operator", "immigrants", "mutation", SAMPLE]
    assert shares.loc["default: collapsed", arms].tolist() == [39, 9, 2, 29]
    assert "1 on ZDT2, 0.5 on MW2, 1 on MW3 and 100 on C2DTLZ2" in sentences("11")


def test_the_other_settings():
    says(
        "11",
        "In every setting the first sample and archived",
        "neither immigrants nor mutation make that rarer",
    )
    shares = stored("11", "default: collapsed").map(percent)
    trapped = shares.filter(like="trapped", axis=0)
    assert trapped[[SAMPLE, ARCHIVED]].lt(trapped["immigrants"], axis=0).all(axis=None)
    coellos = shares.loc["Coello's swarm: collapsed"]
    assert coellos["no operator"] == coellos.min() < 10


def test_the_bounds(found):
    says("11", "end 20% nearer", "they end 5% farther", "a harm of 15%", "ends 24% farther")
    says("00", "ends 24% farther")
    settings = ["as published", "optimum moved", "newcomers are held back"]
    rows = found.loc[[f"ZDT1 and ZDT3, {name}: distance" for name in settings]]
    assert [one.ratio for one in rows["immigrants"]] == [0.8, 1.05, 1.15]
    assert [one.verdict for one in rows["immigrants"]] == ["gain", "harm", "harm"]
    assert rows[BOTH].iloc[0].ratio == 1.24
    assert "immigrants gain on ZDT1, ZDT2, ZDT3, MW3 and C2DTLZ2." in sentences("11")
    assert "gain remains under none of the 3 other flights" in sentences("11")
    for name in ("all DTLZ", "all WFG", "1,000 variables"):
        assert found.at[f"{name}: distance", "immigrants"].verdict == "negligible"


def test_the_portfolio():
    says("11", "Immigrants end 8% nearer than mutation", "the result is undecided")
    leads = stored("11", "particles bounce")["immigrants"].map(effect)
    assert (leads["as published"].ratio, leads["as published"].verdict) == (0.92, "gain")
    assert leads["particles bounce"].low > 1 and leads["newcomers are held back"].low > 1
    assert leads["all are held back"].verdict == "undecided"


def test_changing_problems():
    says(
        "12",
        "distance to 0.44 of that with no operator, and the paper's immigrants to 0.59",
        "a restart gains",
    )
    whole = stored("12", "restart").map(effect)
    assert [whole.at[arm, "3,000"].ratio for arm in ("mutation", "immigrants")] == [0.44, 0.59]
    assert whole.at["restart", "3,000"].verdict == "gain"
    says("12", "At a period of 500 a restart harms")
    assert whole.at["restart", "500"].verdict == "harm"
    rival = effect(sentences("12").partition("D-NSGA-II's effect at a period of 1,500")[2])
    assert rival.verdict == "gain" and all(rival.ratio < one.ratio for one in whole["1,500"])
    says("12", "Renewed immigrants come close to mutation", "about a tenth ahead of mutation")
    against_mutation = stored("12", "immigrants", place=1).map(effect)
    assert abs(against_mutation.at["renewed immigrants", "3,000"].ratio - 1) < 0.1
    assert all(0.85 < one.ratio < one.high < 0.95 for one in against_mutation["500"])


def test_gathering():
    says("12", "largest on DF1, DF2 and DF6", "harm on DF4", "a hundredth of the range on DF1 to DF3")
    table = stored("12", "3,000").map(lambda text: float(text.rstrip("%")))
    assert table.loc["500"].min() > 15
    assert table.loc["3,000", ["DF1", "DF2", "DF3"]].max() <= 1
    assert set(table.loc["3,000"].nlargest(2).index) == {"DF7", "DF9"}
    for arm in ("immigrants", "mutation"):
        ratios = table.loc[f"effect of {arm} at 3,000"]
        assert set(ratios.nsmallest(3).index) == {"DF1", "DF2", "DF6"}
        assert ratios["DF4"] > 1.3 and ratios["DF9"] < 0.5
    assert table.at["effect of immigrants at 3,000", "DF3"] > 1


def test_each_row_of_the_advice_agrees_with_its_interval_and_its_verdict():
    for row in stored("00", "The swarm collapses").itertuples():
        one = effect(row.effect)
        if row.use == "no operator":
            assert one.verdict in ("harm", "negligible") and one.low > 0.95
        else:
            assert one.verdict == "gain" and one.high < 1


def test_the_readme_repeats_the_summarys_advice():
    advice = stored("00", "The swarm collapses")["effect"]
    rows = re.findall(rf"\| ([^|]+) \| [^|]+ \| [^|×]+×({INTERVAL}: \w+) \|", README)
    assert len(rows) == 4
    for situation, text, *_ in rows:
        assert advice[situation].endswith(text)
