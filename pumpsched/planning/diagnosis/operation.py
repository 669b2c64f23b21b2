"""What goes wrong in the run under today's controls."""

from collections.abc import Iterator

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.wording import listed
from pumpsched.hydraulics.codes import WARNINGS
from pumpsched.hydraulics.run import Run
from pumpsched.model.controls import driven_links
from pumpsched.model.units import no_supply_below
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.problem.constraint import Margin, margins
from pumpsched.problem.constraints.pressures import LOWEST_PRESSURE, UNMET
from pumpsched.problem.constraints.soundness import EMPTY, UNACCOUNTED, idle
from pumpsched.problem.evaluator import assess
from pumpsched.problem.items import id_of
from pumpsched.problem.scope import NO_FLOW
from pumpsched.results.findings import is_no_supply
from pumpsched.results.record import Finding
from pumpsched.study.specification import FORECAST, WARNING

ABSURD_KW = 1e6  # Several times the largest pump that there is.
_CHATTER = 48  # Times a day that flow stops and starts: more than any operator would allow.
_NOTABLE_FALL = 0.05  # Of a tank's range.
_UNCONVERGED = (f"1, {WARNINGS[1]}", f"2, {WARNINGS[2]}")


def draws_absurd_power(run: Run) -> bool:
    return bool(run.power.max(initial=0) > ABSURD_KW)


class TodaysRun:
    def __init__(self, instance: Instance, today: Replay) -> None:
        self._instance, self._network, self._today, self._run = (
            instance,
            instance.network,
            today,
            today.whole_run(),
        )
        limits = assess(self._network, instance.spec, FORECAST, self._run).limits
        broken = (limit for limit in limits if limit.violations(self._run).any())
        self._broken = [each for limit in broken for each in margins(limit, self._run, "") if not each.ok]
        self._broken.sort(key=lambda each: each.margin)

    def findings(self) -> Iterator[Finding]:
        yield from self._convergence()
        yield from self._absurd_power()
        yield from self._dry_zones()
        yield from self._tanks()
        yield from self._pumps()

    def _of(self, limit: str) -> dict[str, Margin]:
        return {id_of(each.item): each for each in self._broken if each.limit == limit}

    def _at(self, margin: Margin) -> str:
        return self._instance.spec.clock.text(margin.time or 0)

    def _lasting(self, margin: Margin) -> str:
        length = f"{margin.value * MINUTE / HOUR:.1f} h" if margin.value >= 60 else f"{margin.value:.2g} min"
        return f"for {length}, first at {self._at(margin)}"

    def _convergence(self) -> Iterator[Finding]:
        advice = (
            "Raise Trials or set Unbalanced Continue in [OPTIONS], and look at what switches at that time."
        )
        unconverged = [each for each in self._broken if each.limit == WARNING and each.item in _UNCONVERGED]
        if failure := self._today.failure:
            yield Finding("no convergence", "", f"Under today's controls {failure}. {advice}")
        elif unconverged:
            yield Finding(
                "no convergence",
                "",
                f"The hydraulics do not converge {self._lasting(unconverged[0])}. {advice}",
            )

    def _absurd_power(self) -> Iterator[Finding]:
        peaks = zip(self._network.pump_ids, self._run.power.max(axis=0).tolist(), strict=True)
        absurd = {pump: f"draws {peak:.1e} kW" for pump, peak in peaks if peak > ABSURD_KW}
        advice = "No cost from this model means anything. Check the pump curves, and what cuts off the flow."
        yield from grouped("absurd power", "Pump", absurd, "draw more than any real pump", advice)

    def _dry_zones(self) -> Iterator[Finding]:
        advice = "Check the tanks, pumps and closed pipes that supply them."
        low = {name: each for name, each in self._of(LOWEST_PRESSURE).items() if each.value < 0}
        if dry := [name for name, each in low.items() if is_no_supply(each, each.value)]:
            pressures = self._run.of("pressure", dry)
            row = (pressures < no_supply_below(self._network.units.pressure)).any(axis=1).argmax()
            first = self._instance.spec.clock.text(int(self._run.times[row]))
            what = f"There is no supply at {_junctions(dry)}, first at {first}."
            yield Finding("dry zone", ", ".join(low), f"{what} {advice}")
        elif low:
            name, worst = next(iter(low.items()))
            lowest = f"{worst.value:,.1f} {worst.unit} at {name}, {self._at(worst)}"
            what = f"Pressure is negative at {_junctions(list(low))}: {lowest}."
            yield Finding("dry zone", ", ".join(low), f"{what} {advice}")
        if short := self._of(UNMET):
            name, worst = next(iter(short.items()))
            what = f"Demand is not met at {_junctions(list(short))}: at {name} {self._lasting(worst)}."
            yield Finding("dry zone", ", ".join(short), f"{what} {advice}")

    def _tanks(self) -> Iterator[Finding]:
        network, run = self._network, self._run
        empty = {tank: f"is empty {self._lasting(each)}" for tank, each in self._of(EMPTY).items()}
        yield from grouped(
            "empty tank", "Tank", empty, "run empty", "Check the demand, and the pumps and their controls."
        )
        lost = {
            tank: f"loses or invents {each.value:,.0f} {each.unit} while it is full or empty"
            for tank, each in self._of(UNACCOUNTED).items()
        }
        advice = "Add a control that stops the inflow, or let the tank overflow."
        yield from grouped("water balance", "Tank", lost, "lose or invent water while full or empty", advice)
        falls = run.level[0] - run.level[-1]
        gains = run.inflow.max(axis=0) * network.units.volume_per_flow > NO_FLOW
        draining = {
            tank.id: f"only drains, by {fall:.2f} {network.units.length} in all"
            for tank, fall, gain in zip(network.tanks, falls, gains, strict=True)
            if not gain and fall > _NOTABLE_FALL * tank.range
        }
        advice = "Check that something can fill it, and that its first level is right."
        yield from grouped("draining tank", "Tank", draining, "only drain", advice)
        unused = {
            tank: "exchanges no water, so it is out of service"
            for tank, out in zip(network.tank_ids, idle(network, run), strict=True)
            if out
        }
        advice = "That is no fault. If it is in use, open its pipe."
        yield from grouped(
            "tank out of service", "Tank", unused, "exchange no water, so they are out of service", advice
        )

    def _pumps(self) -> Iterator[Finding]:
        network, run = self._network, self._run
        flowing = run.flow * network.units.volume_per_flow > NO_FLOW
        starts = (flowing[1:] & ~flowing[:-1]).sum(axis=0)
        days = max(int(run.times[-1]) / DAY, 1)
        chatter = {
            pump: f"stops and starts {count:,} times"
            for pump, count in zip(network.pump_ids, starts.tolist(), strict=True)
            if count > _CHATTER * days
        }
        advice = f"The run takes {len(run.times):,} steps. Set on and off levels well apart, below the top."
        yield from grouped(
            "chatter", "Pump", chatter, f"stop and start up to {np.max(starts, initial=0):,} times", advice
        )
        stalled = {
            pump: f"is on with no flow {self._lasting(each)}" for pump, each in self._of("stalled").items()
        }
        advice = "A full tank, a closed link or too high a head blocks it. Add a control that stops the pump."
        yield from grouped("stalled pump", "Pump", stalled, "are on with no flow at times", advice)
        driven = driven_links(self._instance.document)
        free = {
            pump.id: f"has no controls, so it is {'on' if on else 'off'} all day"
            for pump, on in zip(network.pumps, run.speed[0] > 0, strict=True)
            if pump.id not in driven and not pump.has_pattern
        }
        advice = "If that is not how the site runs, add its controls: the saving is measured against them."
        yield from grouped(
            "pump without controls", "Pump", free, "have no controls, so each is on or off all day", advice
        )


def _junctions(names: list[str]) -> str:
    return f"junction{'s' * (len(names) > 1)} {listed(names)}"
