"""The order of an assessment's work.

Today's controls run first, because their lowest levels set the default reserves. Then all the searches run
side by side: the base, its unattended controls, and each option. Last come the requests to shed, which start
from the base's plan.
"""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from pumpsched._util.clock import DAY
from pumpsched.assessment.figures import Year
from pumpsched.assessment.folder import Steps
from pumpsched.assessment.kinds import kinds_by_demand, kinds_left_alone, kinds_to_plan
from pumpsched.assessment.shedding import Shedder
from pumpsched.assessment.steps import Outcome, Step
from pumpsched.assessment.variants import Variant, changed, default_reserves, with_limits, with_reserves
from pumpsched.assessment.year import days_of, first_day, last_dated_day
from pumpsched.errors import InputError
from pumpsched.planning.backtesting.dispatch import Dispatcher, Job
from pumpsched.planning.loading import Site
from pumpsched.planning.options import SearchOptions
from pumpsched.problem.settling import horizons_to_settle
from pumpsched.results.assessment import Shedding
from pumpsched.study.demand.noise import demand_noise
from pumpsched.study.periods import Period
from pumpsched.study.specification import FORECAST, Case

_DEMAND_ERROR = 0.1  # Where the study gives none.


@dataclass
class Work:
    base: Site
    variants: Sequence[Variant]
    requests: Sequence[Period]
    effort: SearchOptions
    tuning: SearchOptions
    """The effort for unattended controls."""
    steps: Steps
    command: str
    on_progress: Callable[[int, int], None]

    options: dict[int, Year] = field(default_factory=dict)
    """By the place of the variant."""
    unreadable: dict[int, str] = field(default_factory=dict)
    reserves: dict[str, float] = field(default_factory=dict)
    """The base's default ones."""
    shedding: dict[int, Shedding] = field(default_factory=dict)
    _done: int = 0

    def __post_init__(self) -> None:
        sites = {at: each.site for at, each in enumerate(self.variants) if each.site}
        self.unreadable = {at: each.error for at, each in enumerate(self.variants) if not each.site}
        last_days = [last_dated_day(self.base), *(self._last_day(at, site) for at, site in sites.items())]
        self.first_day = first_day(self.base, last_days)
        days = days_of(self.base, self.first_day)
        self.ours, self.unattended = Year(kinds_to_plan(days)), Year(kinds_left_alone(days))
        self.today = Year(kinds_by_demand(self.ours.kinds))
        self.today_unattended = Year(kinds_by_demand(self.unattended.kinds))
        for at in sites.keys() - self.unreadable:
            try:
                self.options[at] = Year(kinds_to_plan(days_of(sites[at], self.first_day)))
            except InputError as error:
                self.unreadable[at] = str(error)
        years = (self.today, self.ours, self.today_unattended, self.unattended, *self.options.values())
        self._total = sum(len(each.kinds) for each in years) + len(self.requests)

    @property
    def demand_error(self) -> float:
        return self.base.study.robust.demand_error or _DEMAND_ERROR

    def do(self, dispatcher: Dispatcher) -> None:
        wrong = self._wrong_demand()
        self.on_progress(0, self._total)
        with dispatcher.opened(self._total) as work_through:
            work_through(
                [*self._jobs(self.today, self.base), *self._jobs(self.today_unattended, self.base, wrong)]
            )
            if failure := next((each for each in self.today.outcomes.values() if each.failed), None):
                raise InputError(failure.why_not)
            lowest = _lowest(self.today.outcomes.values())
            self.reserves = default_reserves(self.base, lowest)
            base = with_reserves(self.base, self.reserves)
            work_through(self._searches(base, lowest, wrong))
            work_through(self._requests(base))
        self.on_progress(self._total, self._total)

    def _searches(self, base: Site, lowest: dict[str, float], wrong: Case) -> Iterator[Job]:
        robust = base.study.robust.model_copy(update={"demand_error": self.demand_error})
        guarded = with_limits(changed(base, controls="guarded", robust=robust), start_levels="model")
        yield from self._jobs(self.unattended, guarded, wrong, self.tuning)
        yield from self._jobs(self.ours, base, effort=self.effort)
        for at, year in sorted(self.options.items()):
            site = self.variants[at].site
            assert site
            yield from self._jobs(
                year, with_reserves(site, default_reserves(site, lowest)), effort=self.effort
            )

    def _jobs(
        self, year: Year, site: Site, case: Case = FORECAST, effort: SearchOptions | None = None
    ) -> Iterator[Job]:
        def job(place: int) -> Job:
            kind = year.kinds[place]
            try:
                step = Step(kind.instance(site), kind.tariffs[0], effort, case, self.command)
            except InputError as error:
                year.outcomes[place] = Outcome(why_not=str(error), failed=True)
            else:
                year.outcomes[place] = yield from self.steps.done(step)
            self._count()

        return map(job, range(len(year.kinds)))

    def _requests(self, base: Site) -> Iterator[Job]:
        """On the commonest kind of day."""
        kind, plan, today = self.ours.kinds[0], self.ours.outcomes[0], self.today.outcomes[0]
        shedder = Shedder(base, kind, plan, today, self.effort, self.steps, self.command)

        def job(place: int) -> Job:
            self.shedding[place] = yield from shedder.shed(self.requests[place])
            self._count()

        return map(job, range(0 if plan.why_not else len(self.requests)))

    def _wrong_demand(self) -> Case:
        """Days go by number, and no search has seen those of real dates."""
        horizon = self.ours.kinds[0].typical.spec.horizon
        days = horizons_to_settle(horizon) * horizon // DAY
        noise = demand_noise(self.demand_error, self.effort.seed, datetime.date.max.toordinal(), days)
        return Case("random demand", tuple(zip(noise.times, noise.values, strict=True)), week_long=True)

    def _last_day(self, at: int, site: Site) -> datetime.date | None:
        try:
            return last_dated_day(site)
        except InputError as error:
            self.unreadable[at] = str(error)
            return None

    def _count(self) -> None:
        self._done += 1
        self.on_progress(self._done, self._total)


def _lowest(outcomes: Iterable[Outcome]) -> dict[str, float]:
    """Of each tank, in any of them."""
    return dict(sorted((pair for each in outcomes for pair in each.lowest.items()), reverse=True))
