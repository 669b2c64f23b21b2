"""A result in a few lines of text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from pumpsched.cli.terminal import table
from pumpsched.report import answers, wording
from pumpsched.report.faults import fault_lines, not_in
from pumpsched.report.gains import room_left
from pumpsched.report.pumps import flow_table
from pumpsched.result import file_names
from pumpsched.results.record import INFEASIBLE, Operation, Record
from pumpsched.search.budget import Stop

_MOST_LISTED = 4


def summary(
    record: Record, volume_unit: str, folder: Path | None, triggers: Iterable[str] = ()
) -> Iterator[str]:
    """The record's findings are not among these lines: they are shown before the search."""
    today, answer = wording.rival(record), answers.saving(record, volume_unit)
    notes = [f"Note: {note}" for note in answers.other_notes(record, volume_unit)]
    yield from (*notes, *[""] * bool(notes))
    title = wording.run_name(record) if record.method or wording.others(record) else record.network
    yield from _table({**wording.others(record), title: record}, record, volume_unit)
    yield ""
    yield from answers.against_alternatives(record)
    if record.baseline:
        yield from (f"{answer.headline}.", *(f"  {detail}" for detail in answer.details))
    if today:
        theirs = not_in(record.findings, today.violations)
        shared = {(each.limit, each.item) for each in record.relaxed or record.violations}
        if record.verdict != INFEASIBLE:  # What the schedule has of today's faults is listed as its own.
            theirs = [each for each in theirs if (each.limit, each.item) not in shared]
        yield from _listed("Today's controls violate these limits:", fault_lines(theirs))
    yield from triggers
    for station in record.flow_tables:
        yield from ("", *table(flow_table(station)), "")
    yield f"{answers.verdict_line(record)}."
    yield from _listed("", answers.own_faults(record))
    yield from (f"Caution: {each.message}" for each in record.cautions)
    if record.method and record.stopped not in (Stop.NO_TIME, Stop.NOTHING_TO_SCHEDULE):
        effort = f"{record.simulations:,} simulations and {record.seconds:.1f} s"
        yield f"The search stopped after {effort}: {record.stopped}."
    if record.least_cost_estimate is not None:
        yield room_left(record)
    if folder:
        *names, last = file_names(record)
        yield f"Saved in {folder}: {', '.join(names)} and {last}."


def _table(runs: Mapping[str, Operation], record: Record, volume_unit: str) -> Iterator[str]:
    def each(field: str, form: str) -> list[str]:
        return [format(getattr(run, field), form) for run in runs.values()]

    parts = wording.cost_parts([run.charges for run in runs.values()])
    rows = {
        "": list(runs),
        wording.cost_label(record.currency): each("cost", ",.2f"),
        **{
            f"  {name}": list(map(wording.money, costs))
            for name, costs in parts.items()
            if list(parts) != ["energy"]
        },
        "Energy (kWh)": each("energy_kwh", ",.1f"),
        "Peak power (kW)": each("peak_kw", ",.1f"),
        **({} if record.carbon_kg is None else {"Carbon (kg CO2)": each("carbon_kg", ",.1f")}),
        "Pump starts": [str(sum(run.starts.values())) for run in runs.values()],
        **({"Valve changes": list(map(wording.valve_changes, runs.values()))} if record.valves else {}),
        f"Stored water ({volume_unit})": each("stored_water_change", "+z,.0f"),
    }
    if any(run.spilled_water for run in runs.values()):
        rows[f"Spilled water ({volume_unit})"] = each("spilled_water", ",.0f")
    if all(run.ages for run in runs.values()):
        rows["Oldest water in a tank (h)"] = list(map(wording.oldest_water, runs.values()))
    if record.alternatives:
        rows["Feasible"] = ["yes" if run.feasible else "no" for run in runs.values()]
    return table([(label, *cells) for label, cells in rows.items()])


def _listed(heading: str, lines: Sequence[str]) -> Iterator[str]:
    if lines and heading:
        yield heading
    yield from (f"  - {line}" for line in lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        yield f"  - and {len(lines) - _MOST_LISTED} more: see result.json, or --json"
