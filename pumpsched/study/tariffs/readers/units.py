"""The unit of a column of prices or carbon intensities, wherever the file states it."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median

from pumpsched._util.tables import Table, fold, quoted
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.layout import Answer, Question, unclear
from pumpsched.study.tariffs.readers.source import CARBON

PRICE_WORDS = (
    r"prices?|rates?|costs?|tariff?s?|charges?|lb?mp"
    r"|\w*preis|prix|precio|prezzo|\w*pris|prijs|cena|hinta|preço"
)
PRICE_OR_UNIT = re.compile(rf"\b({PRICE_WORDS}|carbon)\b|[^\s(]{{1,20}} ?(/|per) ?[km]wh")
_KWH_IN = {"kwh": 1.0, "mwh": 1e3, "gwh": 1e6}
_KG_IN = {"g": 1e-3, "gram": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3, "tonne": 1e3}
_CODES = (
    "aed ars aud bgn brl cad chf clp cny czk dkk eur gbp hkd huf idr ils inr isk jpy krw mxn myr nok nzd "
    "php pln ron rsd sar sek sgd thb try uah usd zar"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("£", "pound", "pounds"), "GBP"),
    **dict.fromkeys(("$", "dollar", "dollars"), "$"),
    **{"¥": "¥", "kr": "kr", "zł": "PLN", "円": "JPY", "yen": "JPY", "₹": "INR"},
}
_SHARED_SIGNS = {"$": "ARS AUD CAD CLP HKD MXN NZD SGD USD", "kr": "DKK ISK NOK SEK", "¥": "CNY JPY"}
_HUNDREDTHS = {
    **dict.fromkeys(("p", "pence"), "GBP"),
    **dict.fromkeys(("c", "¢", "ct", "cts", "cent", "cents", "centimes", "öre", "øre", "ore"), ""),
    **dict.fromkeys(("eurocent", "eurocents", "snt"), "EUR"),
    "rappen": "CHF",
}
_WORD = r"[^\W\d]+|[$€£¥¢₹]"
_LONGEST_STATEMENT = 500
_MOST_PRICES = 0.95
"""With no unit, this share of the prices must be below 1. Then they are too low to be cents or per MWh."""


class _NotUnderstood(InputError):
    """Text names a unit that is not known, or several."""


@dataclass(frozen=True)
class Unit:
    name: str
    currency: str
    divisor: float
    """What turns a value into whole currency units, or kg, per kWh."""
    assumed: bool = False
    """The file does not say what amount of energy a value is for."""


@dataclass(frozen=True)
class Values:
    """A column per kWh, with NaN where it has none."""

    per_kwh: list[float]
    currency: str
    note: str


def in_words(text: str) -> str:
    """Text folded, with 'SpotPrice' as two words and each unit of energy in its usual letters."""
    folded = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", text))
    folded = re.sub(r"(?<=price)(?=[a-z]{3}\b)", " ", folded)  # As in SPOTPRICEEUR.
    return re.sub(r"\b(?:([km])wh[re]|(k)ilowatt[- ]?hours?|(m)egawatt[- ]?hours?)\b", r"\1\2\3wh", folded)


def is_carbon(heading: str) -> bool:
    return bool(re.search(r"co[2?]|carbon|emission|\b(k?g|lbs?|t) ?(/|per) ?[km]wh", fold(heading)))


def names_energy(text: str) -> bool:
    return bool(re.search(r"(/|\bper|\bpro) ?[kmg]?wh\b|\b(eur|gbp|usd|p|c|ct) ?[km]wh\b", in_words(text)))


def read_values(
    table: Table, column: int, carbon: bool = False, per: str = "", insist: bool = False
) -> Values:
    """Read a column. `per` is the unit where the file does not state it or, if we `insist`, in any case."""
    values, typed = table.numbers(column)
    heading = table.header[column]
    unit_column = table.column("units?|uom")
    stated_beside = [""] * len(values) if unit_column is None or insist else table.cells(unit_column)
    besides = list(zip(typed, stated_beside, strict=True))
    counts = Counter(beside for beside, value in zip(besides, values, strict=True) if not math.isnan(value))
    words = {in_cell for in_cell, _ in counts if in_cell and not _is_unit(in_cell)}
    rows = list(zip(table.rows, besides, strict=True))
    table.refuse(
        ((row, f"{quoted(row.cells[column])} is not a number. Fix it.") for row, b in rows if b[0] in words),
        column,
    )
    if not counts:
        raise InputError(f"the column {quoted(heading)} holds no numbers. Fill it in.")
    sizes = sorted(abs(value) for value in values if not math.isnan(value))
    otherwise = per or " ".join(filter(_states_unit, table.remarks))
    units, usual = {}, counts.most_common(1)[0][0]
    for beside in counts:
        stated = ("" if insist else heading) + "".join(f" ({text})" for text in beside if text)
        stated += "" if names_energy(stated) else f" {otherwise}"
        try:
            units[beside] = _carbon_unit(stated) if carbon else _price_unit(stated)
        except _NotUnderstood as error:
            if beside == usual:
                raise unclear(table, str(error), _which_unit(heading, median(sizes), carbon)) from None
    currency = units[usual].currency or max(each.currency for each in units.values())
    alike = {
        b
        for b, each in units.items()
        if each.divisor == units[usual].divisor and each.currency in ("", currency)
    }
    differs = "its unit differs from that of the other rows. Use one for all."
    table.refuse(((row, differs) for row, beside in rows if beside in counts and beside not in alike), column)
    unit = max(units.values(), key=lambda unit: unit.currency)
    if per and not carbon and unit.currency in ("", "$") and (known := _price_unit(per).currency):
        unit = replace(unit, currency=known, name=unit.name.replace("$", known))
    if unit.assumed and unit.divisor == 1 and sizes[int(_MOST_PRICES * len(sizes))] >= 1:
        problem = (
            f"prices of about {median(sizes):g} have no clear unit, as they would under 'price (EUR/MWh)'."
        )
        raise unclear(table, problem, _which_unit(heading, median(sizes), carbon))
    note = (
        f"Column {quoted(heading) if heading else column + 1}, {'taken to be ' * unit.assumed}in {unit.name}."
    )
    return Values([value / unit.divisor for value in values], unit.currency, note)


def currency_in(text: str) -> str:
    """The currency that a heading names, if it names one."""
    found = {_CURRENCIES[word] for word in re.findall(_WORD, in_words(text)) if word in _CURRENCIES}
    return found.pop() if len(found) == 1 else ""


def one_currency(names: Iterable[str]) -> str:
    """The first that is named. The others must be the same, by its code or by a sign such as '$'."""
    named = list(dict.fromkeys(filter(None, names)))
    codes = {_CURRENCIES.get(fold(each), each.upper()) for each in named}
    codes -= {sign for sign, shared_by in _SHARED_SIGNS.items() if codes & set(shared_by.split())}
    if len(codes) > 1:
        raise InputError(f"the tariffs are in {' and '.join(sorted(named))}. Convert them to one currency.")
    return named[0] if named else ""


def _which_unit(heading: str, typical: float, carbon: bool) -> Question:
    """Each unit comes with what it would make of a typical value, which a user can judge."""
    if carbon:
        return Question.of("In which unit are the values?", "unit", ["g/kWh", "kg/kWh", "t/MWh", "lb/MWh"])
    currency = currency_in(heading)
    units = {f"{currency} per MWh": 1000, f"{currency} cents per kWh": 100, f"{currency} per kWh": 1}
    answers = [
        Answer(("unit",), unit.strip(), f"a kWh then costs about {typical / divisor:.3g}")
        for unit, divisor in units.items()
    ]
    return Question("In which unit are the prices?", answers)


def _is_unit(typed: str) -> bool:
    amount = re.sub(r" ?(/|per) ?[kmg]wh$| ?co2.*", "", fold(typed))
    return amount in _CURRENCIES | _HUNDREDTHS | _KG_IN or amount.endswith("$")


def _states_unit(remark: str) -> bool:
    """A title such as 'Network fee of 3 ct/kWh not included' gives an amount, and not the table's unit."""
    if re.search(
        r"(?<![\d./:-])(\d{1,3}|\d+[.,]\d{1,3}) ?[^\s\d/(,;:]{0,6} ?(/|per) ?[km]wh", in_words(remark)
    ):
        return False
    return names_energy(remark) or bool(re.search(r"\bin (pence|cents?)\b", fold(remark)))


def _energy(text: str) -> str | None:
    found = set(re.findall(r"[kmg]wh\b", text))
    per_something_else = r"(/|\bper) ?([km]w|wh|kva|day|month|\d+ ?[km]wh)\b" + r"|\w/\w" * (not found)
    if len(found) > 1 or re.search(per_something_else, text):
        raise _unclear(text)
    return found.pop() if found else None


def _price_unit(stated: str) -> Unit:
    if len(stated) > _LONGEST_STATEMENT:
        raise _unclear(stated)
    text = in_words(stated)
    energy = _energy(text)
    for amount in re.findall(rf"({_WORD})\.? ?/ ?[kmg]wh", text):
        if amount not in _CURRENCIES | _HUNDREDTHS and not re.fullmatch(f"{PRICE_WORDS}|currency", amount):
            raise _unclear(stated)
    # A lone letter counts only where a unit stands: the C of 'Tariff C (EUR/kWh)' is no cent.
    amounts = re.findall(rf"({_WORD})\.?(?: ?/ ?| )[kmg]wh", re.sub(" (per|pro) ", "/", text))
    amounts += re.findall(rf"\(({_WORD})[),]", text)
    words = amounts + [found for found in re.findall(_WORD, text) if len(found) > 1 or not found.isalpha()]
    hundredth = next((found for found in words if found in _HUNDREDTHS), None)
    currencies = {_CURRENCIES[found] for found in words if found in _CURRENCIES}
    currencies = currencies - {"$", "kr", "¥"} or currencies
    if len(currencies) > 1 or (hundredth and any(amount in _CURRENCIES for amount in amounts)):
        raise _unclear(stated)
    currency = currencies.pop() if currencies else _HUNDREDTHS.get(hundredth or "", "")
    name = f"{hundredth or currency or 'whole currency units'} per {_spelt(energy or 'kwh')}"
    return Unit(name, currency, _KWH_IN[energy or "kwh"] * (100 if hundredth else 1), assumed=not energy)


def _carbon_unit(stated: str) -> Unit:
    text = fold(stated)
    masses = set(re.findall(rf"\b({'|'.join(_KG_IN)})s? ?(?:co[^/]{{0,12}})?(?:/|per) ?[kmg]wh", text))
    if len(masses) != 1 or not (energy := _energy(text)):
        raise _NotUnderstood(f"{quoted(stated.strip())} has no clear unit. Head the column 'carbon (g/kWh)'.")
    mass = masses.pop()
    return Unit(f"{mass} CO2 per {_spelt(energy)}", CARBON, _KWH_IN[energy] / _KG_IN[mass])


def _spelt(energy: str) -> str:
    return {"kwh": "kWh", "mwh": "MWh", "gwh": "GWh"}[energy]


def _unclear(stated: str) -> InputError:
    return _NotUnderstood(
        f"the unit in {quoted(stated.strip())} is not understood. State one, such as p/kWh or EUR/MWh."
    )
