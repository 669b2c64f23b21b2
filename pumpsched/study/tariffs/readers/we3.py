"""A rate with a row for each charge, in the format of the WE3 Lab's tariff data set."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pumpsched._util.clock import HOUR, format_elapsed
from pumpsched._util.tables import RowError, Table, fold, quoted
from pumpsched._util.tables.stamps import read_stamp
from pumpsched.errors import InputError
from pumpsched.study.periods import Holidays, Period, Stretch, joined, parse_season, stretches
from pumpsched.study.tariffs.readers.choice import choose
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.tariff import PeakCharge, StepSeries, Tariff, energy_tiers

_RANGES = {"month": (1, 12), "hour": (0, 24), "weekday": (0, 6)}
_UTILITIES, _LEFT_OUT = ("electric", "gas"), ("customer", "export")
_RANGE_COLUMNS = [f"{unit} {side}" for unit in _RANGES for side in ("start", "end")]
_UNITS = {"energy": "$/kwh", "demand": "$/kw"}


@dataclass(frozen=True)
class _Charge:
    kind: str
    name: str
    period: Period
    rate: float
    above: float
    """The month's kWh, or the kW, from which it replaces the charge of the same name with a lower limit."""
    daily: bool
    dates: tuple[datetime.date, datetime.date]


_Piece = tuple[Stretch, tuple[int, int], list[_Charge]]


@dataclass(frozen=True, eq=False)
class ChargeList(PriceSource):
    charges: tuple[_Charge, ...]

    def _tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays
    ) -> Tariff:
        cuts = sorted(
            {0, 24 * HOUR, *(time for each in self.charges for span in each.period.spans for time in span)}
        )
        pieces: list[_Piece] = []
        for stretch in stretches(date, clock_start, horizon, self.zone):
            day = stretch.date
            today = [each for each in self.charges if each.period.falls_on(day, holidays)]
            today = [each for each in today if not day or each.dates[0] <= day <= each.dates[1]]
            for start, end in pairwise(cuts):
                now = [each for each in today if any(a <= start < b for a, b in each.period.spans)]
                pieces += [(stretch, span, now) for span in stretch.cut(start, end)]
        steps = [(span, _energy(stretch, span[0], now)) for stretch, span, now in pieces]
        prices = StepSeries.of([start for (start, _), _ in steps], [tiers[0][1] for _, tiers in steps])
        names = tuple(_by_name(self.charges, "demand"))
        return Tariff(prices, _peaks(pieces, horizon), self.currency, self.notes, energy_tiers(steps), names)


def _tiers(charges: Sequence[_Charge]) -> list[tuple[float, float]]:
    """The rate from each limit on, of charges that share a name. Those with the same limit add up."""
    limits = sorted({0.0, *(each.above for each in charges)})
    return [(limit, sum(each.rate for each in charges if each.above == limit)) for limit in limits]


def _by_name(charges: Iterable[_Charge], kind: str) -> dict[str, list[_Charge]]:
    named = defaultdict(list)
    for each in charges:
        if each.kind == kind:
            named[each.name].append(each)
    return named


def _energy(stretch: Stretch, elapsed: int, charges: Sequence[_Charge]) -> list[tuple[float, float]]:
    if not (ladders := [_tiers(each) for each in _by_name(charges, "energy").values()]):
        clock = format_elapsed(stretch.start + elapsed - stretch.elapsed)
        raise InputError(
            f"no energy charge applies at {clock} on {stretch.date or 'any day'}. Add a row for it."
        )
    return [
        (limit, round(sum([rate for above, rate in ladder if above <= limit][-1] for ladder in ladders), 12))
        for limit in sorted({above for ladder in ladders for above, _ in ladder})
    ]


def _peaks(pieces: Sequence[_Piece], horizon: int) -> tuple[PeakCharge, ...]:
    spans = defaultdict(list)
    for stretch, span, charges in pieces:
        for name, named in _by_name(charges, "demand").items():
            daily = named[0].daily
            day = f", {stretch.date or 'from ' + format_elapsed(stretch.elapsed)}" * daily
            spans[name + day, daily, tuple(_tiers(named))].append(span)
    return tuple(
        PeakCharge(
            name,
            tiers[0][1],
            None if (w := joined(each)) == ((0, horizon),) else w,
            not daily,
            tiers=tiers[1:],
        )
        for (name, daily, tiers), each in spans.items()
    )


def is_header(cells: tuple[str, ...]) -> bool:
    return _has_our_columns(Table(cells, ()))


def _has_our_columns(table: Table) -> bool:
    return all(map(table.columns, ("utility", "type", "charge", *_RANGE_COLUMNS)))


def read(table: Table, request: Request) -> PriceSource | None:
    if not _has_our_columns(table):
        return None
    if table.faults:
        raise RowError(table.faults)

    def texts(name: str) -> list[str]:
        return next(
            ([fold(cell) for cell in table.cells(at)] for at in table.columns(name)), [""] * len(table.rows)
        )

    def numbers(name: str) -> list[float]:
        # Electricity has the same numbers in the metric column as in the imperial.
        return next((table.numbers(at)[0] for at in table.columns(name)), [0.0] * len(table.rows))

    def dates(name: str, otherwise: datetime.date) -> list[datetime.date]:
        def parse(cell: str) -> datetime.date:
            return read_stamp(cell, month_first=True).date() if cell else otherwise

        return next((table.parse(at, parse) for at in table.columns(name)), [otherwise] * len(table.rows))

    kinds = zip(table.rows, texts("utility"), texts("type"), strict=True)
    odd = (
        row for row, utility, kind in kinds if utility not in _UTILITIES or kind not in (*_UNITS, *_LEFT_OUT)
    )
    table.refuse(
        (row, "its utility or type is not known. Write such as 'electric' and 'demand'.") for row in odd
    )
    labels = texts("label|cwns no")
    label = choose(labels, request.area if any(labels) else None, "rates")
    kept = zip(table.rows, labels, texts("utility"), texts("type"), strict=True)
    lines = {
        row.line
        for row, own, utility, kind in kept
        if (own, utility) == (label, "electric") and kind in _UNITS
    }
    table = table.only(lambda row: row.line in lines)
    rows = zip(
        table.rows,
        zip(texts("type"), texts("name|period"), texts("assessed"), texts("units?"), strict=True),
        zip(numbers("charge"), numbers("basic charge limit"), *map(numbers, _RANGE_COLUMNS), strict=True),
        zip(
            dates("effective start date", datetime.date.min),
            dates("effective end date", datetime.date.max),
            strict=True,
        ),
        strict=True,
    )
    charges = []
    for row, (kind, name, assessed, unit), (rate, above, *when), effective in rows:
        if unit.replace(" ", "") not in ("", _UNITS[kind]) or assessed not in ("", "monthly", "daily"):
            raise table.error(
                row, f"{quoted(f'{unit} {assessed}'.strip())} is not handled. Use $/kWh or $/kW."
            )
        if math.isnan(rate) or (period := _period(when)) is None:
            raise table.error(
                row, "it needs a charge, months from 1 to 12, hours to 24 and weekdays from 0 to 6."
            )
        name = name or f"demand {period}" * (kind == "demand")
        above = 0.0 if math.isnan(above) else above
        charges.append(_Charge(kind, name, period, rate, above, assessed == "daily", effective))
    notes = (
        "A list of charges in the WE3 format, in USD, by the site's clock. Weekday 0 is Monday.",
        "Gas, export and fixed charges are left out.",
    )
    return ChargeList(request.path, request.site_zone, "USD", notes, tuple(charges))


def _period(numbers: Sequence[float]) -> Period | None:
    bounds = [each for each in _RANGES.values() for _ in range(2)]
    if not all(low <= number <= high for number, (low, high) in zip(numbers, bounds, strict=True)):
        return None
    first_month, last_month, start, end, first_day, last_day = numbers
    days = frozenset(int(first_day + step) % 7 for step in range(int(last_day - first_day) % 7 + 1))
    season = parse_season(f"{first_month:.0f}-{last_month:.0f}")
    return Period(round(start * HOUR), round(end * HOUR), days, season)
