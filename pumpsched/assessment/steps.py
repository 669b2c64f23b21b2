"""The pieces of an assessment's work, as data that can be sent to another machine."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from math import inf

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.assessment.kinds import mean_series
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.planning.backtesting.task import DayTask, digest
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.instance import Instance
from pumpsched.planning.lasting import describe_trouble, settled
from pumpsched.planning.options import SearchOptions
from pumpsched.problem.costs import Bill, Costs, mean_bill
from pumpsched.problem.switching import timelines
from pumpsched.report.answers import own_faults, verdict_line
from pumpsched.report.wording import capital
from pumpsched.results import result_json
from pumpsched.results.record import FEASIBLE, INFEASIBLE
from pumpsched.study.specification import FORECAST, Case, Specification
from pumpsched.study.tariffs.tariff import ZERO, StepSeries
from pumpsched.study.week import Repetition

_MOST_FAULTS = 2


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a step found. It is stored so that a run can resume, and only the same version reads it."""

    why_not: str = ""
    """Why there are no bills."""
    failed: bool = False
    """It raised an error, and is tried again by the next run."""
    bills: tuple[Bill, ...] = ()
    """Of a settled horizon, under each of the step's tariffs."""
    kwh_per_day: float = 0.0
    power: StepSeries = ZERO
    lowest: dict[str, float] = field(default_factory=dict)
    """Each tank's lowest level, as a share of its range."""
    first_bill: Bill | None = None
    """Of a plan's own horizon."""
    start_levels: dict[str, float] = field(default_factory=dict)
    schedule: dict[str, Timeline] = field(default_factory=dict)
    """Empty if today's controls are kept."""
    concessions: int = 0
    """How many limits hold only because they were relaxed to what today's controls do."""
    cautions: tuple[str, ...] = ()
    settings: dict[str, str] = field(default_factory=dict)
    folder: str | None = None


@dataclass(frozen=True)
class Step:
    """With `effort`, a search. Then, with `tariffs`, weeks of its plan or else of today's controls."""

    instance: Instance
    tariffs: Sequence[Specification] = ()
    effort: SearchOptions | None = None
    case: Case = FORECAST
    """The demand of those weeks."""
    command: str = ""

    def fingerprint(self) -> str:
        instance = self.instance
        day = DayTask(datetime.date.min, instance, self.effort, "").fingerprint() if self.effort else ""
        own = [instance.document.to_bytes().hex(), instance.spec.links, instance.spec.limits, self.case]
        rates = [each.rates for each in (instance.spec, *self.tariffs)]
        return digest([version("pumpsched"), day, own, instance.spec.step, instance.spec.horizon, rates])

    def run(self) -> tuple[Outcome, dict[str, bytes]]:
        """With the files of its plan."""
        return self._plan(self.effort) if self.effort else (self._today(), {})

    def _today(self) -> Outcome:
        instance, today = with_baseline(self.instance)
        first = Outcome(lowest=self._lowest([today.whole_run()]))
        return self._in_the_long_run(first, instance, today.document, "Today's controls", from_start=False)

    def _plan(self, effort: SearchOptions) -> tuple[Outcome, dict[str, bytes]]:
        instance = self.instance
        result = DayTask(datetime.date.min, instance, effort, self.command).run()
        record, run = result._record, result._run
        files = result._model_and_schedule() | {"result.json": result_json.to_bytes(record)}
        if record.verdict == INFEASIBLE:
            faults = " ".join(f"{capital(each).rstrip('.')}." for each in own_faults(record)[:_MOST_FAULTS])
            return Outcome(why_not=f"No plan was found that keeps every limit. {faults}".strip()), files
        if instance.study.controls != "timed" and not record.triggers:
            return Outcome(why_not="The search ran out of time. Give a longer --time-limit."), files
        cautions = [f"{verdict_line(record)}."] * (record.verdict != FEASIBLE or bool(record.relaxed))
        if not record.scheduled:
            causes = (each.message for each in record.why_no_saving)
            cautions += ["No cheaper plan was found, so today's controls are kept.", *causes]
        outcome = Outcome(
            first_bill=_bill(Costs(result._network, instance.spec), run, instance.spec),
            power=_power([run]),
            start_levels=record.start_levels,
            schedule={link: record.schedule[link] for link in record.scheduled},
            concessions=len(record.relaxed),
            cautions=tuple(cautions),
            settings=record.settings,
        )
        if self.tariffs:
            written, from_start = replace(instance, network=result._network), bool(record.scheduled)
            subject = "The controls" if record.triggers else "The plan"
            long_run = self._in_the_long_run(outcome, written, result._document, subject, from_start)
            outcome = replace(long_run, power=outcome.power)
        return outcome, files

    def _in_the_long_run(
        self, outcome: Outcome, instance: Instance, model: Document, subject: str, from_start: bool
    ) -> Outcome:
        instance = replace(instance, repetition=Repetition.of_one(instance.spec))
        weeks = settled(instance, model, inf, on_skeleton=False, from_start=from_start, case=self.case)
        if weeks.fault:
            fault = describe_trouble(instance, weeks.fault)
            return replace(outcome, why_not=f"{subject} cannot go on for weeks. {fault}")
        if any(map(draws_absurd_power, weeks.runs)):
            return replace(outcome, why_not="The model's pumps draw an impossible power, so no cost is real.")
        if weeks.violation:
            broken = describe_trouble(instance, weeks.violation)
            caution = f"{subject} would violate a limit if never corrected. {broken}"
            outcome = replace(outcome, cautions=(*outcome.cautions, caution))
        assert weeks.bill  # There was no deadline.
        # Starts at midnight are known only where days follow each other.
        starts = {kind: cost for kind, cost in weeks.bill.by_kind.items() if kind == "starts"}
        bills, power, horizon = [], _power(weeks.runs), instance.spec.horizon
        for spec in self.tariffs:
            costs = Costs(instance.network, spec)
            mean = mean_bill([_bill(costs, run, spec) for run in weeks.runs])
            bills.append(replace(mean, by_kind={**mean.by_kind, **starts}))
        return replace(
            outcome,
            bills=tuple(bills),
            power=power,
            kwh_per_day=float(power.integral(horizon)) / HOUR * DAY / horizon,
            lowest=self._lowest(weeks.runs),
        )

    def _lowest(self, runs: Sequence[Run]) -> dict[str, float]:
        levels = np.min([run.level.min(axis=0) for run in runs], axis=0).tolist()
        pairs = zip(self.instance.network.tanks, levels, strict=True)
        return {tank.id: (level - tank.min_level) / tank.range for tank, level in pairs if tank.range}


def _bill(costs: Costs, run: Run, spec: Specification) -> Bill:
    return costs.bill(run, timelines(run, spec.horizon))


def _power(runs: Sequence[Run]) -> StepSeries:
    """Of all pumps together, in a mean horizon [kW]."""
    return mean_series([StepSeries.of(run.times, run.power.sum(axis=1)) for run in runs])
