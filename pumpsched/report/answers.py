"""What a result saves, and whether it is safe. What may be claimed is decided here alone."""

from dataclasses import replace
from typing import Literal

from pumpsched.report.faults import fault_lines, not_in
from pumpsched.report.triggers import saving_to_expect
from pumpsched.report.wording import Answer, capital, length, money, saves
from pumpsched.results.record import (
    INFEASIBLE,
    NO_WORSE,
    NONE_CHEAPER,
    OF_PLAN,
    OF_TODAY,
    RECHECK,
    SAVING_CAVEAT,
    Baseline,
    LongRun,
    Record,
)

_SAVING = "What does it save?"
_DAYS_A_YEAR = 365
_VIOLATIONS_SHOWN = 3


def saving(record: Record, volume_unit: str) -> Answer:
    """Where there is little or none, the causes come first."""
    answer, causes = _saving(record, volume_unit), [each.message for each in record.why_no_saving]
    rest = (detail for detail in answer.details if not any(detail in cause for cause in causes))
    return replace(answer, details=[*causes, *rest])


def other_notes(record: Record, volume_unit: str) -> list[str]:
    """The notes that say what the saving and the verdict do not. Those about one file are joined."""
    said = {*saving(record, volume_unit).details, *(each.message for each in record.findings)}
    found: list[str] = []
    for note in record.notes:
        repeats_a_fault = any(check.message in note for check in (*record.violations, *record.relaxed))
        if note in said or repeats_a_fault or (record.why_no_saving and note.startswith(NONE_CHEAPER)):
            continue
        file, colon, text = note.partition(": ")
        if colon and found and found[-1].startswith(file + colon):
            found[-1] += f" {text}"
        else:
            found.append(note)
    return found


def own_faults(record: Record) -> list[str]:
    """What the run violates, or keeps only because a limit was relaxed. Findings tell of today's run."""
    checks = record.violations or record.relaxed
    is_todays = not record.scheduled and record.verdict != INFEASIBLE
    return fault_lines(not_in(record.findings, checks) if is_todays else checks)


def _saving(record: Record, volume_unit: str) -> Answer:
    today, cost = record.baseline, money(record.cost, record.currency)
    if today is None:
        details = [
            f"{record.energy_kwh:,.0f} kWh, with a peak of {record.peak_kw:,.0f} kW.",
            f"It ends with {_water(record.stored_water_change, volume_unit)} at the start.",
        ]
        return Answer("What does it cost?", cost, [*against_alternatives(record), *details])
    if not record.scheduled:
        return Answer(_SAVING, "No saving", [f"Today's controls are kept. They cost {cost}."])
    caveats = [*record.lasting_notes, *(note for note in record.notes if note.startswith(SAVING_CAVEAT))]
    if record.long_run:
        answer = _lasting_saving(record, record.long_run)
    else:
        answer = _saving_over_the_horizon(record, today, volume_unit)
    if record.triggers and (unseen := saving_to_expect(record.triggers, record.currency)):
        answer = replace(answer, details=[unseen, *answer.details])
    if answer.tone == "good" and record.repeats and caveats:
        answer = replace(answer, tone="caution")
    if answer.headline == "No saving" and record.feasible and not today.feasible:
        caveats.append("Today's controls violate limits that this schedule keeps.")
    return replace(answer, details=[*answer.details, *caveats])


def against_alternatives(record: Record) -> list[str]:
    """What a given schedule costs beyond the plan that it edits, and beyond today's controls."""
    found = []
    for key, name in ((OF_PLAN, "the plan"), (OF_TODAY, "today's controls")):
        other = record.alternatives.get(key)
        if other is None or other.net_saving is None:
            continue
        share = f" ({abs(other.net_saving) / other.cost:.1%})" if other.cost > 0 else ""
        way = "more" if other.net_saving < 0 else "less"
        gap = f"{money(abs(other.net_saving), record.currency)}{share} {way} than"
        gap = gap if round(other.net_saving, 2) else "as much as"
        found.append(f"Corrected for stored water, it costs {gap} {name} in {length(record.horizon)}.")
    if found and record.verdict == INFEASIBLE:
        found.append("But it violates a limit, so no saving is claimed.")
    return found


def _lasting_saving(record: Record, run: LongRun) -> Answer:
    saved, currency = run.today_cost - run.cost, record.currency
    details = [
        f"In the long run a day costs {money(run.cost, currency)}, against "
        f"{money(run.today_cost, currency)} under today's controls."
    ]
    if run.today_demand_charge or run.demand_charge:
        details.append(
            f"Of that, demand charges are {money(run.demand_charge, currency)}, against "
            f"{money(run.today_demand_charge, currency)}."
        )
    if round(saved, 2) <= 0:
        return Answer(_SAVING, "No saving", details)
    year = f"{_DAYS_A_YEAR * saved:,.0f} {currency}".strip()
    details.append("The year has these prices and this demand throughout.")
    return Answer(
        _SAVING, saves(saved, run.today_cost, currency, f"a day, or {year} a year"), details, "good"
    )


def _saving_over_the_horizon(record: Record, today: Baseline, volume_unit: str) -> Answer:
    cost, theirs = (money(each.cost, record.currency) for each in (record, today))
    stored = _water(record.stored_water_change - today.stored_water_change, volume_unit)
    details = [f"It costs {cost} against {theirs} today, and ends with {stored} today."]
    net = record.saving if record.net_saving is None else record.net_saving
    if net is None:
        why = "This schedule violates a limit" if record.verdict == INFEASIBLE else "Today's run is unsound"
        return Answer(_SAVING, "No saving is claimed", [f"{why}, so the costs do not compare.", *details])
    if correction := round(net - (today.cost - record.cost), 2):
        effect = "taken off" if correction < 0 else "added to"
        size = money(abs(correction), record.currency)
        details.append(f"For the difference in stored water, {size} is {effect} the saving.")
    if today.violations and not today.sound:
        details.append("Today's run has faults, so its cost is not that of a sound day.")
    if round(net, 2) <= 0:
        return Answer(_SAVING, "No saving", details)
    when = f"in the first {length(record.horizon)} only" if record.repeats else f"in {length(record.horizon)}"
    doubtful = any(note.startswith(SAVING_CAVEAT) for note in record.notes)
    tone: Literal["good", "caution"] = "caution" if doubtful else "good"
    return Answer(_SAVING, saves(net, today.cost, record.currency, when), details, tone)


def verdict_line(record: Record) -> str:
    """One sentence that starts with the verdict."""
    rechecked = _rechecked(record)
    if record.verdict == INFEASIBLE:
        return "Infeasible: no schedule was found that keeps every limit" if record.method else "Infeasible"
    if record.verdict == NO_WORSE:
        return "No worse than today: it violates limits, but only as far as today's controls do"
    if record.relaxed:
        relaxed = f"the default {_relaxed_defaults(record)} relaxed to today's"
        return f"Feasible, with {relaxed}. The other limits hold{rechecked}"
    aims = ". An aim had to give way: see the first note" * bool(record.concessions)
    return f"Feasible: every limit holds{rechecked}{aims}"


def _rechecked(record: Record) -> str:
    if RECHECK in record.left_out:
        return ", but there was no time to check that at a one-minute step"
    return ", at a one-minute step too" * record.rechecked


def _relaxed_defaults(record: Record) -> str:
    names = (
        check.limit if check.limit in ("starts", "changes") else "end levels" for check in record.relaxed
    )
    return " and ".join(dict.fromkeys(names))


def safety(record: Record) -> Answer:
    question = "Is it safe?"
    messages = [f"{capital(line)}." for line in own_faults(record)]
    hidden = len(messages) - _VIOLATIONS_SHOWN
    details = messages[:_VIOLATIONS_SHOWN] + [f"And {hidden} more, under Limits."] * (hidden > 0)
    if record.verdict == INFEASIBLE:
        return Answer(
            question,
            f"Infeasible: it violates {'a limit' if len(record.violations) == 1 else 'limits'}",
            details,
            "bad",
        )
    if record.verdict == NO_WORSE:
        whose = "faults that today's controls have too" if record.scheduled else "today's faults"
        return Answer(
            question,
            "No worse than today",
            [f"It has {whose}.", *details, *record.concessions],
            "caution",
        )
    details += record.concessions
    details.append(f"Replayed in EPANET{_rechecked(record)}.")
    if room := record.headroom:
        rise, fall = (f"{'at least ' * (n == room.most_tried)}{n}%" for n in (room.rise, room.fall))
        details.append(
            f"End levels aside, demand can rise by {rise} or fall by {fall} before a limit is violated."
        )
    headline = "Feasible: every limit holds"
    if record.relaxed:
        headline = f"Feasible, with {_relaxed_defaults(record)} relaxed to today's"
    if record.cautions:
        return Answer(question, headline, ["But read the cautions before you run it.", *details], "caution")
    return Answer(question, headline, details, "good")


def _water(change: float, unit: str, what: str = " water in store") -> str:
    if abs(change) < 0.5:
        return f"as much{what} as"
    return f"{abs(change):,.0f} {unit} {'less' if change < 0 else 'more'}{what} than"
