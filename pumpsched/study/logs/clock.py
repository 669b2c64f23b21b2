"""From the stamps of a log, in whatever zone, to instants and to the site's clock."""

import datetime
from collections.abc import Sequence

import numpy as np

from pumpsched._util.arrays import Flags, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.errors import InputError
from pumpsched.study.logs.stamps import EPOCH

NO_TIME = np.iinfo(np.int64).min // 2


class SiteClock:
    """Instants are seconds since 1970. If no zone is known, the clock is taken never to change."""

    def __init__(self, site: datetime.tzinfo | None, stamped: datetime.tzinfo | None) -> None:
        """`stamped` is the zone of the stamps that name none, if it is not the site's."""
        self.zone, self._stamped = site, stamped or site
        self._offsets: dict[int, int] = {}
        self._named: set[datetime.tzinfo | None] = set()

    @property
    def is_unknown(self) -> bool:
        """Whether the stamps are in UTC, and nothing says what the site's clock showed."""
        return self.zone is None and datetime.UTC in self._named

    def instants(self, marks: Sequence[datetime.datetime | None]) -> Ints:
        """Two columns, which differ for an hour that the clocks repeat. An hour they skip has NO_TIME."""
        found = np.full((len(marks), 2), NO_TIME)
        for at, mark in enumerate(marks):
            if mark is None:
                continue
            zone = mark.tzinfo or self._stamped
            self._named.add(zone)
            both = [mark.replace(tzinfo=zone or datetime.UTC, fold=fold) for fold in (0, 1)]
            if both[0].timestamp() <= both[1].timestamp():
                found[at] = [round(each.timestamp()) for each in both]
                for each in both:
                    offset = (each.astimezone(self.zone) if self.zone else each).utcoffset()
                    self._offsets[round(each.timestamp())] = round(offset.total_seconds()) if offset else 0
        if None in self._named and len(self._named) > 1:
            raise InputError(
                "some time stamps have a zone and some have none. Write them all alike, or give --timezone."
            )
        return found

    def shown(self, instants: Ints) -> Ints:
        """What the clock shows, in seconds since it showed the start of 1970."""
        hours, offsets = np.array(sorted(self._offsets.items()) or [(0, 0)]).T
        return np.asarray(instants + offsets[(hours.searchsorted(instants, "right") - 1).clip(0)])

    def datetime(self, instant: int) -> datetime.datetime:
        return EPOCH + datetime.timedelta(seconds=int(self.shown(np.array([instant]))[0]))


def is_newest_first(times: Ints) -> bool:
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


def shown_before(readings: Ints) -> Flags:
    """Which readings of a clock are not later than all before them, as after the clocks go back."""
    return np.append(False, readings[1:] <= np.maximum.accumulate(readings)[:-1])


def unwrapped(clocks: Ints, start: int) -> Ints:
    """Clock times with no date, oldest first, as seconds since the midnight before `start`."""
    steps = (np.diff(clocks, prepend=start) + HOUR) % DAY - HOUR  # The clocks may go back an hour.
    return np.asarray(start + np.cumsum(steps))
