"""The rows of the page's tables: the runs, the bill and the limits."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pumpsched._util.clock import DAY, format_elapsed
from pumpsched.decisions.schedule import Spell
from pumpsched.decisions.valve import Action, action_text
from pumpsched.problem.term import Charge
from pumpsched.report.price_bands import price_bands
from pumpsched.report.wording import NO_SUPPLY, amount, price_text, rival
from pumpsched.results.findings import is_no_supply
from pumpsched.results.record import Check, Operation, Record, ValveOperation

MOST_RUNS = 50
"""Listed for one pump. A control that chatters can make thousands."""
FAULT_NAMES = {"empty": "empty tanks", "full": "full tanks", "stalled": "stalled pumps"}
"""For the faults whose own name makes sense only beside a tank or pump."""
_TIGHTEST_SHOWN = 3


@dataclass(frozen=True)
class EnergyRow:
    item: str
    periods: list[tuple[float, float]]
    """Energy [kWh] and cost in each."""
    kwh: float
    cost: float
    cost_today: float


def clock_text(record: Record, time: int) -> str:
    """The clock at a time since the start. The day is named only where there could be doubt."""
    clock, reading = record.clock, record.clock.reading(time)
    if max(record.horizon, clock.reading(record.horizon) - clock.start) > DAY:
        return "day 1 " * (reading < DAY) + clock.text(time)
    return f"{format_elapsed(reading % DAY or (DAY if time else 0))} {clock.name(time)}".strip()


def run_text(record: Record, run: Spell) -> str:
    start, end, speed = run
    on, off = clock_text(record, start).replace("24:00", "00:00"), clock_text(record, end)
    same_day = " ".join([*on.split()[:2], ""]) if on.startswith("day") else ""
    when = "all the time" if end - start == record.horizon else f"{on} to {off.removeprefix(same_day)}"
    return when if speed == 1 else f"{when} at speed {speed:.3g}"


def valve_setting(operation: ValveOperation, action: Action) -> str:
    return f"{action_text(action)} {operation.valve.unit * (not isinstance(action, str))}".strip()


def valve_spells(record: Record, operation: ValveOperation) -> list[str]:
    return [
        f"{run_text(record, (a, b, 1))}: {valve_setting(operation, action)}"
        for a, b, action in operation.spells(record.horizon)
    ]


def tank_quality(record: Record) -> list[list[str]]:
    """Each tank's turnover and, where it is known, age, beside today's. The first row has the headings."""
    today = rival(record)
    runs: dict[str, Operation] = {"": record, **({", today": today} if today else {})}
    columns = {
        f"Daily turnover{whose}": {tank: f"{share:.0%}" for tank, share in run.turnovers.items()}
        for whose, run in runs.items()
    }
    columns |= {
        f"Oldest water{whose}": {
            tank: f"{'over ' * (not age.settled)}{age.hours:,.{int(age.hours < 100)}f} h"
            for tank, age in run.ages.items()
        }
        for whose, run in runs.items()
        if run.ages
    }
    rows = [[tank, *(each.get(tank, "") for each in columns.values())] for tank in record.turnovers]
    return [["", *columns], *rows]


def energy_bill(record: Record) -> tuple[list[str], list[EnergyRow]]:
    """Each period's price, and a row for each pump and for all. Many prices are gathered into bands."""
    lines, lines_today = (
        [each for each in run.charges if each.kind == "energy"] if run else []
        for run in (record, rival(record))
    )
    bands = price_bands(set(record.prices.values()), record.horizon)

    def row(item: str, own: list[Charge], today: Iterable[Charge]) -> EnergyRow:
        periods = [_totals(each for each in own if band[0] <= each.rate <= band[-1]) for band in bands]
        return EnergyRow(item, periods, *_totals(own), _totals(today)[1])

    def of(pump: str, charges: list[Charge]) -> list[Charge]:
        return [each for each in charges if each.item == f"pump {pump}"]

    rows = [row(pump, of(pump, lines), of(pump, lines_today)) for pump in record.timelines]
    used = [each for each in rows if each.kwh or each.cost_today]
    return [price_text(band) for band in bands], [*used, row("All pumps", lines, lines_today)]


def limits(record: Record) -> tuple[list[Check], list[Check]]:
    """The checks to show, which are the broken and the tightest of each limit, and those to fold away."""
    shown, folded = [check for check in record.checks if not check.ok], []
    holding = defaultdict(list)
    for check in record.checks:
        if check.ok and check.item:
            holding[check.limit].append(check)
    for checks in holding.values():
        checks.sort(key=lambda check: check.margin)
        shown += checks[:_TIGHTEST_SHOWN]
        folded += checks[_TIGHTEST_SHOWN:]
    return shown, folded


def check_figures(check: Check) -> dict[str, str]:
    """The cells of a check's row, by their labels."""
    figures = {"worst": check.value, "allowed": check.bound}
    cells = {label: NO_SUPPLY if is_no_supply(check, x) else amount(x) for label, x in figures.items()}
    return cells | {
        "margin": "" if NO_SUPPLY in cells.values() else f"{amount(check.margin, 3)} {check.unit}"
    }


def _totals(charges: Iterable[Charge]) -> tuple[float, float]:
    pairs = [(each.quantity, each.cost) for each in charges]
    return sum(kwh for kwh, _ in pairs), sum(cost for _, cost in pairs)
