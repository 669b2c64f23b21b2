"""What an operator should know of a run, although it violates no limit. Each kind is told once."""

from collections.abc import Iterator, Mapping

import numpy as np

from pumpsched._util.clock import HOUR, MINUTE
from pumpsched._util.wording import listed
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.model.units import pressure_of
from pumpsched.problem.constraints.soundness import EMPTY, idle
from pumpsched.problem.items import id_of
from pumpsched.problem.scope import LEVEL_TOLERANCE, NO_FLOW
from pumpsched.results.duty import BEST_EFFICIENCY, USUAL_RANGE, duties
from pumpsched.results.filling import tanks_filled
from pumpsched.results.record import HEADROOM, Finding, Record
from pumpsched.study.specification import Specification
from pumpsched.study.tanks import RESERVE

KINDS = LOW_TANK, FULL_TANK, HIGH_PRESSURE, LITTLE_HEADROOM, OLD_WATER, OFF_BEST_POINT = (
    "tank near empty",
    "pump against full tank",
    "pressure above today's",
    "little headroom",
    "water older than today's",
    "pump far from best point",
)
"""The worst first."""

_NEAR_EMPTY = 0.1  # Of a tank's range.
_LITTLE_HEADROOM = 5  # Per cent: a usual error in tomorrow's demand.
_LEAVE_ROOM = f"To leave room, optimize with --demand-error {_LITTLE_HEADROOM}%."
_AT_RESERVE = 0.02  # Of a tank's range.
_BRIEF = 30 * MINUTE  # What a pump does for less than this is passed over.
_PRESSURE_RISE = 10.0  # Metres of water.
_AGE_RATIO, _AGE_RISE = 1.3, 12.0  # The rise is in hours. Both must be passed.
_LOW_TURNOVER = 0.2  # A day: the water then stays for five days.
_DESIGN_RANGE = (0.5, 1.5)  # Wider than the usual range, since a design point is only near the best one.


def cautions(
    record: Record, document: Document, network: Network, spec: Specification, run: Run
) -> tuple[Finding, ...]:
    """With those that the record has already, the worst first."""
    found = [
        *record.cautions,
        *_low_tanks(record, network, spec, run),
        *_against_full_tanks(record, network, run),
        *(_near_reserves(record, network) if HEADROOM in record.left_out else _little_headroom(record)),
        *_old_water(record, spec),
        *_off_best_point(document, network, run),
    ]
    return tuple(sorted(found, key=lambda each: KINDS.index(each.kind)))


def pressure_cautions(record: Record, network: Network, run: Run, today: Run) -> tuple[Finding, ...]:
    """It needs today's run, which a record does not hold."""
    unit, customers = network.units.pressure, network.customers
    ours, theirs = run.of("pressure", customers)[:-1], today.of("pressure", customers)[:-1].max(axis=0)
    rises = np.where(theirs > 0, ours.max(axis=0) - theirs, 0)
    details = {
        customers[at]: (
            f"reaches {ours[:, at].max():,.{int(unit == 'bar')}f} {unit} at "
            f"{_clock(record, run.times[ours[:, at].argmax()])}, against "
            f"{theirs[at]:,.{int(unit == 'bar')}f} {unit} at the most today"
        )
        for at in np.argsort(-rises)
        if rises[at] > pressure_of(_PRESSURE_RISE, unit)
    }
    advice = "Check that the pipes can take it, or set limits.max_pressure."
    return tuple(_caution(HIGH_PRESSURE, "junction", details, advice))


def _caution(kind: str, noun: str, details: Mapping[str, str], advice: str) -> Iterator[Finding]:
    """`details` says what is so of each item, the worst first."""
    if details:
        worst, *others = details
        also = f" (also {noun}{'s' * (len(others) > 1)} {listed(others)})" if others else ""
        message = f"{noun.capitalize()} {worst} {details[worst]}{also}. {advice}"
        yield Finding(kind, ", ".join(details), message)


def _clock(record: Record, time: float) -> str:
    return record.clock.text(int(time) // MINUTE * MINUTE)


def _low_tanks(record: Record, network: Network, spec: Specification, run: Run) -> Iterator[Finding]:
    windows = (each.tank for each in spec.limits.level_windows if each.kind == RESERVE)
    with_reserve = {*spec.limits.reserves, *windows}
    emptied = {each.item for each in (*record.violations, *record.relaxed) if each.limit == EMPTY}
    found = []
    for tank, levels, is_idle in zip(network.tanks, run.level.T, idle(network, run), strict=True):
        if is_idle or tank.id in with_reserve or f"tank {tank.id}" in emptied or not tank.range:
            continue
        lows = list(zip(levels, run.times, strict=True))
        if record.triggers:  # Level controls do not repeat their first day.
            lows += [(level, h * HOUR) for h, level in enumerate(record.triggers.week.hourly_levels[tank.id])]
        level, time = min(lows)
        if (share := (level - tank.min_level) / tank.range) < _NEAR_EMPTY:
            left = f"{share:.0%}" if share >= 0.01 else "under 1%"
            when = f"{level:z.2f} {network.units.length} at {_clock(record, time)}"
            found.append((share, tank.id, f"is down to {when}, with {left} of its range left"))
    details = {tank: detail for _, tank, detail in sorted(found)}
    yield from _caution(LOW_TANK, "tank", details, "No reserve is set: give one under [tanks] in a study.")


def _against_full_tanks(record: Record, network: Network, run: Run) -> Iterator[Finding]:
    """A pump that stalls violates a limit. One that customers keep flowing does not."""
    no_flow = NO_FLOW / network.units.volume_per_flow
    tops = np.array([tank.max_level for tank in network.tanks]) - LEVEL_TOLERANCE
    full = (run.level >= tops) & (run.inflow >= -no_flow) & ~idle(network, run)
    if not full.any():
        return
    filling, filled, found = (run.inflow > no_flow) & ~full, tanks_filled(network), []
    for pump, flow in zip(network.pump_ids, run.flow.T, strict=True):
        tanks = np.isin(network.tank_ids, filled[pump])
        rows = (flow > no_flow) & (full & tanks).any(axis=1) & ~(filling & tanks).any(axis=1)
        if (seconds := int(run.spans @ rows)) >= _BRIEF:
            tank = network.tank_ids[int(((run.spans * rows) @ (full & tanks)).argmax())]
            when = f"for {seconds / HOUR:.1f} h, first at {_clock(record, run.times[rows.argmax()])}"
            found.append((-seconds, pump, f"runs while tank {tank} is full, {when}"))
    details = {pump: detail for _, pump, detail in sorted(found)}
    advice = 'That raises the pressure, or spills water. To rule it out, set limits.full_tanks = "forbid".'
    yield from _caution(FULL_TANK, "pump", details, advice)


def _little_headroom(record: Record) -> Iterator[Finding]:
    if not (room := record.headroom):
        return
    for way, most, broken in (
        ("higher", room.rise, room.broken_by_rise),
        ("lower", room.fall, room.broken_by_fall),
    ):
        if most < _LITTLE_HEADROOM and broken:
            fault = broken.removesuffix(f" with demand {(most + 1) * (1 if way == 'higher' else -1):+d}%")
            message = f"Demand only {most + 1}% {way} violates a limit ({fault}). {_LEAVE_ROOM}"
            yield Finding(LITTLE_HEADROOM, "", message)
            return


def _near_reserves(record: Record, network: Network) -> Iterator[Finding]:
    """Where there was no time to vary the demand, a tank that comes down to its reserve shows the same."""
    ranges = {tank.id: tank.range for tank in network.tanks}
    details = {
        id_of(check.item): f"is down to its reserve at {check.at}, so demand has little headroom"
        for check in record.checks
        if check.limit == RESERVE and check.margin < _AT_RESERVE * ranges[id_of(check.item)]
        if not record.scenario_costs
    }
    yield from _caution(LITTLE_HEADROOM, "tank", details, _LEAVE_ROOM)


def _old_water(record: Record, spec: Specification) -> Iterator[Finding]:
    """Where there was no time to find the ages, the turnovers stand in."""
    if not (today := record.today) or not record.scheduled:
        return
    found = []
    for tank, turnover in record.turnovers.items():
        ours, theirs, before = record.ages.get(tank), today.ages.get(tank), today.turnovers.get(tank, 0.0)
        if tank in spec.limits.max_ages or tank in spec.limits.min_turnovers:
            continue
        if ours and theirs and theirs.settled:
            if ours.hours > max(_AGE_RATIO * theirs.hours, theirs.hours + _AGE_RISE):
                age = f"{'over ' * (not ours.settled)}{ours.hours:,.0f} h"
                detail = f"holds water {age} old, against {theirs.hours:,.0f} h today"
                found.append((theirs.hours / ours.hours, tank, detail))
        elif turnover < min(_LOW_TURNOVER, before / 2):
            detail = f"turns over {turnover:.0%} of its water a day, against {before:.0%} today, so it ages"
            found.append((turnover / before, tank, detail))
    details = {tank: detail for _, tank, detail in sorted(found)}
    yield from _caution(OLD_WATER, "tank", details, "If that is too old, set limits.max_age.")


def _off_best_point(document: Document, network: Network, run: Run) -> Iterator[Finding]:
    seconds, found = dict(zip(network.pump_ids, run.spans @ (run.flow > 0), strict=True)), []
    for pump, duty in duties(document, network, run, run.spans[:, None]).items():
        low, high = USUAL_RANGE if duty.best_flow_from == BEST_EFFICIENCY else _DESIGN_RANGE
        share = duty.share_of_best_flow
        if share is not None and seconds[pump] >= _BRIEF and not low <= round(share, 2) <= high:
            detail = f"runs at {share:.0%} of the flow of its {duty.best_flow_from}"
            found.append((-abs(share - 1), pump, detail))
    details = {pump: detail for _, pump, detail in sorted(found)}
    yield from _caution(OFF_BEST_POINT, "pump", details, "That wastes energy, and wears a pump faster.")
