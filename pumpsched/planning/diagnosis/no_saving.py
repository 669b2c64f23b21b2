"""Why no saving is stated: the cause, its item and the next step.

The causes come from today's run, from the linear program and from the replay of the plan.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched._util.wording import listed, sentence
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.diagnosis import plain_causes as plain
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.gains import NOTABLE_SAVING
from pumpsched.planning.replay import suggested_limit
from pumpsched.problem.constraints.reservoirs import INFLOW
from pumpsched.problem.items import id_of
from pumpsched.problem.relaxation import Relaxation
from pumpsched.results.record import INFEASIBLE, Finding, Record
from pumpsched.search.budget import Stop
from pumpsched.search.constraint_vector import MAX_LEVEL, MIN_LEVEL
from pumpsched.study.specification import END_LEVEL

NONE_FOUND = "none found"
"""The kind that is given where no cause is known."""
_MOST_NAMED = 3
_LITTLE_ROOM = 0.02  # Of the cost. The linear program has errors of about half of this.
_RUNS_PER_LINK = 50  # A search that has had so many seldom finds its first saving later.
_OF_THE_TANK = (END_LEVEL, MIN_LEVEL, MAX_LEVEL, "range")  # Limits that no study sets.
_HOURS_RULES = ("must_run", "out_of_service", "max_hours")  # The linear program keeps these,
_SWITCHING_RULES = ("max_starts", "max_switches", "min_run", "min_rest", "max_run", "no_starts")  # not these.


def with_causes(record: Record, request: PlanRequest, relaxation: Relaxation | None, hint: str) -> Record:
    """`hint` says what `--all-pumps` would gain, if it would."""
    causes = []
    if not _states_a_saving(record):
        causes = _Causes(record, request, relaxation or Relaxation(), hint).found()[:_MOST_NAMED]
    unsaid = [hint] if hint and not any(hint in each.message for each in causes) else []
    return replace(record, why_no_saving=tuple(causes), notes=(*record.notes, *unsaid))


def _states_a_saving(record: Record) -> bool:
    """Of a plan that is to be repeated, only the saving that lasts counts."""
    if record.repeats:
        return bool(record.long_run and _is_notable(record.lasting_saving, record.long_run.today_cost))
    return _saves_at_first(record)


def _saves_at_first(record: Record) -> bool:
    return bool(record.scheduled and record.baseline and _is_notable(record.net_saving, record.baseline.cost))


def _is_notable(saving: float | None, cost: float) -> bool:
    return saving is not None and round(saving, 2) > 0 and saving >= NOTABLE_SAVING * abs(cost)


class _Causes:
    def __init__(self, record: Record, request: PlanRequest, relaxation: Relaxation, hint: str) -> None:
        self._record, self._request, self._relaxation, self._hint = record, request, relaxation, hint
        self._instance, self._today = request.instance, request.today
        self._run = request.today.whole_run()
        least = relaxation.least_cost(record.cost)
        self._room = None if least is None or not record.cost else (record.cost - least) / abs(record.cost)
        """The share of the cost that pumps which switch freely could still save."""

    def found(self) -> list[Finding]:
        """Never empty, and the one to act on comes first."""
        record = self._record
        if draws_absurd_power(self._run) or record.baseline is None:
            return [plain.unsound(record, "The model is too unsound to price.")]
        if record.stopped in (Stop.INTERRUPTED, Stop.WORKERS_LOST):
            why = "was interrupted" if record.stopped == Stop.INTERRUPTED else "lost its workers"
            return [Finding("interrupted", "", f"The search {why} before a saving was known. Run it again.")]
        if record.verdict == INFEASIBLE:
            return list(self._infeasible()) or [self._none_found()]
        if _saves_at_first(record):
            return [self._does_not_last()]
        return list(self._no_cheaper()) or list(self._what_is_left()) or [self._none_found()]

    def _no_cheaper(self) -> Iterator[Finding]:
        record, instance, run = self._record, self._instance, self._run
        if free := list(plain.no_cost(record)):
            yield from free
            return
        yield from self._today_violates()
        no_choice = [
            *plain.flat_out(instance, run),
            *plain.no_storage(instance, self._today, self._hint),
            *plain.left_alone(instance),
        ]
        searched = record.stopped != Stop.NOTHING_TO_SCHEDULE
        if self._hint or not searched or self._use_most_energy(no_choice):
            yield from no_choice
        if instance.spec.scheduled:
            yield from plain.flat_price(instance)
        if record.baseline and not record.baseline.sound and record.stopped != Stop.NO_TIME:
            if searched:
                yield self._faults_in_the_way()
            return
        if searched:
            yield from self._first_levels()
            yield from self._already_cheap()
            yield from self._binding_limits()
            # A cause that is already in the record says why a cheaper plan was refused.
            yield from record.why_no_saving or self._too_little_time()

    def _use_most_energy(self, causes: Sequence[Finding]) -> bool:
        """Of their pumps. A small booster explains nothing."""
        pumps = [item for each in causes for item in each.item.split(", ")]
        energy = self._run.spans @ self._run.power
        return bool(energy[np.isin(self._instance.network.pump_ids, pumps)].sum() >= energy.sum() / 2)

    def _faults_in_the_way(self) -> Finding:
        what = "Today's run has faults, and no cheaper schedule was found that leaves them no worse."
        return plain.unsound(self._record, what)

    def _infeasible(self) -> Iterator[Finding]:
        record, obstacles = self._record, self._relaxation.obstacles
        short = [each for each in plain.flat_out(self._instance, self._run) if each.kind == plain.SHORTFALL]
        yield from short
        if set_by_study := [each for each in obstacles if each[0] not in _OF_THE_TANK]:
            yield _limits(set_by_study, "Even pumps that switch freely seem unable to keep")
        elif short:
            return
        elif obstacles:
            yield self._tanks_out_of_reach(list(dict.fromkeys(id_of(item) for _, item in obstacles)))
        elif not (record.sound or self._today.sound):
            yield plain.unsound(record, "Today's run has faults, and no schedule was found that mends them.")
        elif record.violations:
            item, line = plain.worst(record.violations)
            step = "Loosen that limit or the pumps' rules, or mend the model there."
            yield Finding("limit", item, f"No schedule was found that mends this: {line}. {step}")
            yield from self._limited_hours()
            yield from self._too_little_time()

    def _limited_hours(self) -> Iterator[Finding]:
        if rules := self._rules(_HOURS_RULES):
            what = "The study limits the hours in which a pump may run or rest."
            yield Finding("limit", ", ".join(rules[0]), f"{what} Loosen {rules[1]}.")

    def _tanks_out_of_reach(self, tanks: list[str]) -> Finding:
        if full := [each for each in plain.start_full(self._instance) if each in tanks]:
            return self._full_at_first(full)
        what = sentence(tanks, "tank", "within its levels", "within their levels")
        what = f"Even pumps that switch freely seem unable to keep {what}."
        if rules := self._rules(_HOURS_RULES):
            return Finding("limit", ", ".join([*tanks, *rules[0]]), f"{what} Loosen {rules[1]}.")
        step = "Check the demand and the pump curves, or allow lower end levels with --end-levels as-today."
        return Finding(plain.SHORTFALL, ", ".join(tanks), f"{what} {step}")

    def _does_not_last(self) -> Finding:
        """The first day is cheaper. The long run is not, or is not known."""
        record = self._record
        if record.long_run is None:
            why = next(iter(record.lasting_notes), "No lasting saving is stated.")
            tanks = [each for each in self._instance.network.tank_ids if f"tank {each}:" in why]
            step = " Mend today's faults first." * (not self._today.sound or "today's controls" in why)
            return Finding("no lasting saving", ", ".join(tanks), why + step)
        if any(each.kind in ("weekday demand", "weekday prices") for each in record.findings):
            why = "the model's days differ, and the first is not a typical one. Use --horizon 7d."
        else:
            step = "Try --start-levels free." if self._may_free_levels() else "Keep them."
            why = f"today's controls cost about as little, or less, once their levels have settled. {step}"
        return Finding("no lasting saving", "", f"The plan is cheaper only at first: {why}")

    def _today_violates(self) -> Iterator[Finding]:
        record, today = self._record, self._record.baseline
        if record.scheduled and today and today.sound:
            allowed = {(each.limit, each.item) for each in (*record.violations, *record.relaxed)}
            if broken := [each for each in today.violations if (each.limit, each.item) not in allowed]:
                item, line = plain.worst(broken)
                what = f"The plan keeps a limit that today's controls violate: {line}."
                yield Finding("limit", item, f"{what} Loosen it only if that is acceptable.")

    def _may_free_levels(self) -> bool:
        record, study = self._record, self._instance.study
        each_returns = (
            study.limits.end_levels in (None, "each") and not self._instance.spec.limits.end_targets
        )
        return record.repeats and each_returns and study.controls == "timed" and not record.free_levels

    def _first_levels(self) -> Iterator[Finding]:
        instance, free, cost = self._instance, self._relaxation.free_levels, abs(self._record.cost)
        in_service = [each for each in instance.network.tanks if each.id not in instance.spec.idle_tanks]
        if not (in_service and self._may_free_levels()):
            return
        if {each.id for each in in_service} <= set(plain.start_full(instance)):
            yield self._full_at_first([each.id for each in in_service])
        elif free and free.gain > _LITTLE_ROOM * cost > 0:
            tank = max(
                in_service, key=lambda t: abs(free.by_tank.get(t.id, t.level) - t.level) / (t.range or 1)
            )
            what = f"Tank {tank.id} must end at its first level, which leaves little room for cheap hours."
            gain = f"With --start-levels free, a day may cost about {free.gain / cost:.0%} less."
            yield Finding("first levels", tank.id, f"{what} {gain}")

    def _full_at_first(self, tanks: list[str]) -> Finding:
        what = sentence(tanks, "Tank", "starts", "start") + f" over {plain.FULL:.0%} full and must end so"
        step = (
            "Give the usual first levels in [TANKS]"
            + ", or use --start-levels free" * self._may_free_levels()
        )
        return Finding(
            "first levels", ", ".join(tanks), f"{what}, which leaves little room for cheap hours. {step}."
        )

    def _already_cheap(self) -> Iterator[Finding]:
        run, spec, pumps = self._run, self._instance.spec, self._instance.network.pump_ids
        if not pumps:  # Only valves are scheduled.
            return
        prices = np.transpose([spec.prices_for(each).at(run.times[:-1]) for each in pumps])
        energy = run.power[:-1] * run.spans[:-1, None]
        paid, least = (energy * prices).sum(), (energy * prices.min(axis=0)).sum()
        if np.ptp(prices, axis=0).any() and paid - least <= _LITTLE_ROOM * abs(paid):
            what = "Today's controls already buy nearly all of their energy at about the lowest price."
            step = "Keep them, and check that the tariff is the one you pay."
            yield Finding("already cheap", "", f"{what} {step}")

    def _binding_limits(self) -> Iterator[Finding]:
        """Where the linear program can do no better either, its duals say what holds it back."""
        costs = self._relaxation.limit_costs
        if self._room is None or self._room > _LITTLE_ROOM:
            costs = tuple(each for each in costs if each.limit == INFLOW)
        if binding := [(each.limit, each.item) for each in costs if each.limit not in _OF_THE_TANK]:
            yield _limits(binding, "A cheaper schedule would violate")

    def _too_little_time(self) -> Iterator[Finding]:
        record, options, today = self._record, self._request.options, self._today
        cut_short = record.stopped in (Stop.TIME_LIMIT, Stop.SIMULATION_LIMIT)
        few = record.simulations < _RUNS_PER_LINK * len(self._instance.spec.scheduled)
        has_room = self._room is None or self._room > _LITTLE_ROOM
        if not (record.stopped == Stop.NO_TIME or (cut_short and few and has_room)):
            return
        if record.stopped == Stop.SIMULATION_LIMIT:
            step = "Raise --max-simulations, or drop it."
        else:
            needed = suggested_limit(today.seconds(), today.verification_seconds())
            step = f"Try --time-limit {max(needed, 3 * options.seconds):.0f}."
        what = f"The search was cut short after {record.simulations:,} simulations."
        yield Finding("too little time", "", f"{what} {step}")

    def _rules(self, keys: Iterable[str]) -> tuple[list[str], str] | None:
        """The scheduled links that have any of these rules, and the rules in words."""
        links = self._instance.spec.scheduled
        found = [(rules.id, key) for key in keys for rules in links if getattr(rules, key)]
        ids, names = (list(dict.fromkeys(each[at] for each in found)) for at in (0, 1))
        return (ids, f"{listed(names)} for {listed(ids)}") if found else None

    def _what_is_left(self) -> Iterator[Finding]:
        """Nothing plain stands in the way, so the linear program tells the pumps' rules from the storage."""
        if self._instance.study.controls != "timed":
            step = "Try --controls timed, to see what the best clock times would save."
            yield Finding("level controls", "", f"No level controls were found that beat today's. {step}")
            return
        yield from self._limited_hours()
        if self._room is not None and self._room > _LITTLE_ROOM and (rules := self._rules(_SWITCHING_RULES)):
            what = (
                "Pumps that switch freely could cost less, but no such schedule was found within their rules."
            )
            yield Finding("limit", ", ".join(rules[0]), f"{what} Loosen {rules[1]}.")
        if tanks := self._small_tanks():
            what = sentence(tanks, "Tank", "is", "are") + " too small to move more pumping into cheap hours."
            yield Finding("little storage", ", ".join(tanks), f"{what} Price more storage with `assess`.")
        elif self._room is not None and self._room <= _LITTLE_ROOM:
            what = "Even pumps that switch freely would cost little less than today's controls."
            step = "Keep them, and check that the tariff is the one you pay."
            yield Finding("already cheap", "", f"{what} {step}")

    def _small_tanks(self) -> list[str]:
        """Those whose top or bottom binds in the linear program, or all if they hold under an hour's flow."""
        network, run = self._instance.network, self._run
        bound = [each.item for each in self._relaxation.limit_costs if each.limit in (MIN_LEVEL, MAX_LEVEL)]
        in_service = [each for each in network.tanks if each.id not in self._instance.spec.idle_tanks]
        lifted = (run.spans @ run.flow).max(initial=0) * network.units.volume_per_flow
        if sum(each.max_volume for each in in_service) < lifted * HOUR / self._instance.spec.horizon:
            return [each.id for each in in_service]
        return list(dict.fromkeys(map(id_of, bound)))

    def _none_found(self) -> Finding:
        what = "No notably cheaper schedule was found within the limits, and no one cause is known."
        return Finding(NONE_FOUND, "", f"{what} Run `pumpsched check`, or try a longer --time-limit.")


def _limits(limits: Sequence[tuple[str, str]], opening: str) -> Finding:
    limits, by_limit = limits[:_MOST_NAMED], defaultdict(list)
    for limit, item in limits:
        by_limit[limit].append(item)
    named = "; or ".join(f"the {limit} of {listed(items)}" for limit, items in by_limit.items())
    step = "Loosen that in the study if you can."
    if limits[0][0] == INFLOW:
        step = f'If it needs less water, set keep_inflow = false under [sources."{id_of(limits[0][1])}"].'
    ids = dict.fromkeys(id_of(item) for _, item in limits)
    return Finding("limit", ", ".join(ids), f"{opening} the limit on {named}. {step}")
