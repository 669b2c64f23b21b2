"""The words and figures that head a result. What may be claimed is decided here alone."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pumpsched._util.clock import DAY, HOUR, format_elapsed
from pumpsched.problem.items import id_of, kind_of
from pumpsched.problem.term import Charge
from pumpsched.report.faults import fault_lines, not_in
from pumpsched.results.record import (
    INFEASIBLE,
    NO_WORSE,
    NONE_CHEAPER,
    RECHECK,
    SAVING_CAVEAT,
    Baseline,
    LongRun,
    Operation,
    Record,
)

TODAY, NO_SUPPLY = "Today", "no supply"
_SAVING = "What does it save?"
_DAYS_A_YEAR = 365
_VIOLATIONS_SHOWN = 3
_CHARGE_NAMES = {"demand": "demand charge"}


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    details: list[str]
    tone: Literal["good", "plain", "caution", "bad"] = "plain"


def rival(record: Record) -> Baseline | None:
    """Today's run, if there is a schedule to set beside it."""
    return record.baseline if record.scheduled else None


def run_name(record: Record) -> str:
    if not record.scheduled:
        return "Today's controls" if record.method else "As modelled"
    if record.method is None:
        return "Given schedule"
    return "Optimized" if record.verdict != INFEASIBLE else "Best found"


def money(value: float, currency: str = "") -> str:
    return f"{value:z,.2f} {currency}".strip()


def cost_label(currency: str) -> str:
    return f"Cost ({currency})" if currency else "Cost"


def amount(value: float, digits: int = 5) -> str:
    """A measurement, to about the precision that a model can claim."""
    rounded = float(f"{round(value, 4):.{digits}g}")  # As text, 120 to two digits would be 1.2e+02.
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{rounded:z,g}"


def title(item: str) -> str:
    """'tank T1' as 'Tank T1', but 'tank TANK-7' as 'TANK-7'."""
    kind, name = kind_of(item), id_of(item)
    return name if name.lower().startswith(kind) else capital(item)


def price_text(prices: Collection[float]) -> str:
    """One price, or the range of several."""
    return " to ".join(dict.fromkeys(f"{price:z,.5g}" for price in (min(prices), max(prices))))


def period(record: Record) -> str:
    """Such as '24 hours from 00:00 on 2025-11-04'."""
    start = f"{_length(record.horizon)} from {format_elapsed(record.clock_start)}"
    return f"{start} on {record.date}" if record.date else start


def _length(horizon: int) -> str:
    days, rest = divmod(horizon, DAY)
    if days > 1 and not rest:
        return f"{days} days"
    return "1 hour" if horizon == HOUR else f"{horizon / HOUR:.4g} hours"


def saves(amount: float, today_cost: float, currency: str, when: str) -> str:
    """Every claim of a saving: what is paid less than today, over some time, with no water owed to a tank."""
    share = f" ({amount / today_cost:.1%})" if today_cost > 0 else ""
    return f"Saves {money(amount, currency)}{share} {when}"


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
        return Answer("What does it cost?", cost, details)
    if not record.scheduled:
        return Answer(_SAVING, "No saving", [f"Today's controls are kept. They cost {cost}."])
    caveats = [*record.lasting_notes, *(note for note in record.notes if note.startswith(SAVING_CAVEAT))]
    if record.long_run:
        answer = _lasting_saving(record, record.long_run)
    else:
        answer = _saving_over_the_horizon(record, today, volume_unit)
    if answer.tone == "good" and record.repeats and caveats:
        answer = replace(answer, tone="caution")
    if answer.headline == "No saving" and record.feasible and not today.feasible:
        caveats.append("Today's controls violate limits that this schedule keeps.")
    return replace(answer, details=[*answer.details, *caveats])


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
    when = (
        f"in the first {_length(record.horizon)} only" if record.repeats else f"in {_length(record.horizon)}"
    )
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
    if record.relaxed:
        return Answer(
            question, f"Feasible, with {_relaxed_defaults(record)} relaxed to today's", details, "good"
        )
    return Answer(question, "Feasible: every limit holds", details, "good")


def comparison(record: Record, volume_unit: str) -> list[list[str]]:
    """The headline figures as a table, under a row of headings, beside today's where there are any."""
    runs: dict[str, Operation] = {TODAY: today} if (today := rival(record)) else {}
    runs[run_name(record)] = record

    def row(label: str, field: str, form: str) -> list[str]:
        return [label, *(format(getattr(run, field), form) for run in runs.values())]

    def used(field: str) -> bool:
        return any(getattr(run, field) for run in runs.values())

    parts = [
        [f"of which {name}", *map(money, costs)]
        for name, costs in cost_parts([run.charges for run in runs.values()]).items()
    ]
    scenarios = [
        name for name in record.scenario_costs if all(name in r.scenario_costs for r in runs.values())
    ]
    return [
        ["", *runs],
        row(cost_label(record.currency), "cost", "z,.2f"),
        *(parts if len(parts) > 1 else ()),
        *(
            [f"Cost, {name}", *(money(run.scenario_costs[name]) for run in runs.values())]
            for name in scenarios
        ),
        row("Energy (kWh)", "energy_kwh", ",.1f"),
        row("Peak power (kW)", "peak_kw", ",.1f"),
        *([row("Carbon (kg CO2)", "carbon_kg", ",.1f")] if record.carbon_kg is not None else ()),
        ["Pump starts", *(str(sum(run.starts.values())) for run in runs.values())],
        *([["Valve changes", *map(valve_changes, runs.values())]] if record.valves else ()),
        row(f"Change in stored water ({volume_unit})", "stored_water_change", "+z,.0f"),
        *([row(f"Spilled water ({volume_unit})", "spilled_water", ",.0f")] if used("spilled_water") else ()),
        ["Feasible", *("yes" if run.feasible else "no" for run in runs.values())],
    ]


def valve_changes(run: Operation) -> str:
    return str(sum(each.changes for each in run.valves.values()))


def oldest_water(run: Operation) -> str:
    oldest = max(run.ages.values(), key=lambda age: age.hours)
    return f"{'over ' * (not oldest.settled)}{oldest.hours:,.1f}"


def cost_parts(bills: Sequence[Sequence[Charge]]) -> dict[str, list[float]]:
    """What each kind of charge comes to in each bill."""
    kinds = dict.fromkeys(line.kind for bill in bills for line in bill if line.cost)
    return {
        _CHARGE_NAMES.get(kind, kind): [sum(c.cost for c in bill if c.kind == kind) for bill in bills]
        for kind in kinds
    }


def _water(change: float, unit: str, what: str = " water in store") -> str:
    if abs(change) < 0.5:
        return f"as much{what} as"
    return f"{abs(change):,.0f} {unit} {'less' if change < 0 else 'more'}{what} than"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
