"""Invented prices in the layouts of real vendors. The expected returns are made by pandas."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mopso.portfolio import read

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2024-03-04", periods=30, name="Date")
TICKERS = ["ASH", "ELM", "OAK"]


def one_share(seed, days=DAYS):
    """Quotes of a share that opens near its last close, and pays one dividend."""
    rng, count = np.random.default_rng(seed), len(days)
    close = 50 * np.cumprod(1 + rng.normal(0, 0.02, count + 1))
    opening = close[:-1] * (1 + rng.normal(0, 0.004, count))
    ends = np.array([opening, close[1:]])
    fields = {
        "Open": opening,
        "High": ends.max(axis=0) * rng.uniform(1, 1.01, count),
        "Low": ends.min(axis=0) * rng.uniform(0.99, 1, count),
        "Close": close[1:],
        "Adj Close": close[1:] * np.where(np.arange(count) < count / 2, 0.97, 1),
        "Prev Close": close[:-1],
    }
    quotes = pd.DataFrame(fields, days).round(2)
    quotes["Last"] = quotes["Close"] + rng.choice([-0.01, 0.01], count)
    quotes["Volume"] = rng.integers(20_000, 90_000, count)
    quotes["Change"] = (100 * (quotes["Close"] / quotes["Prev Close"] - 1)).round(2)
    return quotes


SHARES = {name: one_share(seed) for seed, name in enumerate(TICKERS)}
QUOTES = pd.concat(SHARES, names=["Ticker"]).reset_index()
CLOSE = QUOTES.pivot(index="Date", columns="Ticker", values="Close")


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "download.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def assert_returns(market, field="Close", assets=TICKERS):
    expected = QUOTES.pivot(index="Date", columns="Ticker", values=field).pct_change()[1:]
    assert market.assets == tuple(assets)
    assert list(market.returns.index) == list(expected.index)
    assert market.returns.to_numpy() == pytest.approx(expected.to_numpy())


def headed(quotes, headings):
    """These columns, under other headings."""
    return quotes.reset_index()[list(headings)].rename(columns=headings)


# Several tables in one file

PERCENT = pd.DataFrame(
    np.random.default_rng(0).normal(1, 4, (24, 3)).round(2),
    pd.period_range("2019-01", periods=24, freq="M").strftime("%Y%m"),
    ["Lo 30", "2", "Hi 30"],
)
YEARLY = pd.DataFrame(
    [[24.0, -9.5, 3.1], [-18.2, 12.0, 7.7]] * 2, ["2017", "2018", "2019", "2020"], PERCENT.columns
)
LIBRARY = (
    "This file was created using the 202012 database.\nIt holds returns, weighted in two ways.\n\n"
    "Missing data are indicated by -99.99 or -999.\n\n\n"
    f"  Value Weighted Returns -- Monthly\n{PERCENT.to_csv(float_format='%8.2f')}\n\n"
    f"  Equal Weighted Returns -- Monthly\n{(PERCENT + 1).to_csv(float_format='%8.2f')}\n\n"
    f"  Value Weighted Returns -- Annual\n{YEARLY.to_csv(float_format='%8.2f')}\n\n"
    f"  Number of Firms\n{(PERCENT.abs() * 10).astype(int).to_csv()}\nCopyright 2021\n"
)


def test_the_first_table_is_read_and_the_report_names_the_others(load):
    market = load(LIBRARY, kind="percent")
    assert market.returns.to_numpy() == pytest.approx(PERCENT.to_numpy() / 100)
    assert market.periods_per_year == 12
    assert market.report["table"] == "1 (Value Weighted Returns -- Monthly)"
    assert "3 (Value Weighted Returns -- Annual), 4 (Number of Firms)" in market.report["other tables"]


@pytest.mark.parametrize(
    ("table", "expected"), [(2, PERCENT + 1), ("equal", PERCENT + 1), ("Annual", YEARLY)]
)
def test_a_table_is_chosen_by_its_number_or_its_title(load, table, expected):
    assert load(LIBRARY, kind="percent", table=table).mean == pytest.approx(expected.mean().to_numpy() / 100)


@pytest.mark.parametrize(("table", "cause"), [(5, "names no table"), ("Monthly", "fits several")])
def test_a_table_that_is_not_one_is_refused_with_the_list(load, table, cause):
    with pytest.raises(ValueError, match=f"{cause}.*2 .Equal Weighted"):
        load(LIBRARY, kind="percent", table=table)


MONTH_ENDS = PERCENT.set_axis(pd.date_range("2019-01-31", periods=24, freq="ME"))
YEAR_ENDS = YEARLY.set_axis(pd.date_range("2014", periods=4, freq="YE"))
SPACED = PERCENT.set_axis([*"ABC"], axis=1).to_string()
BELOW = {
    "years after a gap": PERCENT.to_csv() + "\n" + YEARLY.to_csv(header=False),
    "years after a header": PERCENT.to_csv() + YEARLY.to_csv(),
    "one year": PERCENT.to_csv() + "\nAnnual\n" + YEARLY[:1].to_csv(),
    "years below dates": MONTH_ENDS.to_csv() + "\nAnnual\n" + YEARLY.to_csv(),
    "year ends below month ends": MONTH_ENDS.to_csv() + "\nAnnual\n" + YEAR_ENDS.to_csv(),
    "no titles": PERCENT.to_csv() + "\n" + (PERCENT + 1).to_csv(),
    "a wider table": PERCENT.to_csv() + "\n" + PERCENT.assign(More=1.5).to_csv(),
    "words and spaces": f"A note of many more words than columns\n\n{SPACED}\n\nAnnual returns\n{SPACED}",
    "aligned by spaces": f"{SPACED}\n\nAgain\n{SPACED}",
}


@pytest.mark.parametrize("name", BELOW)
def test_a_table_below_is_never_joined(load, name):
    market = load(BELOW[name], kind="percent")
    assert market.returns.to_numpy() == pytest.approx(PERCENT.to_numpy() / 100)
    assert "other tables" in market.report


@pytest.mark.parametrize("count", [4, 5, 6, 10])
def test_the_words_of_a_title_or_a_note_are_no_header(load, count):
    table = pd.DataFrame({f"Ind{k}": np.roll(PERCENT["2"], k) for k in range(count)}, PERCENT.index)
    content = (
        "It holds returns for 5 industries.\n\nMissing data are indicated by -99.99 or -999.\n\n"
        f"  Average Value Weighted Returns -- Monthly\n{table.to_string()}\n\n"
        f"  Number of Firms in Portfolios\n{(table + 1).to_string()}\n\nCopyright 2021 by us\n"
    )
    for choice, expected in (None, table), ("firms", table + 1):
        market = load(content, kind="percent", table=choice)
        assert market.assets == tuple(table)
        assert market.returns.to_numpy() == pytest.approx(expected.to_numpy() / 100)


def test_names_with_spaces_in_a_table_aligned_by_spaces_are_refused(load):
    with pytest.raises(ValueError, match="more words than it has columns"):
        load(PERCENT.set_axis(["Small Lo", "Mid Cap", "Big Hi"], axis=1).to_string(), kind="percent")


def test_years_that_run_on_from_months_are_refused(load):
    with pytest.raises(ValueError, match="'2017' is spelled unlike '201901'"):
        load(PERCENT.to_csv() + YEARLY.to_csv(header=False), kind="percent")


def test_pages_of_one_table_are_joined(load):
    assert_returns(load("".join(f"Page\n{CLOSE[k : k + 10].to_csv()}\n" for k in (0, 10, 20))))
    for names in TICKERS, ["600101", "600202", "600303"]:
        parts = [SHARES[old][["Close"]].assign(Stk=new) for old, new in zip(TICKERS, names, strict=True)]
        assert_returns(load("".join(f"Share\n{part.to_csv()}\n" for part in parts)), assets=names)


@pytest.mark.parametrize("code", [-99.99, -999, -99])
@pytest.mark.parametrize(("scale", "kind"), [(1, "percent"), (0.01, None)])
def test_a_code_is_a_blank_and_is_reported(code, scale, kind):
    table = PERCENT * scale
    table.iloc[0, 1] = code
    market = read(table, kind=kind)
    assert market.returns.to_numpy() == pytest.approx(PERCENT[1:].to_numpy() / 100)
    assert market.report["codes read as blanks"] == f"{code}, in 1 cells of 2"


def test_a_column_of_codes_alone_is_dropped_with_a_warning():
    with pytest.warns(UserWarning, match="dropped Unused, which had no values"):
        assert read(PERCENT.assign(Unused=-99.99), kind="percent").assets == tuple(PERCENT)


def test_a_deep_loss_is_no_code():
    table = PERCENT.copy()
    table.iloc[3, 0] = -66
    assert read(table, kind="percent").returns.iloc[3, 0] == -0.66


# One asset in each file

OHLC = "Date", "Open", "High", "Low", "Close", "Volume"


def translated(words, order=OHLC, **options):
    headings = dict(zip(order, words.split(","), strict=True))
    return lambda quotes, name: headed(quotes, headings).to_csv(index=False, **options)


def nasdaq(quotes, name):
    table = quotes[["Close", "Volume", "Open", "High", "Low"]].map("${}".format).assign(Volume=quotes.Volume)
    return table.rename(columns={"Close": "Close/Last"})[::-1].to_csv(date_format="%m/%d/%Y")


def investing(words, date_format, mark):
    def export(quotes, name):
        table = quotes[["Close", "Open", "High", "Low"]].map("{:.2f}".format)
        table = table.assign(
            V=(quotes.Volume / 1000).map("{:.2f}K".format), C=quotes.Change.map("{}%".format)
        )
        table = table.map(lambda cell: cell.replace(".", mark)).reset_index()
        table.columns = words.split(",")
        return "\ufeff" + table[::-1].to_csv(index=False, quoting=1, date_format=date_format)

    return export


def stooq_bulk(quotes, name):
    table = quotes[["Open", "High", "Low", "Close", "Volume"]].reset_index().assign(OpenInt=0)
    table.insert(0, "Ticker", name)
    table.insert(1, "Per", "D")
    table.insert(3, "Time", "000000")
    return table.rename(columns=lambda word: f"<{word.upper()}>").to_csv(index=False, date_format="%Y%m%d")


def nse(quotes, name):
    table = quotes[["Open", "High", "Low", "Prev Close", "Last", "Close"]].copy()
    table.columns = ["OPEN ", "HIGH ", "LOW ", "PREV. CLOSE ", "ltp ", "close "]
    table.insert(0, "series ", "EQ")
    table = table.assign(vwap=(quotes.High + quotes.Low) / 2, H52=99.5, L52=20.5, VOLUME=quotes.Volume)
    table = table.assign(VALUE=quotes.Volume * quotes.Close, Trades=quotes.Volume // 7)
    return table[::-1].to_csv(date_format="%d-%b-%Y")


def yfinance(quotes, name):
    table = pd.concat({name: quotes[["Close", "High", "Low", "Open", "Volume"]]}, axis=1)
    return table.swaplevel(axis=1).rename_axis(columns=["Price", "Ticker"]).to_csv()


def adjusted_twice(prefix):
    """Every field as traded, and again adjusted."""

    def export(quotes, name):
        traded = quotes[list(OHLC[1:])]
        adjusted = traded.mul(quotes["Adj Close"] / quotes["Close"], axis=0).add_prefix(prefix)
        return traded.assign(divCash=0.0, splitFactor=1.0).join(adjusted).to_csv()

    return export


def coin(quotes, name):
    return quotes[list(OHLC[1:])].assign(name=2781).to_csv(sep=";")


def one_price_until(days, export):
    """A fund has one price a day, and so have the early years of many an index."""

    def flattened(quotes, name):
        quotes = quotes.copy()
        for field in "Open", "High", "Low":
            quotes.loc[DAYS[:days], field] = quotes["Close"]
        return export(quotes, name)

    return flattened


POLISH = "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie"
TOOLTIPS = (
    "Date,Open,High,Low,Close Close price adjusted for splits.,"
    "Adj Close Adjusted close price adjusted for splits and dividend distributions.,Volume"
)
WITH_ADJUSTED = *OHLC[:5], "Adj Close", "Volume"
EXPORTS = {
    "Yahoo": translated(",".join(WITH_ADJUSTED), WITH_ADJUSTED),
    "Yahoo, Spanish": translated("Fecha,Abrir,Máx.,Mín.,Final,Ajustado,Volumen", WITH_ADJUSTED),
    "Yahoo, from the web page": translated(TOOLTIPS, WITH_ADJUSTED),
    "Quandl": adjusted_twice("Adj. "),
    "Tiingo": adjusted_twice("adj"),
    "CoinMarketCap": coin,
    "Stooq, a fund": one_price_until(30, translated(POLISH, OHLC[:5])),
    "Stooq, an old index": one_price_until(18, translated(POLISH + ",Wolumen")),
    "Investing, a fund": one_price_until(
        30, investing("Data,Último,Abert.,Máx.,Mín.,Vol.,%", "%d.%m.%Y", ",")
    ),
    "Investing, Korean": investing("날짜,종가,시가,고가,저가,거래량,변동 %", "%Y년 %m월 %d일", "."),
    "yfinance": yfinance,
    "Stooq, Polish": translated("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen"),
    "Stooq, an index": translated("Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie", OHLC[:5]),
    "a price and a volume": translated("Tarih,Kapanış,Hacim", ["Date", "Close", "Volume"]),
    "Stooq, bulk": stooq_bulk,
    "Warsaw": translated("Data,Kurs otwarcia,Kurs max,Kurs min,Kurs zamknięcia,Obrót", sep=";", decimal=","),
    "Nasdaq": nasdaq,
    "Investing": investing("Date,Price,Open,High,Low,Vol.,Change %", "%m/%d/%Y", "."),
    "Investing, Turkish": investing("Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %", "%d.%m.%Y", ","),
    "Investing, German": investing("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %", "%d.%m.%Y", ","),
    "Investing, French": investing("Date,Dernier,Ouv.,Plus Haut,Plus Bas,Vol.,Variation %", "%d/%m/%Y", ","),
    "Investing, Spanish": investing("Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.", "%d.%m.%Y", ","),
    "Yahoo, Japanese": translated("日付,始値,高値,安値,終値,調整後終値*,出来高", WITH_ADJUSTED),
    "Yahoo, French": translated("Date,Ouverture,Élevé,Faible,Clôture*,Cours ajusté**,Volume", WITH_ADJUSTED),
    "Alpha Vantage": translated(
        "date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume", WITH_ADJUSTED
    ),
    "CoinGecko": translated("snapped_at,price,total_volume", ["Date", "Close", "Volume"]),
    "a German broker": translated("Datum,Erster,Hoch,Tief,Schlusskurs,Stücke", sep=";", decimal=","),
    "a Turkish broker": translated("Tarih,Açılış,Max(TL),Min(TL),Kapanış(TL),Hacim(TL)", sep=";"),
    "NSE": nse,
    "Chinese": translated(
        "日期,开盘,收盘,最高,最低,成交量", ["Date", "Open", "Close", "High", "Low", "Volume"]
    ),
    "Chinese, with the previous close": translated(
        "日期,前收盘,收盘价,最高价,最低价,开盘价", ["Date", "Prev Close", "Close", "High", "Low", "Open"]
    ),
}


def folder_of(folder, export):
    for name, quotes in SHARES.items():
        (folder / f"{name}.csv").write_text(export(quotes, name), "utf-8")
    return folder


@pytest.mark.parametrize("vendor", EXPORTS)
def test_one_share_is_refused_alone_and_joined_with_others(tmp_path, vendor):
    market = read(folder_of(tmp_path, EXPORTS[vendor]))
    assert_returns(
        market, "Adj Close" if vendor.startswith(("Yahoo", "Quandl", "Tiingo", "Alpha")) else "Close"
    )
    with pytest.raises(ValueError, match="ASH.csv: it holds one asset's quotes"):
        read(tmp_path / "ASH.csv")


def test_files_of_several_vendors_are_named_by_key_ticker_or_file(tmp_path):
    paths = [tmp_path / name for name in ("ash.us.txt", "download.csv", "OAK.csv")]
    for path, export, name in zip(paths, [stooq_bulk, yfinance, nasdaq], TICKERS, strict=True):
        path.write_text(export(SHARES[name], name))
    assert_returns(read(paths))
    assert_returns(read(map(str, paths), date_format="%m/%d/%Y"))
    assert_returns(read(dict(zip("abc", paths, strict=True))), assets="abc")
    assert_returns(read([CLOSE[name] for name in TICKERS]))
    assert_returns(read(SHARES), "Adj Close")
    assert_returns(read(SHARES, column="Open"), "Open")
    for exclude in "ELM", "download", "download.csv":
        assert read(paths, exclude=exclude).assets == ("ASH", "OAK")


def test_a_file_for_each_day_or_each_part_of_a_history(tmp_path):
    table = QUOTES[["Ticker", *OHLC]]
    assert_returns(read([part for _, part in table.groupby("Date")]))
    assert_returns(read([table[table.Date <= DAYS[20]], table[table.Date >= DAYS[15]]]))
    assert_returns(read([CLOSE[["ASH", "ELM"]], CLOSE[["OAK"]]], asset_column=False))


def test_files_that_give_one_name_to_several_assets_are_named(tmp_path):
    folder_of(tmp_path, lambda quotes, name: quotes[["Close"]].assign(Code="USD").to_csv())
    with pytest.raises(ValueError, match="for USD; of ASH, ELM, OAK.*pass a dict"):
        read(tmp_path)
    assert_returns(read({name: tmp_path / f"{name}.csv" for name in TICKERS}))


def test_a_folder_names_the_file_at_fault(tmp_path):
    with pytest.raises(ValueError, match="holds no file"):
        read(tmp_path)
    folder_of(tmp_path, nasdaq)
    for name in "notes.txt", "chart.png", ".DS_Store", "~$lock.xlsx":
        (tmp_path / name).write_text("Downloaded on Monday")
    with pytest.raises(ValueError, match=r"notes.txt: .*exclude=\['notes'\]"):
        read(tmp_path)
    assert read(tmp_path, exclude="notes").report["files skipped"] == "chart.png"
    with pytest.raises(ValueError, match="duplicate file names: ASH"):
        read([tmp_path / "ASH.csv"] * 2)
    with pytest.raises(ValueError, match="exclude names FIR"):
        read(SHARES, exclude="FIR")
    with pytest.raises(ValueError, match="asset 1: .*column=.*asset_column=False"):
        read([CLOSE.rename(columns={"ASH": "Oil Price"}), CLOSE])


@pytest.mark.parametrize("periods", [10, 100])
def test_funds_that_track_one_index_are_not_taken_for_quotes(periods):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        moves = rng.normal(0, 0.01, (periods, 1)) + rng.normal(0, 0.001, (periods, 4))
        prices = np.cumprod(1 + moves, axis=0) * [100, 103, 98, 101.5]
        assert len(read(pd.DataFrame(prices, pd.bdate_range("2024", periods=periods))).assets) == 4


def test_quotes_under_unknown_headings_are_refused_until_the_close_is_named(tmp_path):
    folder_of(tmp_path, translated("Dagur,Opnun,Hæst,Lægst,Lokun", OHLC[:5]))
    with pytest.raises(ValueError, match="column=; .* Opnun, Hæst, Lægst, Lokun"):
        read(tmp_path)
    with pytest.raises(ValueError, match="one asset's quotes"):
        read(tmp_path / "ASH.csv")
    assert_returns(read(tmp_path, column="Lokun"))


def test_the_share_low_keeps_its_name_beside_the_field_low():
    for form in "{0}.{1}", "{1}_{0}", "{1} ({0})":
        parts = [SHARES[old][list(OHLC[1:])] for old in TICKERS]
        flat = pd.concat(parts, axis=1, keys=["ASH", "LOW", "OAK"])
        market = read(flat.set_axis([form.format(*pair) for pair in flat], axis=1))
        assert_returns(market, assets=["ASH", "LOW", "OAK"])


def test_the_caller_can_say_that_every_column_is_an_asset():
    assert read(SHARES["ASH"][list(OHLC[1:5])], asset_column=False).assets == OHLC[1:5]


# A row per date and asset


def long(headings, quotes=QUOTES, **options):
    return headed(quotes, headings).to_csv(index=False, **options)


@pytest.mark.parametrize(
    "heading", ["Prev Close", "PREV_CLOSE", "pre_close", "Yesterday's Close", "Close t-1"]
)
def test_the_previous_close_and_the_last_trade_are_not_the_close(load, heading):
    headings = {"Date": "Date", "Ticker": "Symbol", "Prev Close": heading, "Last": "Last", "Close": "Close"}
    assert_returns(load(long(headings)))


def test_a_long_table_under_foreign_headings(load):
    headings = dict(zip(["Ticker", *OHLC], ["代码", "日期", "开", "高", "低", "收", "量"], strict=True))
    assert_returns(load(long(headings)))


def test_stooqs_files_run_together(load):
    assert_returns(load("".join(stooq_bulk(quotes, name) for name, quotes in SHARES.items())))


@pytest.mark.parametrize("order", ["Date", "Ticker"])
@pytest.mark.parametrize("date_format", ["%Y-%m-%d", "%Y%m%d"])
def test_numeric_codes_name_assets_and_keep_their_zeros(load, order, date_format):
    codes = ["000001", "000858", "600519"]
    quotes = QUOTES.replace({"Ticker": dict(zip(TICKERS, codes, strict=True))})
    headings = {"Ticker": "Stkcd", "Date": "Trddt", "Open": "Opnprc", "Close": "Clsprc", "Volume": "Dnshrtrd"}
    content = long(headings, quotes.sort_values(order, kind="stable"), date_format=date_format)
    assert_returns(load(content), assets=codes)


def test_codes_with_letters_among_them_and_years_under_any_heading(load):
    codes = ["7203", "130A", "9984"]
    quotes = QUOTES.assign(Ticker=np.repeat(codes, 30), Year=np.tile(range(1990, 2020), 3))
    assert_returns(load(long({"Date": "Date", "Ticker": "Kod", "Close": "Close"}, quotes)), assets=codes)
    market = load(long({"Year": "Jahr", "Ticker": "Kod", "Close": "Close"}, quotes.replace("130A", "1301")))
    assert market.returns.to_numpy() == pytest.approx(CLOSE.pct_change()[1:].to_numpy())


def test_asset_column_settles_a_doubt(load):
    quotes = QUOTES.replace({"Ticker": {"ASH": 1, "ELM": 2, "OAK": 3}})
    content = long({"Date": "Date", "Ticker": "Firm", "Open": "Open", "Close": "Close"}, quotes)
    with pytest.raises(ValueError, match="duplicate dates.*asset_column="):
        load(content)
    assert_returns(load(content, asset_column="firm"), assets="123")
    with pytest.raises(ValueError, match="asset_column='Frim' .*Firm, Open"):
        load(content, asset_column="Frim")


def test_two_columns_that_name_different_assets_need_a_choice():
    table = PLAIN.assign(Symbol=PLAIN.Ticker.mask(LATE & (PLAIN.Ticker == "ASH"), "FIR"))
    with pytest.raises(ValueError, match="Ticker and Symbol name different assets.*asset_column="):
        read(table)
    assert_returns(read(table, asset_column="Ticker"))


def test_a_crsp_extract(load):
    table = QUOTES.assign(PERMNO=10001 + QUOTES.index // 30, RET=QUOTES.groupby("Ticker").Close.pct_change())
    table.loc[:9, "Ticker"] = "OLD"
    table.loc[:9, "Close"] *= 2  # before a split
    headings = {"PERMNO": "PERMNO", "Date": "date", "Ticker": "TICKER", "Close": "PRC", "RET": "RET"}
    for code in "C", "-66":
        content = long(headings, table, date_format="%Y%m%d", na_rep=code)
        assert_returns(load(content, column="RET"), assets=["10001", "10002", "10003"])
        assert_returns(load(content, kind="returns"), assets=["10001", "10002", "10003"])
    with pytest.raises(ValueError, match="10001, row 12 .* RET reveals a split; pass column='RET'"):
        load(content)
    table.loc[4, "Close"] *= -1  # the mean of bid and ask
    with pytest.raises(ValueError, match="has the price -.*column='RET'"):
        load(long(headings, table))


def sources(*spellings):
    """Each share from a source with its own way to write a day."""
    parts = [
        pd.DataFrame({"Date": [*map(spell, DAYS)], "Ticker": name, "Close": CLOSE[name].to_numpy()})
        for name, spell in zip(TICKERS, spellings, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def written(form):
    return lambda day: day.strftime(form)


def midnight(zone, shown_in=None):
    return lambda day: day.tz_localize(zone).tz_convert(shown_in or zone)


PLAIN = QUOTES[["Date", "Ticker", "Close"]]
LATE = PLAIN.Date > DAYS[14]
ZONES = "America/New_York", "Europe/Berlin", "Asia/Tokyo"
JOINED = {
    "time zones": sources(*map(midnight, ZONES)),
    "midnights in UTC": sources(*(midnight(zone, "UTC") for zone in ZONES)),
    "closing times": sources(*map(written, ["%Y-%m-%d 16:00", "%Y-%m-%d 17:30", "%Y-%m-%d"])),
    "spellings": sources(*map(written, ["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"])),
    "packed dates last": sources(*map(written, ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d"])),
    "packed dates first": sources(*map(written, ["%Y%m%d", "%Y/%m/%d", "%Y-%m-%d"])),
    "a firm renamed": PLAIN.assign(Name=PLAIN.Ticker.where(LATE, PLAIN.Ticker + " Inc"))[["Name", *PLAIN]],
    "codes that one source lacks": PLAIN.assign(ISIN=("XS" + PLAIN.Ticker).where(LATE)),
    "small letters": PLAIN.assign(Ticker=PLAIN.Ticker.mask(LATE, PLAIN.Ticker.str.lower())),
    "an overlap": pd.concat([PLAIN.assign(Source="bank"), PLAIN[LATE].assign(Source="web")]),
}


@pytest.mark.parametrize("name", JOINED)
def test_joined_sources_give_an_asset_per_ticker_and_a_period_per_day(load, name):
    assert_returns(read(JOINED[name]))
    assert_returns(load(JOINED[name].to_csv(index=False)))


def test_sources_that_disagree_or_dates_half_converted_are_refused():
    with pytest.raises(ValueError, match="duplicate dates: 2024-03-25"):
        read(pd.concat([PLAIN, PLAIN[LATE].assign(Close=7.5)]))
    spoilt = sources(*[lambda day: day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m")] * 3)
    with pytest.raises(ValueError, match="unlike the others"):
        read(spoilt)


def test_times_within_a_day_stay_periods():
    hours = pd.date_range("2024-03-04 09:00", periods=30, freq="h")
    market = read(PLAIN.assign(Date=np.tile(hours, 3)))
    assert list(market.returns.index) == list(hours[1:]) and market.periods_per_year is None


# Calendars


def side_by_side(histories, spell, header):
    """Each asset beside its own dates, from the top row down."""
    parts = [pd.DataFrame({0: history.index.map(spell), 1: history.to_numpy()}) for history in histories]
    return f"{header}\n{pd.concat(parts, axis=1).to_csv(header=False, index=False)}"


SPELLINGS = {
    "text": written("%m/%d/%Y"),
    "packed": written("%Y%m%d"),
    "counted": lambda day: str((day - pd.Timestamp("1899-12-30")).days),
}


def test_names_above_the_dates_of_exchanges_that_close_at_different_times(load):
    closes = [CLOSE[name].shift(15 + k, freq="h") for k, name in enumerate(TICKERS)]
    market = load(side_by_side(closes, str, "ASH,,ELM,,OAK,\nDate,Close,Date,Close,Date,Close"))
    assert market.assets == tuple(TICKERS)
    assert market.returns.to_numpy() == pytest.approx(CLOSE.pct_change()[1:].to_numpy())


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_beside_each_asset_must_agree(load, spelling):
    spell, header = SPELLINGS[spelling], "Date,ASH,Date.1,ELM,Date.2,OAK"
    assert_returns(load(side_by_side([CLOSE.ASH, CLOSE.ELM, CLOSE.OAK], spell, header)))
    with pytest.raises(ValueError, match="column 3 is a second column of dates.*a file for each"):
        load(side_by_side([CLOSE.ASH, CLOSE.ELM.drop(DAYS[9]), CLOSE.OAK], spell, header))


def test_dates_beside_each_assets_quotes_must_agree(load):
    parts = [SHARES[name][["Open", "Close"]].add_prefix(f"{name}.") for name in TICKERS]
    paid = pd.concat(parts, axis=1)
    paid.insert(2, "ASH.Paid", "2024-02-15")  # a date, but not the row's
    assert_returns(read(paid))
    parts[2] = parts[2].drop(DAYS[9])
    with pytest.raises(ValueError, match="column 7 .* differs from the first in row 11"):
        load(pd.concat([part.reset_index() for part in parts], axis=1).to_csv(index=False))


def test_the_same_days_may_be_spelled_twice():
    assert_returns(read(CLOSE.assign(Period=DAYS.strftime("%d %b %Y"))[["Period", *TICKERS]]))


def test_assets_that_share_no_date_are_refused_with_their_dates():
    starts = CLOSE.ASH.set_axis(pd.date_range("2020", periods=30, freq="MS"))
    ends = CLOSE.ELM.set_axis(pd.date_range("2020", periods=30, freq="ME"))
    with pytest.raises(ValueError, match="no period .* ASH has 2020-01-01 to .* ELM has 2020-01-31 to"):
        read([starts, ends])


@pytest.mark.parametrize(
    ("step", "count"), [("B", 252), ("D", 365), ("W", 52), ("BME", 12), ("QE", 4), ("YE", 1), ("h", None)]
)
def test_the_dates_give_the_periods_in_a_year(step, count):
    market = read(CLOSE.set_axis(pd.date_range("1990", periods=30, freq=step)))
    assert market.periods_per_year == market.split()[1].periods_per_year == count


def test_numbered_or_uneven_periods_give_no_year():
    uneven = DAYS[0] + pd.to_timedelta(np.arange(30) ** 2, "D")
    assert read(CLOSE.set_axis(uneven)).periods_per_year is None
    assert read(CLOSE.reset_index(drop=True)).periods_per_year is None


def test_a_week_is_dated_by_its_last_day(load):
    weekly = CLOSE.set_axis(pd.period_range("2024-01-01", periods=30, freq="W"))
    for market in read(weekly), load(weekly.to_csv()):
        assert market.returns.index[0] == pd.Timestamp("2024-01-14") and market.periods_per_year == 52


# Workbooks and derived columns


def excel(frame):
    frame.to_excel(file := io.BytesIO())
    return file.getvalue()


def test_merged_cells_above_the_fields_or_the_tickers(load):
    by_ticker = pd.concat(SHARES, axis=1, names=["Ticker", "Price"]).loc[:, (slice(None), list(OHLC[1:]))]
    assert_returns(load(excel(by_ticker.sort_index(axis=1))))
    assert_returns(load(excel(by_ticker.swaplevel(axis=1).sort_index(axis=1))))


def test_a_strict_workbook_is_read_and_a_zip_archive_is_named(load):
    usual, strict, archive = zipfile.ZipFile(io.BytesIO(excel(CLOSE))), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(strict, "w") as target:
        for name in usual.namelist():
            part = usual.read(name).decode()
            for family in "spreadsheetml", "officeDocument":
                part = part.replace(
                    f"schemas.openxmlformats.org/{family}/2006", f"purl.oclc.org/ooxml/{family}"
                )
            target.writestr(name, part.replace("<workbook ", '<workbook conformance="strict" '))
    assert_returns(load(strict.getvalue()))
    with zipfile.ZipFile(archive, "w") as target:
        target.writestr("prices.csv", CLOSE.to_csv())
    with pytest.raises(ValueError, match="unpack it first"):
        load(archive.getvalue())


def test_a_derived_column_is_named_for_what_it_is():
    flat = pd.concat([SHARES[name][["Close", "High"]].add_prefix(f"{name}_") for name in TICKERS], axis=1)
    market = read(flat.assign(ASH_Trend=CLOSE.ASH / 7))
    assert_returns(market)
    assert market.report["columns not used"] == "ASH_Trend"
    with pytest.raises(ValueError, match=r"has the price -.* exclude=\['Gain'\]"):
        read(CLOSE.assign(Gain=CLOSE.ASH.diff()))


@pytest.mark.parametrize(
    "remark", [{"Currency Code": ["USD", "EUR"] * 15}, {"Weekday": DAYS.day_name()}, {"Source": "bank"}]
)
def test_a_column_of_repeating_words_leaves_a_wide_table_wide(remark):
    assert_returns(read(CLOSE.assign(**remark)))
