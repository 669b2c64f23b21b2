"""The units in which a log may give each quantity."""

import re
from collections.abc import Collection
from functools import lru_cache

from pumpsched._util.arrays import Floats
from pumpsched._util.tables import fold, quoted
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.study.demand.units import LITRES_A_SECOND, UNIT_WORDS, unit_in
from pumpsched.study.logs.log import Quantity, Subject

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_METRES_OF_WATER = {"m": 1.0, "ft": 0.3048, "psi": 0.70307, "kpa": 0.101972, "bar": 10.1972, "mpa": 101.972}
_SIZES: dict[Quantity, dict[str, float]] = {
    "level": _METRES,
    "pressure": _METRES_OF_WATER,
    "flow": LITRES_A_SECOND,
    "power": {"kw": 1.0, "w": 1e-3, "mw": 1e3, "hp": 0.7457},
    "speed": {"factor": 1.0, "%": 0.01},
    "state": {},
}
_SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters", "mh2o", "m h2o", "mwc", "mws", "mca"), "m"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("percent", "pct", "% full"), "%"),
    **dict.fromkeys(("-", "0/1", "1/0", "on/off", "bool", "boolean", "none", "n/a"), ""),
    **{
        "k w": "kw",
        "psig": "psi",
        "barg": "bar",
        "m3h": "m3/h",
        "m3 h": "m3/h",
        "l s": "l/s",
        "pu": "factor",
    },
}
_WANTED: dict[Quantity, str] = {
    "level": "the height above the tank's floor in m, cm, mm, ft or in, or % of its range",
    "pressure": "m, ft, psi, kPa or bar",
    "flow": "a unit of flow, such as L/s, m3/h or gpm",
    "power": "kW",
    "speed": "% or the full speed, as in 'P1 speed (50 Hz)' or 'P1 speed (1480 rpm)'",
    "state": "on and off, or 1 and 0",
}
_FULL_SPEED = re.compile(r"([1-9]\d*(?:\.\d+)?) ?(hz|rpm)")
_WORDS = {*_METRES, *_METRES_OF_WATER, *_SIZES["power"], *_SPELLINGS, "%", "hz", "rpm", "kwh"} - {"-", "pu"}
_AT_THE_END = re.compile(
    rf"(?:,? in |, |[ .])({'|'.join(map(re.escape, sorted(_WORDS)))}|{UNIT_WORDS.pattern})$"
)


@lru_cache(maxsize=256)
def standard(unit: str) -> str:
    """The one spelling that is compared. It is empty for a remark that there is no unit."""
    text = fold(unit).strip("() ").replace("^", "")
    return str(unit_in(text)) if UNIT_WORDS.fullmatch(text) else _SPELLINGS.get(text, text)


def split_units(name: str) -> tuple[str, set[str]]:
    """A heading without its units, folded, and those units."""
    text = fold(name)
    units = re.findall(r"\(([^()]*)\)", text)
    text = text.partition(" (")[0]
    if last := _AT_THE_END.search(text):
        text, units = text[: last.start()], [*units, last[1]]
    return text, set(map(standard, units)) - {""}


def quantities_in(unit: str) -> set[Quantity]:
    """Those that a unit can measure."""
    if unit in ("hz", "rpm") or _FULL_SPEED.fullmatch(unit):
        return {"speed"}
    if unit == "%":
        return {"level", "speed"}
    return {quantity for quantity, sizes in _SIZES.items() if unit in sizes}


def unit_in_titles(titles: Collection[str], quantity: Quantity) -> set[str]:
    """Such as the cm of 'Levels in cm'."""
    text = " ".join(map(fold, titles))
    units = map(standard, re.findall(r"(?:\bin |\(|\bunits?:? )([\w/%]+)", text))
    return {unit for unit in units if quantity in quantities_in(unit) and quantity != "speed"}


def model_unit(quantity: Quantity, network: Network) -> str:
    units = network.units
    own = {"level": units.length, "pressure": units.pressure, "flow": units.flow, "power": "kW"}
    return own.get(quantity, "factor")


def converted(values: Floats, units: Collection[str], subject: Subject, network: Network) -> Floats:
    """Values in the model's unit. `units` are all that were stated for them."""
    sizes, own = _SIZES[subject.quantity], standard(model_unit(subject.quantity, network))
    if not units:
        return values
    unit, *others = sorted(units)
    if not others:
        if subject.quantity == "level" and unit == "%":
            tank = network.tanks[network.tank_ids.index(subject.item)]
            return (tank.min_level + values / 100 * tank.range).round(8)
        if subject.quantity == "speed" and (full := _FULL_SPEED.fullmatch(unit)):
            return values / float(full[1])
        if unit in sizes:
            return values * (sizes[unit] / sizes[own])
    raise InputError(f"is in {' and '.join(map(quoted, sorted(units)))}. Give {_WANTED[subject.quantity]}")
