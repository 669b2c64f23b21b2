"""How much power the pumps can give up for some hours, from plans under a cap on power."""

import re
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

from pumpsched._util.clock import DAY, MINUTE, format_duration, format_elapsed, parse_clock, parse_duration
from pumpsched.assessment.folder import Steps
from pumpsched.assessment.kinds import Kind
from pumpsched.assessment.steps import Outcome, Step
from pumpsched.assessment.variants import with_limits
from pumpsched.errors import InputError
from pumpsched.planning.loading import Site
from pumpsched.planning.options import SearchOptions
from pumpsched.results.assessment import Shedding
from pumpsched.study.periods import Frame, Period
from pumpsched.study.schema import PowerCap
from pumpsched.study.tariffs.tariff import MONTH, StepSeries, Windows

DEFAULT_WINDOW = "16:00-19:00"
_SHORTEST = 15 * MINUTE
_CAPS_TRIED = 4  # None at all, and then by halving.


def requests(window: str, length: str | None) -> list[Period]:
    """Spells of that length, one after another, that cover the window. The last ends with it."""
    ends = re.split(r"\s*(?:[-\u2013]|\bto\b)\s*", str(window).strip())
    try:
        start, end = map(parse_clock, ends)
    except (ValueError, InputError):
        raise InputError(f"--shed-window cannot be {window!r}: write one such as {DEFAULT_WINDOW}.") from None
    whole = (end - start) % DAY or DAY
    try:
        seconds = whole if length is None else parse_duration(str(length))
    except (ValueError, InputError):
        raise InputError(f"--shed-length cannot be {length!r}: write one such as 2h.") from None
    if not _SHORTEST <= seconds <= whole:
        raise InputError(
            f"A request to shed lasts from {format_duration(_SHORTEST)} up to its window, which is "
            f"{format_duration(whole)}. Change --shed-length or --shed-window."
        )
    starts = [*range(start, start + whole - seconds, seconds), start + whole - seconds]
    return [Period(each % DAY, (each + seconds) % DAY or DAY) for each in starts]


@dataclass(frozen=True)
class Shedder:
    """The day of a request starts and ends at the plan's levels, so that no other day pays for it."""

    site: Site
    kind: Kind
    plan: Outcome
    today: Outcome
    effort: SearchOptions
    steps: Steps
    command: str

    def shed(self, hours: Period) -> Generator[Step, Any, Shedding]:
        spec = self.kind.typical.spec
        windows = Frame(None, spec.clock_start, spec.horizon).windows(hours)
        best, too_low, kept = self.plan, 0.0, _peak_kw(self.plan.power, windows)
        for attempt in range(_CAPS_TRIED):
            if not round(kept, 1):
                break
            cap = round((too_low + kept) / 2, 1) if attempt else 0.0
            try:
                step = self._under_a_cap(hours, cap)
            except InputError as error:  # The cap contradicts another limit.
                found = Outcome(why_not=str(error))
            else:
                found = yield from self.steps.done(step)
            if found.why_not or found.concessions > self.plan.concessions:
                too_low = cap
            else:
                kept = min(cap, _peak_kw(found.power, windows))
                best = min(best, found, key=lambda each: _mean_kw(each.power, windows))
        planned, least = _mean_kw(self.plan.power, windows), _mean_kw(best.power, windows)
        return Shedding(
            hours=str(hours),
            today_kw=None if self.today.why_not else _mean_kw(self.today.power, windows),
            planned_kw=planned,
            least_kw=least,
            shed_kw=planned - least,
            cost=self._extra_cost(best, spec.horizon),
            folder=best.folder,
        )

    def _under_a_cap(self, hours: Period, kw: float) -> Step:
        cap = {"from": format_elapsed(hours.start), "to": format_elapsed(hours.end), "kw": kw}
        caps = [*self.site.study.limits.power_caps, PowerCap.model_validate(cap)]
        instance = self.kind.instance(with_limits(self.site, power_caps=caps, start_levels="model"))
        instance = replace(instance.starting_at(self.plan.start_levels), warm_start=self.plan.schedule)
        return Step(instance, effort=self.effort, command=self.command)

    def _extra_cost(self, shed: Outcome, horizon: int) -> float:
        """A single higher peak pays the whole month's rate, of which a horizon's bill has only its share."""
        new, old = shed.first_bill, self.plan.first_bill
        assert new and old
        rises = [cost - old.shares_of_a_month[name] for name, cost in new.shares_of_a_month.items()]
        for_the_month = sum(max(each, 0.0) for each in rises) * MONTH / horizon
        return max((new.cost - old.cost - sum(rises)) * DAY / horizon + for_the_month, 0.0)


def _mean_kw(power: StepSeries, windows: Windows) -> float:
    energy = sum(float(power.integral(end) - power.integral(start)) for start, end in windows)
    return energy / sum(end - start for start, end in windows)


def _peak_kw(power: StepSeries, windows: Windows) -> float:
    times = [time for start, end in windows for time in (start, *power.times) if start <= time < end]
    return float(power.at(times).max())
