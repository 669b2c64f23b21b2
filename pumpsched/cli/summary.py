"""A result in a few lines of text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pumpsched.cli.terminal import table
from pumpsched.problem.term import Charge
from pumpsched.report.wording import TODAY, cost_label, cost_parts, money

Figures = Mapping[str, Any]
"""The content of result.json, or its `baseline`."""

_MOST_LISTED = 8


def summary(
    record: Figures, volume_unit: str, folder: Path | None, triggers: Iterable[str] = ()
) -> Iterator[str]:
    today, searched = record["baseline"], record["method"] is not None
    title = ("Optimized" if record["feasible"] else "Best found") if searched else record["network"]
    yield from (f"Note: {note}" for note in record["notes"])
    yield from [""] * bool(record["notes"])
    yield from _table({TODAY: today, title: record} if today else {title: record}, record, volume_unit)
    yield ""
    if today:
        yield _saving(record, today, volume_unit)
        yield from _listed("Today's controls break these limits:", today["violations"])
    yield from triggers
    if record["feasible"]:
        yield f"Feasible: every limit holds{', at a one-minute step too' * record['rechecked']}."
    else:
        heading = "No feasible schedule was found. The nearest breaks:" if searched else "Not feasible:"
        yield from _listed(heading, record["violations"])
    if searched:
        effort = f"{record['simulations']:,} simulations and {record['seconds']:.1f} s"
        yield f"The search stopped after {effort}: {record['stopped']}."
    if folder:
        yield f"Saved in {folder}: {record['model_file']}, schedule.csv, result.json and report.html."


def _table(runs: Mapping[str, Figures], record: Figures, volume_unit: str) -> Iterator[str]:
    def each(key: str, form: str) -> list[str]:
        return [format(run[key], form) for run in runs.values()]

    parts = cost_parts([[Charge(**line) for line in run["charges"]] for run in runs.values()])
    rows = {
        "": list(runs),
        cost_label(record["currency"]): each("cost", ",.2f"),
        **{
            f"  {name}": list(map(money, costs)) for name, costs in parts.items() if list(parts) != ["energy"]
        },
        "Energy (kWh)": each("energy_kwh", ",.1f"),
        "Peak power (kW)": each("peak_kw", ",.1f"),
        **({} if record["carbon_kg"] is None else {"Carbon (kg CO2)": each("carbon_kg", ",.1f")}),
        "Pump starts": [str(sum(run["starts"].values())) for run in runs.values()],
        f"Stored water ({volume_unit})": each("stored_water_change", "+z,.0f"),
    }
    if any(run["spilled_water"] for run in runs.values()):
        rows[f"Spilled water ({volume_unit})"] = each("spilled_water", ",.0f")
    return table([(label, *cells) for label, cells in rows.items()])


def _saving(record: Figures, today: Figures, volume_unit: str) -> str:
    saving, stored = record["saving"], record["stored_water_change"] - today["stored_water_change"]
    if saving is None:
        return "No saving is claimed."
    water = f"{abs(stored):,.0f} {volume_unit} {'less' if stored < 0 else 'more'} water in store than today"
    if round(saving, 2) > 0:
        share = f" ({saving / today['cost']:.1%})" if today["cost"] > 0 else ""
        return f"Saving: {saving:,.2f}{share}, ending with {water}."
    if round(saving, 2) < 0:
        return f"No saving: it costs {-saving:,.2f} more, ending with {water}."
    return "No saving: it costs the same as today."


def _listed(heading: str, violations: Sequence[Figures]) -> Iterator[str]:
    if violations:
        yield heading
    yield from (f"  - {each['message']}" for each in violations[:_MOST_LISTED])
    if len(violations) > _MOST_LISTED:
        yield f"  - and {len(violations) - _MOST_LISTED} more: see result.json, or --json"
