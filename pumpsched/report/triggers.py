"""Level triggers as tables and charts: for the page, and for the terminal."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.trigger import Triggers, hours_text
from pumpsched.hydraulics.network import Network
from pumpsched.report.chart import BLUE, GREY, ORANGE, Chart, Line, clock_axis, number_axis, rule
from pumpsched.report.wording import TODAY, money, price_text
from pumpsched.results.record import Record, TriggerComparison, Week

_TIMED, _GUARDED = "Timed schedule", "Guarded"


def weeks(triggers: TriggerComparison) -> dict[str, Week]:
    """The ways of running that are compared, the written model's last."""
    own = _GUARDED if _are_guarded(triggers) else "Triggers" if triggers.pumps else "Model as written"
    named = {TODAY: triggers.today, _TIMED: triggers.timed, own: triggers.week}
    return {name: week for name, week in named.items() if week}


def settings(triggers: TriggerComparison, length_unit: str) -> list[list[str]]:
    """What an operator types into each station, under a row of headings."""
    kind = "By the clock" if _are_guarded(triggers) else "Price"
    rows = [["Pump", "Tank", "Hours", kind, f"On below ({length_unit})", f"Off above ({length_unit})"]]
    for pump, trigger in triggers.pumps.items():
        rows += [
            [
                pump,
                trigger.tank,
                hours_text(band.hours),
                band.clock or price_text([band.price]),
                f"{band.on:.2f}",
                f"{band.off:.2f}",
            ]
            for band in trigger.bands
        ]
        for hours, state in (
            (trigger.must_run, ("always", "never")),
            (trigger.out_of_service, ("never", "always")),
        ):
            if hours:
                rows.append([pump, trigger.tank, hours_text(hours), "", *state])
    return _with_interlocks(rows, triggers.pumps)


def _with_interlocks(rows: list[list[str]], pumps: Triggers) -> list[list[str]]:
    """With a last column, if any pump has some."""
    if not any(trigger.interlocks for trigger in pumps.values()):
        return rows
    found = [[*rows[0], "Interlocks, at all hours"]]
    for pump, trigger in pumps.items():
        own, blank = [row for row in rows[1:] if row[0] == pump], [pump, *[""] * (len(rows[0]) - 1)]
        found += [[*(row or blank), text or ""] for row, text in zip_longest(own, trigger.interlocks)]
    return found


def comparison(triggers: TriggerComparison, currency: str, volume_unit: str) -> list[list[str]]:
    """The figures of the whole week, under a row of headings."""
    named = weeks(triggers)
    each = named.values()
    return [
        ["", *named],
        [
            f"Cost a day, over {triggers.days} days" + f" ({currency})" * bool(currency),
            *("halts" if week.daily_cost is None else money(week.daily_cost) for week in each),
        ],
        [f"Change in stored water ({volume_unit})", *(f"{week.stored_water_change:+z,.0f}" for week in each)],
        ["Most starts of a pump", *(str(week.most_starts) for week in each)],
        ["Within its limits", *("yes" if week.feasible else "no" for week in each)],
    ]


def random_weeks(triggers: TriggerComparison, currency: str, volume_unit: str) -> list[list[str]]:
    """The figures of weeks that the search did not see, under a row of headings. Empty if there were none."""
    today, own = triggers.random_weeks_today, triggers.random_weeks
    if not (today and own):
        return []
    rows: dict[str, tuple[str, Callable[[Any], str]]] = {
        "Cost a day" + f" ({currency})" * bool(currency): ("daily_cost", money),
        f"Change in stored water ({volume_unit})": ("stored_water_change", "{:+z,.0f}".format),
        "Most minutes below a reserve": ("minutes_below_reserve", "{:,.0f}".format),
        "Most starts of a pump": ("most_starts", str),
        "Shortest run (min)": ("shortest_run", lambda seconds: str(seconds // MINUTE)),
        "Weeks with a fault": ("unsound", str),
    }
    cells = (
        [label, *("-" if (value := getattr(each, key)) is None else text(value) for each in (today, own))]
        for label, (key, text) in rows.items()
    )
    demand = "from the log" if own.logged else f"{100 * own.demand_error:.3g}% random error"
    return [[f"{own.count} new week{'s' * (own.count > 1)}, {demand}", TODAY, [*weeks(triggers)][-1]], *cells]


def unseen_saving(triggers: TriggerComparison) -> tuple[float, float] | None:
    """A day's saving in the weeks that the search did not see, net of stored water, and today's cost."""
    today, own = triggers.random_weeks_today, triggers.random_weeks
    if not (today and own and today.daily_cost) or today.net_daily_cost is None or own.net_daily_cost is None:
        return None
    return today.net_daily_cost - own.net_daily_cost, today.daily_cost


def saving_to_expect(triggers: TriggerComparison, currency: str) -> str:
    """A sentence, or nothing. The weeks that the search saw flatter its result."""
    if not (found := unseen_saving(triggers)):
        return ""
    saved, today = found
    amount = f"{money(abs(saved))} {currency}".strip() + f" a day ({abs(saved / today):.1%})"
    effect = f"save {amount}" if saved >= 0 else f"cost {amount} more than today's"
    return f"On days that the search did not see, these controls {effect}. Quote this figure."


def breaks(triggers: TriggerComparison) -> Iterator[str]:
    """The first limit that each of the alternatives breaks."""
    for name, week in ((TODAY, triggers.today), (_TIMED, triggers.timed)):
        if week and week.violations:
            yield f"{name}: {week.violations[0].message}."


def level_charts(record: Record, network: Network) -> list[Chart]:
    assert record.triggers
    clock, charts = clock_axis(record.clock_start, record.triggers.days * DAY), []
    for tank in network.tanks:
        lines = [rule("Empty and full", clock, level) for level in (tank.min_level, tank.max_level)]
        for name, week in weeks(record.triggers).items():
            levels = np.array(week.hourly_levels[tank.id])
            colour = {TODAY: GREY, _TIMED: ORANGE}.get(name, BLUE)
            times = np.arange(len(levels), dtype=float) * HOUR
            lines.append(Line(name, times, levels, colour, "solid" if colour == BLUE else "thin"))
        y = number_axis(f"Level ({network.units.length})", (line.y for line in lines), from_zero=False)
        # Not a clock axis to the page, whose cursor follows the first horizon alone.
        charts.append(Chart(f"Tank {tank.id}", replace(clock, kind="number", label="Time"), y, lines))
    return charts


def _are_guarded(triggers: TriggerComparison) -> bool:
    return any(band.clock for trigger in triggers.pumps.values() for band in trigger.bands)
