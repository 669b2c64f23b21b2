"""A search that starts from today's controls, and takes the pumps over from them one at a time.

It begins with the pump that pays most above its lowest price. It drops some of that pump's expensive hours,
and adds cheap ones in their place. If that gains, it looks for the largest share that does.

A step is kept only if it is feasible and cheaper, so the search can stop at any moment with what it has
gained. That suits a model that is slow to simulate, or that has faults which no schedule can remove.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.errors import InputError
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluation, Evaluator, in_each_case, score
from pumpsched.problem.partial import releasing
from pumpsched.problem.switching import conform
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.study.specification import FORECAST
from pumpsched.study.tariffs.tariff import StepSeries

_SLOT = 15 * MINUTE  # Pumping is moved in pieces of this length.
_FIRST_SHARE = 0.25  # Of a pump's expensive hours. If it cannot spare so few, it is left alone.
_BISECTIONS = 3  # After all of them have been tried. More would gain less than trying the next pump.
_MAKE_UP = (1.1, 0.0)  # Cheap hours added for each one dropped: a full tank takes less, or none is needed.
_RECHECKS = 2  # Of the largest shares that hold. A one-minute run costs as much as a whole bisection.
_SIMULATIONS = 12  # The most that one pump's trials take, in each case.
_LONGEST_NUDGE = 5  # Multiples of the resolution.


@dataclass(frozen=True)
class PartialCandidate(Candidate):
    """A schedule for some links. The others keep their own controls."""

    timelines: Schedule
    """What every link then does."""


def shifted(timeline: Timeline, prices: StepSeries, share: float, late: bool, make_up: float) -> Timeline:
    """Drop a share of the pumping that is not at the lowest price, the most expensive first, and add cheaper.

    Among hours of one price, `late` takes the last and not the first.
    """
    edges = sorted({*range(0, timeline.horizon, _SLOT), *timeline.switches, timeline.horizon})
    slots = [(float(prices.at(start)), start, end) for start, end in pairwise(edges)]
    lowest, order = min(slots)[0], -1 if late else 1
    running = [slot for slot in slots if timeline.setting_at(slot[1]) and slot[0] > lowest]
    resting = [slot for slot in slots if not timeline.setting_at(slot[1])]
    left, dropped, paid = share * sum(end - start for _, start, end in running), 0.0, lowest
    setting = max(timeline.speeds, default=1.0)
    for paid, start, end in sorted(running, key=lambda slot: (-slot[0], order * slot[1])):  # noqa: B007
        timeline, dropped = timeline.with_spell(start, end, 0.0), dropped + end - start
        if dropped >= left:
            break
    owed = make_up * dropped
    for price, start, end in sorted(resting, key=lambda slot: (slot[0], order * slot[1])):
        if owed <= 0 or price >= paid:
            break
        timeline, owed = timeline.with_spell(start, end, setting), owed - (end - start)
    return timeline


@dataclass(frozen=True)
class _TakeOver:
    """Schedule one more link, with as much as it can move into cheap hours."""

    link: str
    base: PartialCandidate
    known: Timeline | None
    """A timeline that gained from another base."""
    simulations: float

    def run(self, context: SearchContext, report: TaskReport) -> None:
        report.starved = not context.can_afford(runs=2, verifications=1)
        if report.starved:
            return
        try:
            problem = releasing(context.problem, {*self.base.schedule, self.link})
        except InputError:  # One rule drives this link and others, and cannot be split.
            return
        # The links that keep their controls may chatter as they do today.
        evaluator, spec = Evaluator(problem, context.evaluator.allowance, PATIENT_STEPS), problem.spec
        gains = sorted(self._gains(context, evaluator), key=lambda each: each[1].bill.cost)
        for schedule, forecast in gains[:_RECHECKS]:
            standing = score(_in_every_case(evaluator, schedule, forecast))
            if standing < self.base.score:
                timelines = dict(zip((rules.id for rules in spec.links), forecast.timelines, strict=True))
                report.offer(PartialCandidate(schedule, standing, timelines))
                return

    def _gains(self, context: SearchContext, evaluator: Evaluator) -> Iterator[tuple[Schedule, Evaluation]]:
        """Schedules that are feasible and cheaper under the forecast."""
        spec, now = evaluator.spec, self.base.timelines[self.link]
        rules, prices = next(each for each in spec.links if each.id == self.link), spec.prices_for(self.link)
        seen: dict[Timeline, tuple[Schedule, Evaluation] | None] = {now: None}

        def gain(timeline: Timeline) -> tuple[Schedule, Evaluation] | None:
            timeline = conform(rules, timeline, spec.resolution)
            if timeline not in seen and context.can_afford(runs=1, verifications=1):
                lines = {**self.base.schedule, self.link: timeline}
                schedule = {each.id: lines[each.id] for each in spec.scheduled}
                evaluation = evaluator.evaluate(schedule)
                better = not evaluation.violation and evaluation.bill.cost < self.base.score.cost
                seen[timeline] = (schedule, evaluation) if better else None
            return seen.get(timeline)

        if self.known and (found := gain(self.known)):
            yield found
            return
        ways = ((late, make_up) for make_up in _MAKE_UP for late in (True, False))
        if way := next((way for way in ways if gain(shifted(now, prices, _FIRST_SHARE, *way))), None):
            holds, fails = _FIRST_SHARE, 1.0
            for _ in range(0 if gain(shifted(now, prices, 1.0, *way)) else _BISECTIONS):
                share = (holds + fails) / 2
                holds, fails = (share, fails) if gain(shifted(now, prices, share, *way)) else (holds, share)
        yield from filter(None, seen.values())


@dataclass(frozen=True)
class Nudge:
    """Move the runs of a schedule by a few minutes, until the faults elsewhere are no worse than today's.

    Their size depends on where EPANET's steps end, and so on every switch.
    """

    schedule: Schedule
    seed: int
    simulations: float = 500

    def run(self, context: SearchContext, report: TaskReport) -> None:
        spec, rng, schedule = context.spec, Random(self.seed), self.schedule
        evaluator = Evaluator(context.problem, context.evaluator.allowance, PATIENT_STEPS)
        best = evaluator.evaluate_cases(schedule)
        while not score(best).feasible:
            if not (runs := [(rules, run) for rules in spec.scheduled for run in schedule[rules.id].runs]):
                return
            rules, (start, end, setting) = rng.choice(runs)
            early, late = (spec.resolution * rng.randint(-_LONGEST_NUDGE, _LONGEST_NUDGE) for _ in range(2))
            moved = (max(start + early, 0), min(end + late, spec.horizon), setting)
            timeline = schedule[rules.id].with_spell(start, end, 0.0)
            timeline = timeline.with_spell(*moved) if moved[0] < moved[1] else timeline
            tried = {**schedule, rules.id: conform(rules, timeline, spec.resolution)}
            if score(evaluations := evaluator.evaluate_cases(tried)) < score(best):
                schedule, best = tried, evaluations
        timelines = zip((rules.id for rules in spec.links), best[0].timelines, strict=True)
        report.offer(PartialCandidate(schedule, score(best), dict(timelines)))


def _in_every_case(evaluator: Evaluator, schedule: Schedule, forecast: Evaluation) -> list[Evaluation]:
    return in_each_case(
        evaluator.spec, lambda case: forecast if case == FORECAST else evaluator.evaluate(schedule, case)
    )


class Takeover:
    """Its problem has today's controls in it: see `releasing`."""

    def __init__(
        self, today: PartialCandidate, potential: Mapping[str, float], cases: int, patience: float
    ) -> None:
        """`potential` is the most that each link could save by itself. They are tried in that order, until
        `patience` of them in a row have gained nothing."""
        self._patience, self._failures = patience, 0
        self._best, self._simulations = today, _SIMULATIONS + _RECHECKS * cases
        ranked = sorted(potential, key=lambda link: -potential[link])
        self._waiting = deque[tuple[str, Timeline | None]](
            (link, None) for link in ranked if potential[link] > 0
        )

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if not self._waiting or self._failures >= self._patience:
            return None
        link, known = self._waiting.popleft()
        return _TakeOver(link, self._best, known, self._simulations)

    def absorb(self, task: Task, report: TaskReport) -> None:
        assert isinstance(task, _TakeOver)
        self._failures = 0 if report.best else self._failures + 1
        if not isinstance(found := report.best, PartialCandidate):
            return
        behind = found
        if found.score < self._best.score:
            behind, self._best = self._best, found
        # Tasks that ran side by side had one base. The lesser gain is tried again, on top of the greater.
        lost = [each for each in behind.schedule.items() if each[0] not in self._best.schedule]
        self._waiting.extendleft(lost)
