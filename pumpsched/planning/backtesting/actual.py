"""A day as it turns out: under a demand that no plan has seen, with our pumping and with today's."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.hydraulics.network import Network
from pumpsched.model.demands import Demands
from pumpsched.model.document import Document
from pumpsched.planning.hand_back import beside_today
from pumpsched.planning.instance import Instance
from pumpsched.planning.replanning.handover import followed
from pumpsched.planning.replay import Replay
from pumpsched.planning.verification import as_result, verify
from pumpsched.result import Result
from pumpsched.study.demand.noise import demand_noise
from pumpsched.study.initial_state import InitialState
from pumpsched.study.specification import FORECAST
from pumpsched.study.tariffs.tariff import StepSeries

_AS_RUN = "This is the day as it was run, not a plan. Today's controls start from their own levels."


@dataclass(frozen=True)
class ActualDay:
    date: datetime.date
    ours: Instance
    today: Instance
    model: Network
    """The user's own."""
    noise: StepSeries | None
    """Factors on demand, from a day before this one's start."""
    command: str

    @classmethod
    def of(
        cls,
        date: datetime.date,
        ours: Instance,
        today: Instance,
        model: Network,
        deviation: float,
        seed: int,
        command: str,
    ) -> "ActualDay":
        noise = demand_noise(deviation, seed, date.toordinal() - 1, 4) if deviation else None
        day = cls(date, ours, today, model, noise, command)
        return replace(day, ours=day._as_run(ours), today=day._as_run(today))

    @property
    def length(self) -> int:
        """In seconds: 23 or 25 hours where the clocks change."""
        return self.ours.spec.horizon

    def disturbed(self, document: Document, begin: int) -> Document:
        """A model that starts so long after this day does, with the actual demand."""
        if self.noise is None:
            return document
        times = self.ours.network.times
        demands = Demands(document, times.pattern_start + begin, times.pattern_step, max(self.length, DAY))
        edges = (demands.edges + DAY + begin).clip(0)
        factors = np.diff(self.noise.integral(edges)) / np.diff(edges)
        return demands.written(demands.scaled(demands.all, factors), "ACTUAL")

    def run(
        self, document: Document, scheduled: Collection[str], verdicts: Sequence[str], plans: Sequence[Result]
    ) -> tuple[Result, InitialState, InitialState]:
        """Replay our model and today's. Return the day's result, and the state in which each ends."""
        replays = Replay(self.ours, document), Replay(self.today, self.today.to_hand_back())
        ours, today = (
            verify(
                instance, replay, instance.spec, scheduled=scheduled, command=self.command, with_headroom=None
            )
            for instance, replay in zip((self.ours, self.today), replays, strict=True)
        )
        day = beside_today(ours, self.today, replays[1], self.today.spec).changed(
            plans=tuple(verdicts),
            notes=(_AS_RUN, *ours.record.notes),
            simulations=sum(each.simulations for each in plans),
            seconds=sum(each.seconds for each in plans),
        )
        result, theirs = as_result(day, self.ours), as_result(today, self.today)
        return (
            result,
            followed(result, self.length, self.model)[0],
            followed(theirs, self.length, self.model)[0],
        )

    def _as_run(self, instance: Instance) -> Instance:
        """What has happened needs no margin, and no end levels: the next day pays for them. It does not
        repeat, so it has no settled age."""
        spec = instance.spec
        spec = replace(
            spec,
            cases=(FORECAST,),
            resolution_binds_today=False,
            links=tuple(replace(rules, cyclic=False) for rules in spec.links),
            limits=replace(spec.limits, end_levels="free", end_targets={}, operating_targets={}, max_ages={}),
        )
        return replace(instance, spec=spec, document=self.disturbed(instance.document, 0))
