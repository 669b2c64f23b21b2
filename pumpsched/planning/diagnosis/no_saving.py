"""Why no saving is stated: the cause, its item and the next step.

The causes come from today's run, from the linear program and from the replay of the plan.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pumpsched._util.wording import listed, sentence
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.diagnosis.plain_causes import (
    FULL,
    flat_out,
    flat_price,
    no_cost,
    no_storage,
    start_full,
    unsound,
)
from pumpsched.planning.gains import NOTABLE_SAVING
from pumpsched.planning.replay import suggested_limit
from pumpsched.problem.constraints.reservoirs import INFLOW
from pumpsched.problem.items import id_of
from pumpsched.problem.relaxation import Relaxation
from pumpsched.report.faults import fault_lines
from pumpsched.results.record import INFEASIBLE, Finding, Record
from pumpsched.search.budget import Stop
from pumpsched.search.constraint_vector import MAX_LEVEL, MIN_LEVEL
from pumpsched.study.specification import END_LEVEL

_MOST_CAUSES = _MOST_NAMED = 3
_LITTLE_ROOM = 0.02  # Of the cost. The linear program has errors of about half of this.
_OF_THE_TANK = (END_LEVEL, MIN_LEVEL, MAX_LEVEL, "range")  # Limits that no study sets.
_CUT_SHORT = (Stop.TIME_LIMIT, Stop.SIMULATION_LIMIT)


def with_causes(record: Record, request: PlanRequest, relaxation: Relaxation | None, hint: str) -> Record:
    """`hint` says what `--all-pumps` would gain, if it would."""
    if _states_a_saving(record):
        return replace(record, notes=(*record.notes, hint)) if hint else record
    causes = _Causes(record, request, relaxation or Relaxation(), hint).found()[:_MOST_CAUSES]
    said = not hint or any(hint in each.message for each in causes)
    return replace(record, why_no_saving=tuple(causes), notes=(*record.notes, *[hint] * (not said)))


def _states_a_saving(record: Record) -> bool:
    if record.long_run:
        return _is_notable(record.lasting_saving, record.long_run.today_cost)
    return bool(record.scheduled and record.baseline and _is_notable(record.net_saving, record.baseline.cost))


def _is_notable(saving: float | None, cost: float) -> bool:
    return saving is not None and round(saving, 2) > 0 and saving >= NOTABLE_SAVING * abs(cost)


class _Causes:
    def __init__(self, record: Record, request: PlanRequest, relaxation: Relaxation, hint: str) -> None:
        self._record, self._request, self._relaxation, self._hint = record, request, relaxation, hint
        self._instance, self._run = request.instance, request.today.whole_run()

    def found(self) -> list[Finding]:
        """Never empty, and the one to act on comes first."""
        record, instance, run = self._record, self._instance, self._run
        if draws_absurd_power(run) or record.baseline is None:
            return [unsound(record, can_be_priced=False)]
        if record.stopped in (Stop.INTERRUPTED, Stop.WORKERS_LOST):
            why = "was interrupted" if record.stopped == Stop.INTERRUPTED else "lost its workers"
            return [Finding("interrupted", "", f"The search {why} before it found a saving. Run it again.")]
        if record.verdict == INFEASIBLE:
            return list(self._infeasible())
        faults = [] if record.baseline.sound else [unsound(record, can_be_priced=True)]
        if plain := [*no_cost(record), *no_storage(instance, run, self._hint), *self._left_alone()]:
            if not instance.spec.scheduled or not record.baseline.cost:
                return [*plain, *faults]
            plain = plain if self._hint or self._is_all_cost(plain) else []
        found = [*self._of_the_plan(), *faults, *flat_out(instance, run), *plain, *flat_price(instance)]
        if not faults:
            found += [*self._first_levels(), *self._already_cheap(), *self._binding_limits()]
        if record.stopped == Stop.NO_TIME or not found:
            found += self._too_little_time()
        return found or [self._what_is_left()]

    def _is_all_cost(self, causes: Sequence[Finding]) -> bool:
        """Whether their pumps use most of the energy. A small booster explains nothing."""
        pumps = {item for each in causes for item in each.item.split(", ")}
        energy = self._run.spans @ self._run.power
        theirs = energy[np.isin(self._instance.network.pump_ids, list(pumps))].sum()
        return bool(theirs >= energy.sum() / 2)

    def _left_alone(self) -> Iterator[Finding]:
        study = self._instance.study
        if pumps := [
            rules.id
            for rules in self._instance.spec.links
            if not rules.scheduled
            and (
                rules.id in study.links or rules.protections.obstacle or study.for_pump(rules.id).own_controls
            )
        ]:
            what = sentence(pumps, "Pump", "is not scheduled", "are not scheduled")
            step = "Drop own_controls or [links] from the study, or release the protection that a note names."
            message = f"{what}, because of the study or of a protection in the model. {step}"
            yield Finding("not scheduled", ", ".join(pumps), message)

    def _infeasible(self) -> Iterator[Finding]:
        record, obstacles = self._record, self._relaxation.obstacles
        plain = [each for each in flat_out(self._instance, self._run) if each.kind == "supply below demand"]
        yield from plain
        if set_by_study := [each for each in obstacles if each[0] not in _OF_THE_TANK]:
            yield _limits(set_by_study, "Even pumps that switch freely seem unable to keep")
        elif obstacles and not plain:
            yield self._tanks_out_of_reach([id_of(item) for _, item in obstacles])
        elif not plain and record.violations:
            if record.baseline and not record.baseline.sound and not record.sound:
                yield unsound(record, can_be_priced=True)
            line = fault_lines(record.violations)[0]
            worst = next(each for each in record.violations if line.startswith(each.message))
            step = "Loosen that limit, or the rules on starts and run times."
            yield Finding(
                "limit", id_of(worst.item), f"No schedule was found that mends this: {line}. {step}"
            )
        if not (obstacles or plain) and record.stopped != Stop.NOTHING_TO_SCHEDULE:
            yield from self._too_little_time()

    def _tanks_out_of_reach(self, items: list[str]) -> Finding:
        tanks = list(dict.fromkeys(items))
        if full := [each for each in start_full(self._instance) if each in tanks]:
            return self._full_at_first(full)
        what = sentence(tanks, "tank", "within its levels", "within their levels")
        step = "Check the demand and the pump curves, or allow lower end levels with --end-levels as-today."
        message = f"Even pumps that switch freely seem unable to keep {what}. {step}"
        return Finding("supply below demand", ", ".join(tanks), message)

    def _of_the_plan(self) -> Iterator[Finding]:
        """A plan was handed back, and is no cheaper in the end."""
        record, today = self._record, self._record.baseline
        if not (record.scheduled and today):
            return
        if record.long_run and _is_notable(record.net_saving, today.cost):
            yield self._first_day_only()
        elif broken := [each for each in today.violations if each not in record.violations and today.sound]:
            line = fault_lines(broken)[0]
            worst = next(each for each in broken if line.startswith(each.message))
            step = "Today's lower cost comes from that. Loosen the limit only if that is acceptable."
            what = f"The plan keeps a limit that today's controls violate: {line}."
            yield Finding("limit", id_of(worst.item), f"{what} {step}")

    def _first_day_only(self) -> Finding:
        if any(each.kind in ("weekday demand", "weekday prices") for each in self._record.findings):
            why = "the model's days differ, and the first is not a typical one. Use --horizon 7d."
        else:
            why = "today's controls cost less once their levels have settled. Try --start-levels free."
        return Finding("saving does not last", "", f"The plan is cheaper only at first: {why}")

    def _first_levels(self) -> Iterator[Finding]:
        instance, free = self._instance, self._relaxation.free_levels
        if self._record.free_levels or instance.spec.limits.end_levels == "free":
            return
        in_service = [each for each in instance.network.tanks if each.id not in instance.spec.idle_tanks]
        full = start_full(instance)
        if full and {each.id for each in in_service} <= set(full):
            yield self._full_at_first(full)
        elif free and free.gain > _LITTLE_ROOM * abs(self._record.cost) and in_service:
            moves = {
                t.id: abs(free.by_tank.get(t.id, t.level) - t.level) / (t.range or 1) for t in in_service
            }
            tank = max(moves, key=lambda each: moves[each])
            what = (
                f"The tanks must end at their first levels, which leave little room, most of all in {tank}."
            )
            gain = f"--start-levels free may cost about {free.gain / abs(self._record.cost):.0%} less."
            yield Finding("first levels", tank, f"{what} {gain}")

    def _full_at_first(self, tanks: list[str]) -> Finding:
        what = sentence(tanks, "Tank", "starts", "start") + f" over {FULL:.0%} full and must end so"
        step = "Use --start-levels free, or give the usual first levels in [TANKS]."
        return Finding(
            "first levels", ", ".join(tanks), f"{what}, which leaves no room for cheap hours. {step}"
        )

    def _room(self) -> float | None:
        """The share of the cost that pumps which switch freely could still save."""
        least, cost = self._relaxation.least_cost(self._record.cost), self._record.cost
        return None if least is None or not cost else (cost - least) / abs(cost)

    def _already_cheap(self) -> Iterator[Finding]:
        run, spec = self._run, self._instance.spec
        prices = np.transpose(
            [spec.prices_for(each).at(run.times[:-1]) for each in self._instance.network.pump_ids]
        )
        energy = run.power[:-1] * run.spans[:-1, None]
        paid, least = (energy * prices).sum(), (energy * prices.min(axis=0)).sum()
        if np.ptp(prices, axis=0).any() and paid - least <= _LITTLE_ROOM * abs(paid):
            what = "Today's controls already buy nearly all of their energy at the lowest price."
            yield Finding(
                "already cheap", "", f"{what} Keep them, and check that the tariff is the one you pay."
            )

    def _binding_limits(self) -> Iterator[Finding]:
        """Where the linear program can do no better either, its duals say what holds it back."""
        room, costs = self._room(), self._relaxation.limit_costs
        kept = self._instance.spec.reservoir_inflows
        if room is None or room > _LITTLE_ROOM:
            costs = tuple(each for each in costs if each.limit == INFLOW and id_of(each.item) in kept)
        if binding := [(each.limit, each.item) for each in costs if each.limit not in _OF_THE_TANK]:
            yield _limits(binding, "A cheaper schedule would violate")

    def _too_little_time(self) -> Iterator[Finding]:
        record, options, today = self._record, self._request.options, self._request.today
        room = self._room()
        if record.stopped not in (Stop.NO_TIME, *_CUT_SHORT) or (room is not None and room <= _LITTLE_ROOM):
            return
        if record.stopped == Stop.SIMULATION_LIMIT:
            step = "Raise --max-simulations, or drop it."
        else:
            needed = suggested_limit(today.seconds(), today.verification_seconds())
            step = f"Try --time-limit {max(needed, 3 * options.seconds):.0f}."
        what = f"The search was cut short after {record.simulations:,} simulations."
        yield Finding("too little time", "", f"{what} {step}")

    def _what_is_left(self) -> Finding:
        record, room = self._record, self._room()
        if self._instance.study.controls != "timed":
            step = "Try --controls timed, to see what the best clock times would save."
            return Finding("level controls", "", f"No level controls were found that beat today's. {step}")
        pumps = [rules.id for rules in self._instance.spec.scheduled]
        if room is not None and room > _LITTLE_ROOM:
            what = (
                f"Pumps that switch freely might cost less, but not within the rules on pump {listed(pumps)}."
            )
            return Finding(
                "limit", ", ".join(pumps), f"{what} Raise --max-starts, or shorten min_run and min_rest."
            )
        if small := [id_of(each.item) for each in record.limit_costs if each.limit in (MIN_LEVEL, MAX_LEVEL)]:
            tanks = list(dict.fromkeys(small))
            what = sentence(tanks, "Tank", "is", "are") + " too small to move more pumping into cheap hours."
            return Finding(
                "little storage", ", ".join(tanks), f"{what} More storage is the next thing to price."
            )
        what = "The search found nothing notably cheaper than today's controls within the limits."
        return Finding(
            "already cheap", "", f"{what} Keep them, and check that the tariff is the one you pay."
        )


def _limits(limits: Sequence[tuple[str, str]], opening: str) -> Finding:
    limits = limits[:_MOST_NAMED]
    step = "Loosen it in the study if you can." if len(limits) == 1 else "Loosen one in the study if you can."
    if limits[0][0] == INFLOW:
        step = f'If it needs less water, set keep_inflow = false under [sources."{id_of(limits[0][1])}"].'
    named = listed([f"the limit on the {limit} of {item}" for limit, item in limits])
    items = dict.fromkeys(id_of(item) for _, item in limits)
    return Finding("limit", ", ".join(items), f"{opening} {named}. {step}")
