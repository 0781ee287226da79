"""What a heading says that its column holds, in the languages in which vendors export."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# The words for a quote's fields, as `folded` spells them. Words may be joined, as in "adjClose", "Kurs max"
# or 前收盘价, and the heading then has the field that stands highest here.
_FIELDS = {
    "count": """volume volumen volumes wolumen volym turnover umsatz stucke stuck obrot hacim hacmi marketcap
        mktcap capitalization capitalisation openint openinterest shrout dnshrtrd cshtrd 成交量 成交额
        成交金额 交易量 总市值 流通市值 出来高 売買高 売買代金 거래량 거래대금 объем totalvolume""",
    "other": """open opening high low bid ask vol hac max min vwap dividend dividends divcash eroffnung
        eroffnungs eroeffnung eroffn erster hoch tief ouverture ouv haut bas plushaut plusbas apertura abrir
        abertura abert maximo minimo maxima minima massimo acilis yuksek dusuk otwarcie otwarcia najwyzszy
        najnizszy opnprc hiprc loprc 开盘 開盤 最高 最低 开 高 低 量 始値 高値 安値 시가 고가 저가""",
    "factor": "factor coefficient split splits splitratio stocksplits ajexdi ajexm cfacpr 因子",
    "change": """change chg pctchg pctchange percentchange netchg var variation variacion variacao variazione
        veranderung fark degisim zmiana 涨跌 涨跌幅 涨跌额 漲跌 前日比 変化率 변동""",
    "previous": "previous prev pre prior yesterdays t1 vortag vortages veille anterior onceki 前 昨 전일",
    "return": "return returns ret dlyret mthret dretwd mretwd rendite rendement rendimiento getiri 收益率",
    "adjusted": """adjusted adjustment adj ajustado ajustada ajuste ajustee ajus ajust bereinigt bereinigter
        berichtigt berichtigter angepasst angepasster aggiustato aggiustata rettificata duzeltilmis duz
        adjprcwd 复权 前复权 后复权 調整 調整後 調整済 調整済み 經調整 调整 调整后 수정""",
    "close": """close closing schluss schließen cloture clot fermeture fermer cierre cerrar fechamento fechar
        chiusura kapanis zamkniecie zamkniecia slot slut stangning paatos clsprc mclsprc prccd prccm 收盘
        收盤 收市 收 終値 종가 закрытие закрытия""",
    "last": """last ltp zuletzt letzter dernier ultimo ultima final simdi son ostatnio laatste senaste
        terakhir lancuoi 最新""",
    "price": """price prices px prc dlyprc mthprc settle settlement nav kurs preis cours coursde prix precio
        preciode preco precode cotacao prezzo prezzodi koers fiyat fiyati cena anteilswert rucknahmepreis
        valeurliquidative valorliquidativo 价 價 値 价格 单位净值 株価 価格 基準価額 цена""",
    "value": "value wert valeur valor",
}
PRICES = "adjusted", "close", "last", "price"  # the best first
_FIELD_OF = {word: field for field, words in _FIELDS.items() for word in words.split()}
_WORD = re.compile("|".join(sorted(_FIELD_OF, key=len, reverse=True)))
_CALENDAR = re.compile(
    r"(\w+ )?(dates?|datum|data|dato|fecha|tarih|time(stamp)?|datetime|unix|period[eo]?|day|week|month|year|"
    r"jahr|monat|annee|mois|ano|mes|anno|yil|datadate|trddt|\w*caldt|\w*日[付期]|年(月日?|份)?|날짜|일자|дата)"
)
_IDENTIFIERS = (  # of assets, the most lasting first
    "permno",
    "ticker|symbol|isin",
    r"gvkey|tic|cusip|sedol|ric|wkn|stk(cd)?|kod|kodu|codigo|simbolo|symbole|sembol|\w*(代码|コード|코드)",
    "asset|stock|security|instrument|code|id",
    "name",
)
PERMNO, TICKER, CODE, VAGUE, NAME, UNNAMED = range(6)
_NUMBER_OR_UNIT = re.compile(r"^\d[ab]?\. |\s*(\(|\[| in )(USD|EUR|GBP|JPY|CNY|TL|[$€£¥%元円])[)\]]?$")
_TOOLTIP = re.compile(r" (Close price adjusted|Adjusted close price) .*")  # pasted along from Yahoo's page
# Turkish letters, and what they become when Windows-1254 is read as Windows-1252.
_LETTERS = str.maketrans("ıýþð", "iisg")


class Heading(NamedTuple):
    """The heading "AAPL.Close" has the field "close" and the rest "AAPL"."""

    field: str
    rest: str


def folded(text: str) -> str:
    """In small letters, and without accents."""
    if text.isascii():
        return text.lower()
    plain = unicodedata.normalize("NFKD", text.lower().translate(_LETTERS))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain))


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(heading))


def is_calendar(heading: str) -> bool:
    return bool(_CALENDAR.fullmatch(" ".join(words(re.sub(r"\.\d+$", "", heading)))))  # pandas writes Date.1


def identifier_rank(heading: str) -> int:
    """How well a heading promises to tell assets apart, from PERMNO down to UNNAMED."""
    plain = " ".join(words(heading))
    return next(
        (k for k, known in enumerate(_IDENTIFIERS) if re.fullmatch(rf"(\w+ )?({known})", plain)), UNNAMED
    )


def is_count(heading: str) -> bool:
    """Whether a heading speaks of a volume or the like, which is no asset whatever else it says."""
    return parsed(heading).field == "count" or any(_field(word) == "count" for word in words(heading))


def may_be_ticker(heading: str) -> bool:
    """LOW, MAX and SON are shares, unless they stand among a quote's other fields."""
    return heading.isascii() and heading.isupper() and len(heading) <= 4


@lru_cache(maxsize=20_000)
def parsed(heading: str) -> Heading:
    """The field that the most words at either end of a heading name."""
    text = _NUMBER_OR_UNIT.sub("", _TOOLTIP.sub("", heading))
    spans = [word.span() for word in re.finditer(r"[^\W_]+", text)]
    splits = [(text, "")]
    for kept in range(min(len(spans) - 1, 4), 0, -1):
        start, end = spans[-kept][0], spans[kept - 1][1]
        splits += [(text[start:], text[:start]), (text[:end], text[end:])]
    for phrase, rest in splits:
        parts = re.findall(r"[^\W_]+", phrase)
        names_share = not text.isupper() and any(map(may_be_ticker, parts))  # as in LOW.Close
        if (field := _field("".join(words(phrase)))) and not names_share:
            return Heading(field, rest.strip(" ._-:()[]<>'*,"))
    return Heading("", heading)


def _field(letters: str) -> str:
    found = _WORD.findall(letters)
    fields = {_FIELD_OF[word] for word in found}
    if "".join(found) != letters or {"other", "close"} <= fields:  # low_close is the close of the share LOW
        return ""
    return next((field for field in _FIELDS if field in fields), "")


def are_fields(headings: list[str]) -> bool:
    """Whether some asset has a price and another field, unlike the funds "High Yield" and "Oil Price"."""
    known = [heading for heading in map(parsed, headings) if heading.field]
    sure = PRICES if 2 * len(known) > len(headings) else PRICES[:2]
    if len(known) < 4 and all(map(may_be_ticker, headings)):
        return False
    priced = {heading.rest: heading.field for heading in known if heading.field in sure}
    paired = {rest for field, rest in known if priced.get(rest, field) != field}
    return "" in paired or (bool(paired) and 2 * len(known) > len(headings))


def best_field(headings: dict[int, str], stated: str | None, kind: str | None) -> list[int]:
    """The columns whose headings name the stated field, or else the best one. There may be none."""
    if stated is not None:
        ending = re.compile(rf"(?i)(.*[._]|[^ ]+ (?<!adj )(?<!adj\. )(?<!adjusted ))?{re.escape(stated)}")
        choices = [
            [k for k, heading in headings.items() if heading == stated],
            [k for k, heading in headings.items() if words(heading) == words(stated)],
            [k for k, heading in headings.items() if ending.fullmatch(heading)],
        ]
    else:
        order = ["return", *PRICES] if kind in ("returns", "percent") else [*PRICES, "return"]
        found = {k: parsed(heading) for k, heading in headings.items()}
        choices = [[k for k in found if found[k] == (field, "")] for field in order]
        choices += [[k for k in found if found[k].field == field] for field in [*order, "value"]]
    return next(filter(None, choices), [])


def witness(headings: dict[int, str]) -> int:
    """The column that can best reveal a split which the prices beside it ignore, or -1."""
    fields = {parsed(h).field or "%" * ("%" in h): k for k, h in reversed(headings.items())}
    return next((fields[f] for f in ("return", "factor", "previous", "change", "%", "") if f in fields), -1)
