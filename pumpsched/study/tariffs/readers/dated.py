"""Prices that belong to dates, as a market's do."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR, format_duration
from pumpsched._util.tables import RowError, Table, fold, quoted
from pumpsched._util.tables.stamps import read_zone, same_clock
from pumpsched.errors import InputError
from pumpsched.study.periods import Holidays
from pumpsched.study.tariffs.readers.intervals import Stamps, intervals
from pumpsched.study.tariffs.readers.layout import Answer, Layout, Question, Unclear
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import PRICE_OR_UNIT, Values
from pumpsched.study.tariffs.tariff import StepSeries, Tariff

WHOLESALE = (
    "Wholesale prices leave out network charges and tax: add them with tariff.adder and tariff.factor."
)
_NO_PLACE = re.compile(rf"\(.*|day.?ahead|{PRICE_OR_UNIT.pattern}")
_ONE_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True, eq=False)
class DatedPrices(PriceSource):
    """Each price holds from its start to its end [s since 1970]. There may be gaps, but no overlaps."""

    starts: Ints
    ends: Ints
    prices: Floats
    lines: Ints
    faults: Mapping[int, str]
    """By line, why a row was set aside."""

    @property
    def has_several_days(self) -> bool:
        return self._whole_days[1] > 1

    def per_hour(self) -> "DatedPrices":
        return replace(self, prices=self.prices * HOUR / (self.ends - self.starts))

    @property
    def _whole_days(self) -> tuple[datetime.date, int]:
        """The first local day that is covered from midnight, and how many follow from it."""
        begin, end = int(self.starts[0]), int(self.ends[-1])
        day = self._local(begin).date()
        first = day + _ONE_DAY * (self.instant(day, 0) < begin)
        return first, (self._local(end).date() - first).days

    def _day(self, date: datetime.date | None, clock_start: int) -> datetime.date:
        if given := super()._day(date, clock_start):
            return given
        begin, end = int(self.starts[0]), int(self.ends[-1])
        first_day, (first_whole, whole_days) = self._local(begin).date(), self._whole_days
        if whole_days > 1:
            raise InputError(f"it covers {self._range}. Choose a day with --date.")
        if whole_days == 1:
            return first_whole
        return first_whole if self.instant(first_day, clock_start) < begin <= end - DAY else first_day

    def _tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays
    ) -> Tariff:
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
        if fault := self._fault_in(start, end):
            fix = f"{fault[0].upper()}{fault[1:]}"
        elif start < self.starts[0] or origin >= self.ends[-1]:
            fix = f"The file covers {self._range}: choose a --date in it, or add the missing rows."
            fix = " ".join([fix, *(note for note in self.notes if "read day first" in note)])
        elif start >= self.ends[-1]:
            fix = "The file ends there: add the next day's rows, or shorten the horizon."
        else:
            fix = "Fill that in" + (
                " or, if the clocks went forward, give --timezone." * (not self.zone) or "."
            )
        run = f"the run of {format_duration(horizon)} from {self._written(origin)}"
        gap = f"there is no value from {self._written(start)} to {self._written(end)}, which {run} needs."
        return InputError(" ".join([gap, *self._clock_change(origin, horizon), fix]))

    def _fault_in(self, start: int, end: int) -> str | None:
        """What is wrong with a row that stands where a gap's prices should."""
        after = int(self.starts.searchsorted(end))
        beside = self.lines[max(after - 1, 0) : after + 1].tolist()
        if len(beside) == 1:
            far = max(self.starts[0] - start, start - self.ends[-1]) > DAY
            beside = [] if far else [beside[0] - 2, beside[0] + 2]
        return next(
            (
                why
                for line, why in sorted(self.faults.items())
                if beside and min(beside) <= line <= max(beside)
            ),
            None,
        )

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
    layout: Layout,
    area: str,
    stamps: Stamps,
    values: Values,
    notes: Sequence[str],
) -> DatedPrices:
    """Put a table's rows in order, and find the site's clock."""
    stamp_zone = stamps.zone or (read_zone(layout.zone) if layout.zone else None)
    named = {mark.tzinfo or stamp_zone for mark in stamps.marks}
    if None in named and len(named) > 1:
        usual = 2 * sum(not mark.tzinfo for mark in stamps.marks) > len(stamps.marks)
        odd = (row for row, mark in zip(table.rows, stamps.marks, strict=True) if (not mark.tzinfo) != usual)
        table.refuse(
            (row, "some time stamps have a zone and others none. Write them all alike.") for row in odd
        )
    written_in = " and ".join(sorted(str(zone or "local clock time") for zone in named))
    zone = request.site_zone or _site_clock(layout, area, named, written_in, request.carbon)
    rows, faults = intervals(table, stamps, values.per_kwh, stamp_zone or zone)
    if len(faults) > len(rows):
        raise InputError(str(RowError(faults)))
    if not rows:
        raise InputError("no row has both a time and a value. Fill them in.")
    site = f"is {zone}" if request.site_zone else f"is taken to be {zone}: give --timezone if it is not"
    clocks = (
        f"Time stamps are in {written_in}; the site's clock {site if zone else 'is taken never to change'}."
    )
    all_notes = [notes[0], values.note, *stamps.notes, clocks, *notes[1:]]
    if faults := {**table.faults, **faults}:
        count = f"{len(faults)} rows are" if len(faults) > 1 else "One row is"
        all_notes.append(f"{count} left out, of which no price is needed here. First, {RowError(faults)}")
    starts, ends, prices, lines = map(np.array, zip(*rows, strict=True))
    return DatedPrices(
        request.path, zone, values.currency, tuple(all_notes), starts, ends, prices, lines, faults
    )


def _site_clock(
    layout: Layout, area: str, named: set[datetime.tzinfo | None], written_in: str, carbon: bool
) -> datetime.tzinfo | None:
    """The clock of the area's users, or else that of the stamps if it may be a site's."""
    stamped = next(iter(named))
    in_europe = not carbon and bool(re.fullmatch(r"[CEW]ET|Europe/.*|UTC\+0[123]:00", str(stamped)))
    if home := layout.home(area, "europe" * in_europe):
        return (
            stamped if len(named) == 1 and stamped and not layout.site and same_clock(home, stamped) else home
        )
    fixed_by_market = bool(layout.zone) and isinstance(stamped, datetime.timezone)
    unknown_area = bool(layout.sites and stamped) and bool(_NO_PLACE.sub("", fold(area)).strip())
    if len(named) > 1 or stamped == datetime.UTC or fixed_by_market or unknown_area:
        where = f" of {quoted(area)}" * unknown_area
        example = Answer(("timezone",), "Europe/Berlin", "an example: write yours")
        raise Unclear(
            f"its times are in {written_in}, which leaves the site's clock{where} unknown. "
            "Give it with --timezone, such as Europe/Berlin.",
            questions=[Question("In which time zone is the site?", [example])],
        )
    return stamped
