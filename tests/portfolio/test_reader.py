"""Files as people save them give the clean file's market, or an error that names the cause."""

import csv
import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mopso.portfolio import read
from mopso.portfolio._reader import sheets

pytestmark = pytest.mark.filterwarnings("error")

SHARED = Path(__file__).parents[3] / "shared"
DATES = pd.date_range("2023-10-02", periods=40, freq="5D", name="Date")
WALK = (1 + np.random.default_rng(0).normal(0, 0.02, (40, 3))).cumprod(axis=0)
PRICES = pd.DataFrame((WALK * [12, 1000, 250]).round(2), DATES, ["Nestlé", "B & B", "NA"])
RETURNS = (PRICES / PRICES.shift() - 1).iloc[1:]
LONG = PRICES.rename_axis(columns="Ticker").stack().rename("Price").reset_index()
CLEAN = PRICES.to_csv(lineterminator="\n")
HEAD, *BODY = CLEAN.splitlines()


def spelled(number=str, date="%Y-%m-%d", separator=",", frame=PRICES, quoting=csv.QUOTE_MINIMAL):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, quoting=quoting)
    writer.writerow(["Date", *frame])
    for day, row in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        writer.writerow([date(day) if callable(date) else day.strftime(date), *map(number, row)])
    return file.getvalue()


def european(value, thousands="."):
    return f"{value:,.2f}".translate({ord(","): thousands, ord("."): ","})


def months(names):
    return lambda day: f"{day.day} {names.split()[day.month - 1]} {day.year}"


def lines(*parts):
    return "\n".join(parts) + "\n"


def changed(row, column, cell):
    """The clean file with another cell, in a row as an editor numbers it."""
    rows = [line.split(",") for line in CLEAN.splitlines()]
    rows[row - 1][column] = cell
    return lines(*map(",".join, rows))


def quotes(*fields):
    """Columns by field and ticker, as yfinance gives them. Only the last field holds the prices."""
    parts = {field: (PRICES + 5 * k).round(2) for k, field in enumerate(fields[::-1])}
    return pd.concat(parts, axis=1, names=["Price", "Ticker"]).sort_index(
        axis=1, level=0, sort_remaining=False
    )


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "my prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def workbook(**sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def cells(frame=PRICES):
    return [["Date", *frame], *map(list, frame.itertuples())]


def assert_clean(market, dated=True):
    assert market.assets == tuple(PRICES)
    assert market.returns.to_numpy() == pytest.approx(RETURNS.to_numpy(), rel=1e-9, abs=1e-13)
    assert market.mean == pytest.approx(RETURNS.mean().to_numpy())
    assert market.covariance == pytest.approx(RETURNS.cov().to_numpy())
    if dated:
        assert list(market.returns.index.normalize()) == list(RETURNS.index)


SAME = {
    "clean": CLEAN,
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    **{
        encoding: spelled(separator="\t").encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
    "bars": spelled(separator="|"),
    "semicolons in a column of text": LONG.assign(Sector="Food; drink").to_csv(index=False),
    "bars in a column of text": LONG.assign(Sector="Food|Drink").to_csv(index=False),
    "a note with several signs in Windows-1252": ("Quelle: Börse ••••\n\n" + CLEAN).encode("cp1252"),
    "a date above the dates": CLEAN.replace("Date", "2024-04-14"),
    "a day cut short after its first blank": lines(HEAD, *BODY[:9], "2023-11-12,", *BODY[9:]),
    "padded with spaces": CLEAN.replace(",", " ,  "),
    "padded with tabs": CLEAN.replace(",", ",\t"),
    "aligned by spaces": spelled(separator=" ").replace(" 1", "    1"),
    "R's write.table": spelled(separator=" ").removeprefix("Date "),
    "all quoted": spelled(quoting=csv.QUOTE_ALL),
    "a separator ends each row": CLEAN.replace("\n", ",\n"),
    "a separator ends the data rows": lines(HEAD, *(row + "," for row in BODY)),
    "German Excel": ("sep=;\r\n" + spelled(lambda x: european(x) + " €", "%d.%m.%Y", ";")).encode("cp1252"),
    "French Excel": spelled(lambda x: european(x, "\u202f") + "\xa0€", "%d/%m/%Y", ";"),
    "Swiss Excel": spelled(lambda x: f"CHF {x:,.2f}".replace(",", "’"), "%d.%m.%y", ";"),
    "US Excel": spelled(lambda x: f" ${x:,.2f} ", lambda d: f"{d.month}/{d.day}/{d:%y}"),
    "Brazilian Excel": spelled(lambda x: f"R$ {european(x)}", "%d/%m/%Y", ";"),
    "Brazilian, padded": spelled(lambda x: f"  R$ {european(x)}", "%d %b %Y", ";"),
    "long dates and decimal commas": spelled(european, "%A, %B %d, %Y", ";"),
    "Japanese Excel": spelled(lambda x: f"¥{x:,.2f}", "%Y年%m月%d日"),
    "quoted decimal commas": spelled(european),
    "exponents": spelled("{:.6E}".format),
    "exponents with commas": spelled(lambda x: f"{x:.6E}".replace(".", ","), separator=";"),
    "full-width digits": CLEAN.translate({ord("0") + k: ord("０") + k for k in range(10)}),
    **{
        form: spelled(date=form)
        for form in (
            *("%m/%d/%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%b %d, %Y", "%d%b%Y", "%y-%m-%d"),
            *(
                "%A, %B %d, %Y",
                "%Y-%m-%dT00:00:00.000Z",
                "%m/%d/%Y 4:00:00 PM",
                "%d.%m.%Y 17:30",
                "%Y. %m. %d.",
            ),
        )
    },
    "summer time": spelled(date=lambda day: str(day.tz_localize("Europe/Berlin"))),
    "German months": spelled(date=months("Jan. Feb. März Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.")),
    "French months": spelled(date=months("janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.")),
    "serial dates": spelled(date=lambda day: (day - pd.Timestamp("1899-12-30")).days),
    "serial dates, in Finnish": spelled(date=lambda day: day.toordinal() - 693594).replace("Date", "Päivä"),
    "Unix time": spelled(date=lambda day: int(day.timestamp())),
    "newest first": lines(HEAD, *BODY[::-1]),
    "shuffled": PRICES.sample(frac=1, random_state=0).to_csv(),
    "dates last": PRICES.assign(Date=DATES).to_csv(index=False),
    "no name over the dates": CLEAN.removeprefix("Date"),
    "row numbers": PRICES.reset_index().to_csv(),
    "row numbers, saved twice": PRICES.reset_index().reset_index(names="Unnamed: 0").to_csv(),
    "row numbers and numeric dates": PRICES.reset_index(drop=True)
    .assign(dt=DATES.strftime("%Y%m%d"))[::-1]
    .to_csv(),
    "serial dates beside the dates": PRICES.assign(Helper=range(45201, 45401, 5)).to_csv(),
    "a column of years": PRICES.assign(Year=DATES.year).to_csv(),
    "remarks": PRICES.assign(Remark=["split, 2:1", *[""] * 38, "two\nlines"]).to_csv(),
    "notes above": lines("Prices, daily, in USD, adjusted", "From,2023-10-02", "Rows,40", "", CLEAN),
    "notes just above": lines("Prices, daily, in USD, adjusted", "2024-05-01,exported", CLEAN),
    "notes below": lines(
        CLEAN, "Average,1,2,3", ",4,5,6", "Source: bank, 2024, all rights, reserved, really"
    ),
    "statistics above": lines(HEAD, "Mean,1.5,2.5,3.5", *BODY),
    "units": lines(HEAD, ",CHF,USD,EUR", *BODY),
    "groups": lines(",Food,Hotels,Banks", CLEAN),
    "Bloomberg": lines(HEAD.removeprefix("Date"), "Dates,PX_LAST,PX_LAST,PX_LAST", *BODY),
    "empty rows": lines("", HEAD, "", *BODY[:5], ",,,", "  ", *BODY[5:], ",,,"),
    "a holiday": lines(HEAD, *BODY[:5], "2023-10-23,null,#N/A,-", *BODY[5:]),
    "pasted in two parts": lines(HEAD, *BODY[:20], "", HEAD, *BODY[20:]),
    "yfinance": quotes("Volume", "Open", "Close", "Adj Close").to_csv(),
    "yfinance by ticker": quotes("Volume", "High", "Close").swaplevel(axis=1).to_csv(),
    "yfinance, one field": quotes("Close").to_csv(),
    "quantmod": (q := quotes("Open", "Close", "Adjusted"))
    .set_axis([f"{t}.{f}" for f, t in q], axis=1)
    .to_csv(),
    "long": LONG.to_csv(index=False),
    "long, by asset": PRICES[::-1].melt(ignore_index=False).to_csv(date_format="%d/%m/%Y"),
    "long, with quotes": quotes("Volume", "Close", "Adj Close").stack(future_stack=True).to_csv(),
    "long, after many blanks": pd.concat(
        [pd.DataFrame({"Date": pd.date_range("2020", periods=300), "Ticker": "Nestlé"}), LONG]
    ).to_csv(),
    "long, with sectors": LONG.assign(Sector=["x", "x", "y"] * 40).to_csv(sep=";", decimal=","),
    "percent signs": spelled("{:.13%}".format, frame=RETURNS),
    "accounting": spelled(lambda x: f"({-x:.13%})" if x < 0 else f"{x:.13%}", frame=RETURNS),
    "minus signs": spelled(
        lambda x: f"{x:.15f}".replace("-", "−").replace(".", ","), "%Y-%m-%d", ";", RETURNS
    ),
    "trailing minus": spelled(lambda x: f"{abs(x):.15f}{'-' * (x < 0)}", frame=RETURNS),
    "returns with an empty first row": PRICES.pct_change().to_csv(),
    "workbook": workbook(Prices=cells()),
    "workbook with notes": workbook(About=[["Rows", 40], ["Assets", 3]], Empty=[], Prices=cells()),
    "workbook, offset": workbook(
        Prices=[["My prices"], [], *([None, *row] for row in cells()), ["Source: me"]]
    ),
    "workbook, partly text": workbook(
        Prices=[[d, a, european(b) if k % 2 else b, c] for k, (d, a, b, c) in enumerate(cells())]
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_saved_gives_the_clean_result(load, name):
    assert_clean(load(SAME[name]))


FRAMES = {
    "dates as index": PRICES,
    "dates as column": PRICES.reset_index().sample(frac=1, random_state=0),
    "dates as text": PRICES.set_axis(DATES.strftime("%d %b %Y")),
    "dates with a zone": PRICES.tz_localize("Asia/Tokyo"),
    "periods": PRICES.to_period("D"),
    "nullable": PRICES.astype("Float64"),
    "text": PRICES.map(european),
    "returns": RETURNS,
    "yfinance": quotes("Volume", "Close"),
    "long": LONG,
    "long, indexed": LONG.set_index(["Ticker", "Date"]),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_data_frame_gives_the_clean_result_and_is_left_alone(name):
    before = FRAMES[name].copy()
    assert_clean(read(FRAMES[name]))
    assert FRAMES[name].equals(before)


@pytest.mark.parametrize(
    "labels",
    [
        [f"T{k}" for k in range(1, 41)],
        [f"Week {k}" for k in range(1, 41)],
        range(40),
        range(1980, 2020),
        [f"2020-W{k:02}" for k in range(1, 41)],
        pd.period_range("1999Q1", periods=40, freq="Q"),
        *(
            pd.period_range("1999-01", periods=40, freq="M").strftime(f)
            for f in ("%Y%m", "%b-%y", "%YM%m", "%m/%Y")
        ),
        pd.date_range("1950", periods=40, freq="YE").strftime("%m/%d/%y"),
        pd.date_range("2024-01-02 09:30", periods=40, freq="15min").strftime("%Y-%m-%d %I:%M %p"),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_other_periods_are_put_in_order(load, labels):
    assert_clean(load(PRICES.set_axis(labels)[::-1].to_csv(index_label="When")), dated=False)


def test_without_dates_the_order_is_the_files_and_the_report_says_so(load):
    market = load(PRICES.to_csv(index=False))
    assert_clean(market, dated=False)
    assert "first row is taken as the oldest" in repr(market)
    assert_clean(read(PRICES.reset_index(drop=True)), dated=False)


@pytest.mark.parametrize(
    "names",
    [
        ["7203", "0005", "9984"],
        ["LOW", "OPEN", "DAY"],
        ["SON", "MAX", "LOW"],
        ["Stock", "Index", "T"],
        ["Value", "Growth", "Low Vol"],
        ["Close Brothers", "Open Text", "T Rowe Price"],
        ["High Yield", "Total Return", "Oil Price"],
    ],
)
def test_odd_names_stay_names(load, names):
    wide = PRICES.set_axis(names, axis=1)
    for content in wide.to_csv(), wide.melt(ignore_index=False, var_name="ticker").to_csv():
        assert load(content).assets == tuple(names)
        assert load(content).mean == pytest.approx(RETURNS.mean().to_numpy())


def test_numbers_as_names_in_workbooks_and_frames(load):
    assert load(workbook(A=cells(PRICES.set_axis([7203, 5.0, 9984], axis=1)))).assets == ("7203", "5", "9984")
    assert read(pd.DataFrame(PRICES.to_numpy())).assets == ("0", "1", "2")
    assert load(lines(*BODY)).assets == ("asset 1", "asset 2", "asset 3")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_signs_of_currency_do_not_upset_the_encoding_and_the_market_names_it(load, encoding):
    market = load(spelled(lambda x: f"   R$ {european(x)}", separator=";").encode(encoding))
    assert_clean(market)
    assert f"source: {encoding} text" in repr(market)


@pytest.mark.parametrize(
    "content",
    [
        spelled(lambda x: f"{european(x, '')} €", date="%b %d, %Y", separator=";"),
        spelled(lambda x: f"{x:,.2f} €", date="%b %d, %Y", separator="\t"),
        "Prices, daily\n\n" + spelled(separator=" "),
    ],
    ids=["semicolons", "tabs", "spaces"],
)
def test_commas_in_dates_numbers_and_notes_are_not_the_separator(load, content):
    assert_clean(load(content))


@pytest.mark.parametrize("form", ["%d%m%y", "%m%d%Y", "%Y.%j"])
def test_stated_dates_of_digits_need_no_heading(load, form):
    content = spelled(date=form)
    assert_clean(load(content.replace("Date", "Päivä"), date_format=form))
    market = load(content.partition("\n")[2], date_format=form)
    assert list(market.returns.index) == list(RETURNS.index)
    with pytest.raises(ValueError, match="date_format="):
        load(content.partition("\n")[2], date_format="%d/%m/%y")


def test_a_number_excludes_the_code_whose_zeros_it_lost():
    wide = PRICES.set_axis(["000300", "0700", "3000"], axis=1)
    for source in wide, wide.melt(ignore_index=False, var_name="code"), dict(wide.items()):
        market = read(source, exclude=300)
        assert market.assets == ("0700", "3000") and market.report["excluded"] == "000300"
    both = PRICES.set_axis(["000001", "0001", "3000"], axis=1)
    with pytest.raises(ValueError, match="exclude=1 fits 000001, 0001"):
        read(both, exclude=1)
    assert read(both, exclude="0001").assets == ("000001", "3000")


def test_indian_grouping_and_marks_that_cannot_matter(load):
    assert load("Date;A;B\nT1;1,00,000;10\nT2;1,10,000;11\nT3;99,000;11\nT4;99,000;12").mean[
        0
    ] == pytest.approx(0)
    assert_clean(load(spelled("{:,.0f}".format, frame=PRICES.mul([1000, 100, 100]))))


WHOLE = (PRICES * [100, 1, 1]).round()
MONTHLY = PRICES[:12].set_axis(pd.date_range("2020-01-01", periods=12, freq="MS"))
SETTLED = {  # the file, the argument that its message must name, and the table that it then gives
    "1,234": (spelled("{:,.0f}".format, frame=WHOLE), {"decimal": "."}, WHOLE),
    "1.234": (spelled(lambda x: european(x)[:-3], separator=";", frame=WHOLE), {"decimal": ","}, WHOLE),
    "01/02/2020": (spelled(date="%d/%m/%Y", frame=MONTHLY), {"date_format": "%d/%m/%Y"}, MONTHLY),
    "2020.01": (spelled(date="%Y.%m", frame=MONTHLY), {"date_format": "%Y.%m"}, MONTHLY),
    "021023": (spelled(date="%d%m%y"), {"date_format": "%d%m%y"}, PRICES),
    "21023": (spelled(date=lambda day: int(f"{day:%d%m%y}")), {"date_format": "%d%m%y"}, PRICES),
    "010120": (spelled(date="%m%d%y", frame=MONTHLY[:7]), {"date_format": "%m%d%y"}, MONTHLY[:7]),
    "unknown dates": (spelled(date="day %j in %Y"), {"date_format": "day %j in %Y"}, PRICES),
    "percent": ((100 * RETURNS).to_csv(), {"kind": "percent"}, PRICES),
    "Cyrillic": (CLEAN.replace("Nestlé", "Газпром").encode("cp1251"), {"encoding": "cp1251"}, PRICES),
    "UTF-16 without a mark": (CLEAN.encode("utf-16-le"), {"encoding": "UTF-16-LE"}, PRICES),
    "Chinese": (CLEAN.replace("Nestlé", "贵州茅台").encode("gbk"), {"encoding": "gbk"}, PRICES),
    "two sheets": (workbook(Old=cells(WHOLE), New=cells()), {"sheet": "New"}, PRICES),
    "two values": (LONG.rename(columns={"Price": "Bid"}).assign(Ask=9.5).to_csv(), {"column": "Bid"}, PRICES),
    "two dates": (PRICES.assign(Paid=DATES.shift(1)).to_csv(), {"exclude": "Paid"}, PRICES),
    "two dates, the second meant": (
        PRICES.reset_index().set_axis(DATES[::-1].rename("Paid")).to_csv(),
        {"exclude": "Paid"},
        PRICES,
    ),
    "row numbers and unknown dates": (
        PRICES.reset_index(drop=True).assign(When=DATES.strftime("day %j in %Y"))[::-1].to_csv(),
        {"date_format": "day %j in %Y"},
        PRICES,
    ),
    "a percent column": (PRICES.assign(Gain="1%").to_csv(), {"exclude": ["Gain"]}, PRICES),
    "no names or dates": (PRICES.to_csv(index=False, header=False), {"kind": "prices"}, PRICES),
}


@pytest.mark.parametrize("name", SETTLED)
def test_an_ambiguous_file_names_the_argument_that_settles_it(load, name):
    content, option, prices = SETTLED[name]
    with pytest.raises(ValueError, match=f"my prices.csv: .*{next(iter(option))}="):
        load(content)
    assert load(content, **option).returns.to_numpy() == pytest.approx(prices.pct_change()[1:].to_numpy())


REFUSED = {
    "zero price": (changed(7, 2, "0"), r"B & B, row 7 \(2023-10-27\) has the price 0"),
    "negative price": (changed(2, 3, "-5"), r"NA, row 2 \(2023-10-02\) has the price -5"),
    "zero price, newest first": (lines(HEAD, "2025-01-01,0,1,1", *BODY), "Nestlé, row 2 "),
    "zero price, long": (LONG.assign(Price=LONG.Price.mask(LONG.index == 4, 0)).to_csv(), "B & B, row 6 "),
    "negative price, few rows": ("t,A,B\nT1,10,20\nT2,-1,21\nT3,11,22\n", r"A, row 3 \(T2\)"),
    "falling row numbers": (PRICES.reset_index(drop=True)[::-1].to_csv(), "row numbers do not rise"),
    "times in a column": (LONG.assign(Ticker=["9:00", "12:00", "15:00"] * 40).to_csv(), "duplicate dates"),
    "duplicate date": (lines(CLEAN, BODY[3]), "duplicate dates: 2023-10-17"),
    "duplicate date, respelled": (lines(CLEAN, "2023/10/17,1,2,3"), "duplicate dates: 2023-10-17"),
    "duplicate date, long": (pd.concat([LONG, LONG[4:5]]).to_csv(), "duplicate dates: 2023-10-07 for B & B"),
    "duplicate name": (changed(1, 1, "NA"), "duplicate asset names: NA"),
    "duplicate name under a title": ("Prices, daily, in USD, all\n" + changed(1, 1, "NA"), "names: NA"),
    "word in a cell": (changed(9, 1, "about 12"), "Nestlé, row 9: 'about 12' is not a number"),
    "infinity": (changed(9, 1, "inf"), "Nestlé, row 9"),
    "too narrow a column": (changed(9, 1, "#####"), "Nestlé, row 9"),
    "the other decimal mark": (changed(9, 1, '"12,5"'), "Nestlé, row 9: .*decimal="),
    "a column with the other mark": (PRICES.assign(NA=PRICES.NA.map(european)).to_csv(), "NA, row 2"),
    "a column with unknown units": (PRICES.assign(NA=PRICES.NA.map("{} pts".format)).to_csv(), "NA, row 2"),
    "a slipped decimal point": (changed(9, 1, "1234"), "Nestlé, row 9 .* typing error"),
    "an asset without the field": (
        quotes("Close", "Adj Close").drop(columns=("Adj Close", "NA")).to_csv(),
        r"NA lacks Adj Close.*exclude=\['NA'\]",
    ),
    "two currencies": (spelled("${}".format).replace("$", "€", 1), r"Nestlé mixes \$, €"),
    "unquoted thousands": (spelled("{:,.2f}".format).replace('"', ""), "cells|no name"),
    "unquoted decimal commas": (CLEAN.replace(".", ","), "row 2 has 7 cells"),
    "cut off": (CLEAN[:-10], "row 41 has 3 cells"),
    "an extra cell": (lines(HEAD, *BODY[:9], BODY[9] + ",0", *BODY[10:]), "row 11 has 5 .* header has 4"),
    "extra cells in most rows": (lines(HEAD, *(r + ",0" for r in BODY[:30]), *BODY[30:]), "row 2 has 5"),
    "an extra cell, no header": (lines(*BODY[:9], BODY[9] + ",0", *BODY[10:]), "row 10 has 5 .* most rows"),
    "a missing cell, no header": (lines(*BODY)[:-10], "row 40 has 3 .* most rows have 4"),
    "most rows cut short": (lines(HEAD, BODY[0], *(r.rpartition(",")[0] for r in BODY[1:])), "row 3 has 3"),
    "open quotation": (PRICES.assign(Note="x").to_csv().replace(",x", ',"x', 1), "row 2 opens a quotation"),
    "impossible date": (changed(9, 0, "2023-11-31"), "'2023-11-31' is impossible"),
    "no date": (changed(9, 0, ""), "row 9 .* has no date"),
    "no date, above a gap": (changed(9, 0, "").replace("\n2023-11-11", "\n\n2023-11-11"), "row 9 .* no date"),
    "mistyped first date": (changed(2, 0, "2023-1O-02"), "row 2 .* has no date"),
    "mistyped last date": (changed(41, 0, "20240414"), "'20240414' .* unlike the others"),
    "days and months, both ways": (spelled(date="%d/%m/%Y").replace("17/10", "10/17"), "unlike the others"),
    "half converted by Excel": (
        workbook(
            A=[[f"{r[0]:%m/%d/%Y}" if k and r[0].day > 12 else r[0], *r[1:]] for k, r in enumerate(cells())]
        ),
        "unlike the others",
    ),
    "no years": (spelled(date="%b %d"), "date_format="),
    "a second table": (lines(HEAD, *BODY[:20], "Date,NA,B & B,Nestlé", *BODY[20:]), "row 22 "),
    "a row per asset": (PRICES.T.to_csv(), "row per period"),
    "a covariance matrix": (RETURNS.set_axis(["S1", "S2", "S3"], axis=1).cov().to_csv(), r"Market\(mean"),
    "one asset's quotes": (quotes("Low", "Open", "Close").xs("NA", axis=1, level=1).to_csv(), "one asset's"),
    "one asset": (PRICES[["NA"]].to_csv(), "needs 2 of each"),
    "growth factors": ((1 + RETURNS).to_csv(), "subtract 1"),
    "cumulative returns": ((PRICES / PRICES.iloc[0] - 1).to_csv(), "kind="),
    "prices beside returns": (RETURNS.assign(NA=PRICES.NA).to_csv(), "NA never fall"),
    "no overlap": (
        PRICES.mask(np.arange(120).reshape(40, 3) % 4 == 0).to_csv(),
        "too little is left.*blanks",
    ),
    "empty": ("", "no table"),
    "header only": (HEAD, "no table"),
    "web page": ("<html>\n<body>Error 404</body>\n</html>", "no table"),
    "Shift JIS": (CLEAN.replace("Nestlé", "トヨタ、自動車").encode("cp932"), "encoding="),
    "binary": (bytes(range(256)), "not text"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), r"save it as plain \.xlsx"),
    "cut workbook": (workbook(A=cells())[:900], "damaged"),
    "cut OR-Library file": ("2\n.1 .2\n.1 .2\n1 1 1\n1 2 .5\n", "14 numbers, not 11"),
    "OR-Library pair twice": ("2\n.1 .2\n.1 .2\n1 1 1\n1 1 1\n2 2 1\n", "assets 1 and 2 is missing"),
    "OR-Library count": ("9999999\n.1 .2\n.1 .2\n", "the limit is"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(load, name):
    content, cause = REFUSED[name]
    with pytest.raises(ValueError, match=cause):
        load(content)


def test_returns_given_as_prices_and_the_reverse_get_a_hint():
    with pytest.raises(ValueError, match="kind='returns'"):
        read(RETURNS, kind="prices")
    for kind in "returns", "percent":
        with pytest.raises(ValueError, match="kind='prices'"):
            read(PRICES, kind=kind)
    with pytest.raises(ValueError, match="kind='percent'"):
        read(100 * RETURNS, kind="returns")
    assert_clean(read(PRICES / PRICES.max() / 20))


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "-", "."])
def test_a_blank_costs_the_two_returns_that_need_it_and_is_never_filled(load, blank):
    market = load(changed(7, 2, blank))
    assert market.returns.to_numpy() == pytest.approx(RETURNS.drop(DATES[5:7]).to_numpy())
    assert market.report["dropped"] == "2 of 39 periods, for blanks in B & B (2)"


def test_an_asset_listed_late_costs_the_early_periods_or_is_dropped():
    late = PRICES.assign(NA=PRICES.NA[20:])
    for table in late, late.melt(ignore_index=False).dropna():
        with pytest.warns(UserWarning, match=r"20 of 39 periods, for blanks in NA \(20\)"):
            assert read(table).mean == pytest.approx(RETURNS[20:].mean().to_numpy())
        with pytest.warns(UserWarning, match="1 of 3 assets"):
            assert read(table, missing="assets").mean == pytest.approx(RETURNS.mean().to_numpy()[:2])
        assert len(read(table, exclude="NA").returns) == 39


def test_an_empty_column_is_dropped_with_a_warning(load):
    with pytest.warns(UserWarning, match="dropped NA, which had no values"):
        assert load(PRICES.assign(NA=np.nan).to_csv()).assets == ("Nestlé", "B & B")


def test_the_market_shows_what_was_read_with_names_as_text(load):
    market = load(lines("My notes", CLEAN.replace("B & B", "<b>$x$"), "Total,1,2,3"), log=True, exclude="NA")
    for part in (
        "2: Nestlé",
        "39, ending 2023-10-07 to 2024-04-14",
        "log",
        "row 1 (My notes)",
        "Total",
        "excluded",
    ):
        assert part in repr(market) and part in market._repr_html_()
    assert "&lt;b&gt;$x$" in market._repr_html_()


def test_another_field_can_be_chosen(load):
    for name in "yfinance", "quantmod", "long, with quotes":
        market = load(SAME[name], column="Close", exclude="NA")
        assert market.mean == pytest.approx((PRICES + 5).pct_change().mean().to_numpy()[:2])


@pytest.mark.parametrize(
    "option",
    [{"kind": "price"}, {"missing": "fill"}, {"ddof": 2}, {"decimal": ";"}, {"encoding": "utf-9"}]
    + [{"exclude": ["Indx"]}, {"column": "Bid"}, {"date_format": "%d/%m/%Y"}, {"log": "no"}],
    ids=str,
)
def test_a_wrong_argument_is_refused_by_name(load, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        load(CLEAN, **option)


def test_input_past_a_limit_is_refused(load, tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="1,000,000,001 bytes; the limit"):
        read(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="6,000 assets; the limit is 5,000"):
        read(pd.DataFrame(np.ones((3, 6000))))
    book = workbook(A=cells())
    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(book)).infolist())
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    far.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="too large"):
        read(tmp_path / "far.xlsx")
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", (len(book) + unpacked) // 2)
    with pytest.raises(ValueError, match="when unpacked; the limit"):
        load(book)
    monkeypatch.setattr(sheets, "MAX_CELLS", 100)
    with pytest.raises(ValueError, match="164 cells; the limit"):
        load(CLEAN)


def test_a_long_table_is_read_whole_in_bounded_memory(load):
    prices = pd.DataFrame(
        1000 + np.random.default_rng(0).integers(-9, 10, (4000, 20)).cumsum(axis=0) / 2 + 500
    )
    prices[:300] = prices[:300].round()  # so that the first rows do not show the decimal mark
    content = prices.add_prefix("S").to_csv(sep=";", decimal=",", float_format="%g")
    tracemalloc.start()
    market, peak = load(content), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(market.returns, prices.pct_change()[1:], rtol=0, atol=1e-15)
    assert peak < 12 * prices.to_numpy().nbytes


def test_a_stray_cell_in_a_workbooks_last_row_costs_no_memory_for_the_rows_between(load):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in cells():
        book.active.append(row)
    book.active["D1048576"] = 1
    book.save(file)
    tracemalloc.start()
    market, peak = load(file.getvalue()), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_clean(market)
    assert peak < 5_000_000 and market.report["rows skipped"] == "row 1048576 (1)"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the third-party file {name} is absent")
    return SHARED / name


def test_the_hang_seng_prices_give_port1():
    ours = read(shared("prices/hangseng_weekly_prices.csv"), exclude="Index", log=True, ddof=0)
    theirs = read(shared("orlib/port1.txt"))
    a, b = (np.argsort(market.covariance.diagonal()) for market in (ours, theirs))  # the orders differ
    assert ours.mean[a] == pytest.approx(theirs.mean[b], abs=5e-7)
    assert ours.covariance.diagonal()[a] ** 0.5 == pytest.approx(
        theirs.covariance.diagonal()[b] ** 0.5, abs=5e-7
    )
    assert ours.covariance[np.ix_(a, a)] == pytest.approx(theirs.covariance[np.ix_(b, b)], abs=1e-7)


def test_twenty_stocks_listed_at_different_times_match_pandas():
    path = shared("prices/stock_prices.csv")
    with pytest.warns(UserWarning, match="6,230 of 7,125 periods, for blanks in BABA"):
        market = read(path)
    expected = pd.read_csv(path, index_col=0).dropna().pct_change()[1:]
    assert len(market.returns) == 895 and market.assets == tuple(expected)
    assert market.mean == pytest.approx(expected.mean().to_numpy())
    assert market.covariance == pytest.approx(expected.cov().to_numpy())


def test_an_or_library_file_by_hand(load):
    market = load(
        "\ufeff 3\r\n .1 1\r\n .2 2\r\n .3 3\r\n" + "1 1 1 1 2 0 1 3 .5 2 2 1 2 3 0 3 3 1", exclude="asset 2"
    )
    assert market.mean.tolist() == [0.1, 0.3] and market.covariance.tolist() == [[1, 1.5], [1.5, 9]]


def long_table(folder, first="Zoë,10"):
    rows = [f"2024-01-{day},{name},{day + k}" for day in range(13, 20) for k, name in enumerate(["Zoë", "B"])]
    (folder / "long.csv").write_text(
        "\n".join(["date,ticker,price", f"2024-01-13,{first}", *rows[1:]]), "utf-8"
    )
    return folder / "long.csv"


def test_a_word_in_the_first_row_of_a_long_table_is_no_note(tmp_path):
    with pytest.raises(ValueError, match="row 2.*'about 10' is not a number"):
        read(long_table(tmp_path, "Zoë,about 10"))


def test_both_spellings_of_an_accent_are_one_asset(tmp_path):
    assert read(long_table(tmp_path, "Zoe\u0308,10")).returns.shape == (6, 2)
