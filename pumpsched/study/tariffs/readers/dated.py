"""Prices that belong to dates, as a market's do."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR, format_duration
from pumpsched._util.tables import Table
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.intervals import DAY_FIRST, Stamps, intervals
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import Values
from pumpsched.study.tariffs.tariff import StepSeries, Tariff

WHOLESALE = "Wholesale prices leave out network charges and tax."
_ONE_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True, eq=False)
class DatedPrices(PriceSource):
    """Each price holds from its start to its end [s since 1970]. There may be gaps, but no overlaps."""

    starts: Ints
    ends: Ints
    prices: Floats

    def _day(self, date: datetime.date | None, clock_start: int) -> datetime.date:
        if given := super()._day(date, clock_start):
            return given
        begin, end = int(self.starts[0]), int(self.ends[-1])
        first_day = self._local(begin).date()
        first_whole = first_day + _ONE_DAY * (self.instant(first_day, 0) < begin)
        whole_days = (self._local(end).date() - first_whole).days
        if whole_days > 1:
            raise InputError(f"it covers {self._range}. Choose a day with --date.")
        if whole_days == 1:
            return first_whole
        return first_whole if self.instant(first_day, clock_start) < begin <= end - DAY else first_day

    def _tariff(self, date: datetime.date | None, clock_start: int, horizon: int) -> Tariff:
        day = self._day(date, clock_start)
        origin = self.instant(day, clock_start)
        rows = slice(self.ends.searchsorted(origin, "right"), self.starts.searchsorted(origin + horizon))
        covered_to = np.append(origin, self.ends[rows])
        resumes = np.append(self.starts[rows], origin + horizon)
        if (gaps := np.flatnonzero(resumes > covered_to)).size:
            raise self._gap(origin, horizon, int(covered_to[gaps[0]]), int(resumes[gaps[0]]))
        series = StepSeries.of(np.maximum(self.starts[rows] - origin, 0), self.prices[rows])
        return Tariff(series, (), self.currency, (*self.notes, *self._clock_change(origin, horizon)))

    def _gap(self, origin: int, horizon: int, start: int, end: int) -> InputError:
        if start < self.starts[0] or origin >= self.ends[-1]:
            fix = f"The file covers {self._range}: choose a --date in it, or add the missing rows."
            fix += f" {DAY_FIRST}" * (DAY_FIRST in self.notes)
        elif start >= self.ends[-1]:
            fix = "The file ends there: add the next day's rows, or shorten the horizon."
        else:
            fix = "Fill that in" + (
                " or, if the clocks went forward, give --timezone." * (not self.zone) or "."
            )
        run = f"the run of {format_duration(horizon)} from {self._written(origin)}"
        gap = f"there is no value from {self._written(start)} to {self._written(end)}, which {run} needs."
        return InputError(" ".join([gap, *self._clock_change(origin, horizon), fix]))

    def _clock_change(self, origin: int, horizon: int) -> list[str]:
        before, after = (self._local(time).utcoffset() for time in (origin, origin + horizon))
        if before is None or after is None or before == after:
            return []
        hours = (DAY + (before - after).total_seconds()) / HOUR
        return [f"The clocks change during the run, so one day has {hours:g} hours."]

    def _local(self, time: int) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(time, self.zone or datetime.UTC)

    def _written(self, time: int) -> str:
        local = self._local(time)
        repeated = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        return f"{local:%Y-%m-%d %H:%M}" + f" {local:%Z}" * repeated

    @property
    def _range(self) -> str:
        return f"{self._written(int(self.starts[0]))} to {self._written(int(self.ends[-1]))}"


def dated_prices(
    request: Request,
    table: Table,
    stamps: Stamps,
    values: Values,
    notes: Sequence[str],
    *,
    stamp_zone: datetime.tzinfo | None = None,
    home: datetime.tzinfo | None = None,
) -> DatedPrices:
    """Put a layout's rows in order. It may know the zone of its stamps, and the zone of its users."""
    stamp_zone = stamps.zone or stamp_zone
    named = {mark.tzinfo or stamp_zone for mark in stamps.marks}
    if None in named and len(named) > 1:
        row = next(row for row, mark in zip(table.rows, stamps.marks, strict=True) if not mark.tzinfo)
        raise table.error(row, "this time stamp has no zone, though others have. Write them all alike.")
    written_in = " and ".join(sorted(str(zone or "local clock time") for zone in named))
    zone = request.zone or home
    if not zone:
        zone = named.pop()
        if named or zone == datetime.UTC:
            raise InputError(
                f"its times are in {written_in}, which leaves the site's clock unknown. "
                "Give it with --timezone, such as Europe/Berlin."
            )
    rows = intervals(table, stamps, values.per_kwh, stamp_zone or zone)
    if not rows:
        raise InputError("no row has both a time and a value. Fill them in.")
    site = f"is {'taken to be ' * (not request.zone)}{zone}" if zone else "is taken never to change"
    clocks = f"Time stamps are in {written_in}; the site's clock {site}."
    starts, ends, prices, _ = map(np.array, zip(*rows, strict=True))
    all_notes = (notes[0], values.note, *stamps.notes, clocks, *notes[1:])
    return DatedPrices(request.path, zone, values.currency, all_notes, starts, ends, prices)
