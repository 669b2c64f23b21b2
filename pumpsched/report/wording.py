"""Amounts, names and headline figures, as every page and command writes them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from pumpsched._util.clock import DAY, HOUR, format_elapsed
from pumpsched.problem.items import id_of, kind_of
from pumpsched.problem.term import Charge
from pumpsched.results.record import INFEASIBLE, OF_PLAN, OF_TODAY, Baseline, Operation, Record

TODAY, NO_SUPPLY = "Today", "no supply"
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


def others(record: Record) -> dict[str, Operation]:
    """The runs to set beside a schedule, by their headings."""
    given = record.alternatives
    found = {TODAY: rival(record) or given.get(OF_TODAY), "Plan": given.get(OF_PLAN)}
    return {name: run for name, run in found.items() if run}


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
    start = f"{length(record.horizon)} from {format_elapsed(record.clock_start)}"
    return f"{start} on {record.date}" if record.date else start


def length(horizon: int) -> str:
    days, rest = divmod(horizon, DAY)
    if days > 1 and not rest:
        return f"{days} days"
    return "1 hour" if horizon == HOUR else f"{horizon / HOUR:.4g} hours"


def saves(amount: float, today_cost: float, currency: str, when: str) -> str:
    """Every claim of a saving: what is paid less than today, over some time, with no water owed to a tank."""
    share = f" ({amount / today_cost:.1%})" if today_cost > 0 else ""
    return f"Saves {money(amount, currency)}{share} {when}"


def comparison(record: Record, volume_unit: str) -> list[list[str]]:
    """The headline figures as a table, under a row of headings, beside today's where there are any."""
    runs = {**others(record), run_name(record): record}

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


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
