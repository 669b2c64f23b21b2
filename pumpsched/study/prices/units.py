"""The unit of a column of prices or carbon intensities, wherever the file states it."""

import math
import re
from dataclasses import dataclass
from statistics import median

from pumpsched.errors import InputError
from pumpsched.study.prices.source import CARBON
from pumpsched.tables import Table, fold, quoted

PRICE_WORDS = r"prices?|rates?|costs?|tariff?s?|charges?|\w*preis|prix|precio|prezzo|\w*pris|prijs|cena|lmp"
_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6}
_KG_IN = {"g": 1e-3, "gram": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3, "tonne": 1e3}
_CODES = (
    "aed ars aud bgn brl cad chf clp cny czk dkk eur gbp hkd huf idr ils inr isk jpy krw mxn myr nok nzd "
    "php pln ron rsd sar sek sgd thb try uah usd zar"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("£", "pound", "pounds"), "GBP"),
    **dict.fromkeys(("$", "dollar", "dollars"), "$"),
    **{"¥": "¥", "kr": "kr", "zł": "PLN"},
}
_HUNDREDTHS = {
    **dict.fromkeys(("p", "pence"), "GBP"),
    **dict.fromkeys(("c", "¢", "ct", "cts", "cent", "cents", "centimes", "öre", "øre", "ore"), ""),
    **dict.fromkeys(("eurocent", "eurocents", "snt"), "EUR"),
    "rappen": "CHF",
}
_DEAREST_WITHOUT_UNIT = 5
"""Above this, a bare number is more likely in cents or per MWh than in whole units per kWh."""


@dataclass(frozen=True)
class Unit:
    name: str
    currency: str
    divisor: float
    """What turns a value into whole currency units, or kg, per kWh."""


@dataclass(frozen=True)
class Values:
    """A column per kWh, with NaN where it has none."""

    per_kwh: list[float]
    currency: str
    note: str


def is_carbon(heading: str) -> bool:
    return bool(re.search(r"co[2?]|carbon|emission|\b(k?g|lbs?|t) ?(/|per) ?[km]wh", fold(heading)))


def names_energy(text: str) -> bool:
    return bool(re.search(r"(/|\bper|\bpro) ?[kmg]?wh\b|\b(eur|gbp|usd|p|c|ct) ?[km]wh\b", fold(text)))


def read_values(table: Table, column: int, carbon: bool = False, per: str = "") -> Values:
    """Read a column. `per` is the part of the unit that a layout is known to leave unsaid."""
    values, typed = table.numbers(column)
    heading = table.header[column]
    unit_column = table.column("units?")
    beside = {*typed, *(table.cells(unit_column) if unit_column is not None else ())} - {""}
    stated = f"{heading} {' '.join(f'({unit})' for unit in sorted(beside)[:5])}"
    if len({fold(unit) for unit in typed if unit}) > 1:
        raise InputError(f"the column {quoted(heading)} mixes units. Write all its values in one.")
    if not names_energy(stated):
        stated += f" {per}" if per else "".join(f" {text}" for text in table.remarks if _states_unit(text))
    unit = _carbon_unit(stated) if carbon else _price_unit(stated)
    sizes = [abs(value) for value in values if not math.isnan(value)]
    if not sizes:
        raise InputError(f"the column {quoted(heading)} holds no numbers. Fill it in.")
    assumed = not names_energy(stated)
    if assumed and unit.divisor == 1 and median(sizes) > _DEAREST_WITHOUT_UNIT:
        raise InputError(
            f"prices of about {median(sizes):g} have no clear unit. Put it in the heading, "
            "as in 'price (p/kWh)', 'price (EUR/MWh)' or 'price per kWh'."
        )
    note = f"Column {quoted(heading) if heading else column + 1}, {'taken to be ' * assumed}in {unit.name}."
    return Values([value / unit.divisor for value in values], unit.currency, note)


def _states_unit(remark: str) -> bool:
    return names_energy(remark) or bool(re.search(r"\bin (pence|cents?)\b", fold(remark)))


def _energy(text: str) -> str:
    found = set(re.findall(r"(?<![a-z])[kmg]?wh\b|[kmg]wh\b", text))
    if len(found) > 1 or re.search(r"(/|per) ?([km]w|kva|day|month|\d+ ?[km]wh)\b", text):
        raise _unclear(text)
    return found.pop() if found else "kwh"


def _price_unit(stated: str) -> Unit:
    text = fold(stated)
    energy = _energy(text)
    word = r"[^\W\d]+|[$€£¥¢]"
    # A lone letter counts only where a unit stands: the C of 'Tariff C (EUR/kWh)' is no cent.
    amounts = re.findall(rf"({word})\.? ?\)? ?(?:/|per |pro )? ?{energy}", text)
    amounts = [re.sub("^per$|^pro$", "", amount) for amount in amounts]
    words = [*amounts, *re.findall(rf"\(({word})\)|$", text)]
    words += [found for found in re.findall(word, text) if len(found) > 1 or not found.isalpha()]
    for amount in re.findall(rf"({word})\.? ?/ ?{energy}", text):
        if amount not in _CURRENCIES | _HUNDREDTHS and not re.fullmatch(PRICE_WORDS, amount):
            raise _unclear(stated)
    hundredth = next((found for found in words if found in _HUNDREDTHS), None)
    currencies = {_CURRENCIES[found] for found in words if found in _CURRENCIES}
    currencies = currencies - {"$", "kr", "¥"} or currencies
    if len(currencies) > 1 or (hundredth and any(amount in _CURRENCIES for amount in amounts)):
        raise _unclear(stated)
    currency = currencies.pop() if currencies else _HUNDREDTHS.get(hundredth or "", "")
    name = f"{hundredth or currency or 'whole currency units'} per {_spelt(energy)}"
    return Unit(name, currency, _KWH_IN[energy] * (100 if hundredth else 1))


def _carbon_unit(stated: str) -> Unit:
    text = fold(stated)
    masses = set(re.findall(rf"\b({'|'.join(_KG_IN)})s? ?(?:co.? ?-?e?q?)?\)? ?(?:/|per) ?[kmg]?wh", text))
    if len(masses) != 1:
        raise InputError(f"{quoted(stated.strip())} has no clear unit. Head the column 'carbon (g/kWh)'.")
    mass, energy = masses.pop(), _energy(text)
    return Unit(f"{mass} CO2 per {_spelt(energy)}", CARBON, _KWH_IN[energy] / _KG_IN[mass])


def _spelt(energy: str) -> str:
    return {"wh": "Wh", "kwh": "kWh", "mwh": "MWh", "gwh": "GWh"}[energy]


def _unclear(stated: str) -> InputError:
    return InputError(
        f"the unit in {quoted(stated.strip())} is not understood. State one, such as p/kWh or EUR/MWh."
    )
