"""What an operator must know of a schedule before using it."""

from collections.abc import Iterator

from pumpsched._util.clock import DAY, HOUR, format_elapsed
from pumpsched._util.wording import listed, sentence
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.hydraulics.zones import reservoir_feeders
from pumpsched.model.off_hours import off_hours
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.results.record import SAVING_CAVEAT
from pumpsched.study.periods import joined
from pumpsched.study.tariffs.tariff import Windows

_MOST_PUMPS, _MOST_WINDOWS = 3, 3  # That are quoted in full.
_NOTABLE_DRAW = 0.01  # Of the volume that is pumped into a reservoir today.


def schedule_notes(instance: Instance, schedule: Schedule, today: Replay, ours: Replay) -> Iterator[str]:
    if left := [rules.id for rules in instance.spec.scheduled if rules.id not in schedule]:
        noun = "Pump" if instance.spec.valves.keys().isdisjoint(left) else "Link"
        kept = sentence(left, noun, "keeps today's controls", "keep today's controls")
        yield f"{kept}: no further saving was found in the time. Scheduled: {listed(list(schedule))}."
    pumps = (link for link in schedule if link not in instance.spec.valves)
    overruled = {
        pump: note for pump in pumps if (note := _off_hours_note(instance, pump, schedule[pump], today))
    }
    notes, others = list(overruled.values())[:_MOST_PUMPS], list(overruled)[_MOST_PUMPS:]
    yield from notes
    if others:
        yield sentence(others, "Pump", "also runs", "also run") + " in hours when a timer held it off."
    yield from _drawn_reservoirs(instance, schedule, today, ours)


def _off_hours_note(instance: Instance, pump: str, timeline: Timeline, today: Replay) -> str:
    """Whether those hours were for a repair, for sunlight or only for the tariff, the model does not say."""
    spec = instance.spec
    rests = tuple((start, end) for start, end, on in today.timelines[pump].spells() if not on)
    for line, spans in off_hours(instance.document, pump, spec.clock_start, spec.horizon):
        used = [
            (a, b)
            for a, b in joined(rests if spans is None else spans)
            if any(a < d and c < b for c, d, _ in timeline.runs)
        ]
        if used:
            key = f"out_of_service = {_as_key(tuple(used), spec.clock_start)}"
            return (
                f"Line {line.index + 1} of the model ({' '.join(line.words)}) held pump {pump} off "
                f'in hours when it now runs. If it cannot run then, set {key} under [pumps."{pump}"].'
            )
    return ""


def _as_key(spans: Windows, clock_start: int) -> str:
    clocks = ([format_elapsed((clock_start + time) % DAY) for time in span] for span in spans)
    windows = list(dict.fromkeys(f'{{ from = "{start}", to = "{end}" }}' for start, end in clocks))
    return f"[{', '.join(windows[:_MOST_WINDOWS])}{', ...' * (len(windows) > _MOST_WINDOWS)}]"


def _drawn_reservoirs(instance: Instance, schedule: Schedule, today: Replay, ours: Replay) -> Iterator[str]:
    network = instance.network
    before, after = (each.whole_run() for each in (today, ours))
    for pump, reservoirs in reservoir_feeders(network).items():
        column = network.pump_ids.index(pump)
        was, now = (
            float(run.spans @ run.flow[:, column]) * network.units.volume_per_flow for run in (before, after)
        )
        if pump in schedule and was - now > _NOTABLE_DRAW * was:
            refilled = all(each in instance.spec.refilled_reservoirs for each in reservoirs)
            balance = "still gets as much as it gives" if refilled else "EPANET never lets run low"
            prices = instance.spec.prices_for(pump).at(before.times)
            worth = float(before.spans @ (before.power[:, column] * prices)) / HOUR * (was - now) / was
            yield (
                f"{SAVING_CAVEAT}, about {worth:,.2f} is water that is not pumped. "
                f"Pump {pump} lifts {was - now:,.0f} "
                f"{network.units.volume} less into reservoir {listed(reservoirs)}, which {balance}. "
                f'If it needs that water, set own_controls = true under [pumps."{pump}"].'
            )
