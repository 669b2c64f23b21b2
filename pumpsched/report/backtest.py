"""A backtest in words, tables and charts: for its report.html, and for the terminal."""

import datetime
from collections.abc import Sequence

import numpy as np

from pumpsched.report.chart import BLUE, GREEN, GREY, VERMILION, Axis, Boxes, Chart, Line, number_axis
from pumpsched.report.page import templates
from pumpsched.report.wording import TODAY, Answer, money, saves
from pumpsched.results.backtest_record import COUNTED, Day, Heading, Totals

_MOST_TICKS = 12
_LEFT_OUT = "#f6d9cb"
_VERIFIED = "Every day has a feasible schedule, verified by replaying its model."
_AS_RUN = "Every day is priced as it was run, by replaying its model."


def saving(heading: Heading, totals: Totals) -> Answer:
    question = "What would it have saved?"
    if totals.net_saving is None or totals.cost is None or totals.today_cost is None:
        return Answer(
            question, "No saving is claimed", ["No day has a feasible schedule and a sound run today."]
        )
    stored = (totals.stored_water_change or 0.0) - (totals.today_stored_water_change or 0.0)
    more = "less" if stored < 0 else "more"
    details = [
        f"It costs {money(totals.cost, heading.currency)}, against "
        f"{money(totals.today_cost, heading.currency)} under today's controls.",
        (
            f"It ends with {abs(stored):,.0f} {heading.volume_unit} {more} water in store than today."
            if heading.carry_over
            else f"A day ends on average with {abs(stored) / totals.counted:,.0f} {heading.volume_unit} "
            f"{more} water in store than today."
        ),
    ]
    if correction := round(totals.net_saving - (totals.today_cost - totals.cost), 2):
        effect = "taken off" if correction < 0 else "added to"
        details.append(f"For that water, {money(abs(correction), heading.currency)} is {effect} the saving.")
    if totals.faults:
        details.append(f"The saving is in doubt. Days with a fault, such as an empty tank: {totals.faults}.")
    if round(totals.net_saving, 2) <= 0:
        return Answer(question, "No saving", details)
    when = "in 1 day" if totals.counted == 1 else f"in {totals.counted} days"
    headline = saves(totals.net_saving, totals.today_cost, heading.currency, when)
    return Answer(question, headline, details, "caution" if totals.faults else "good")


def coverage(heading: Heading, totals: Totals) -> Answer:
    asked = (_date(heading.to_date) - _date(heading.from_date)).days + 1
    reasons = {
        "No feasible schedule was found": totals.infeasible,
        "Today's run is unsound": totals.today_unsound,
        "Failed": totals.failed,
        "Not reached before the interruption": asked - totals.days,
        "Plans that were infeasible, so that today's controls ran": totals.refusals,
    }
    details = [f"{why}: {count}." for why, count in reasons.items() if count]
    return Answer(
        "Which days count?",
        f"{totals.counted} of {asked} day{'s' * (asked > 1)}",
        details or [_AS_RUN if heading.carry_over else _VERIFIED],
        "caution" if details else "good",
    )


def comparison(heading: Heading, totals: Totals) -> list[list[str]]:
    """The counted days' totals as a table, under a row of headings."""
    operation = [
        ("Minutes below a reserve", "minutes_below_reserve", ",.0f"),
        ("Pump starts", "starts", ","),
        ("Most starts of a pump in a day", "most_starts", ","),
    ]
    rows = (
        (_with_currency("Cost", heading), "cost", "z,.2f"),
        *[("of which demand charge", "demand_charge", "z,.2f")] * _has_demand_charge(totals),
        ("Energy (kWh)", "energy_kwh", ",.0f"),
        ("Carbon (kg CO2)", "carbon_kg", ",.0f"),
        (f"Change in stored water ({heading.volume_unit})", "stored_water_change", "+z,.0f"),
        *operation * heading.carry_over,
    )
    return [["", TODAY, "Optimized"]] + [
        [label, format(getattr(totals, f"today_{key}"), form), format(getattr(totals, key), form)]
        for label, key, form in rows
        if getattr(totals, key) is not None
    ]


def monthly_bills(days: Sequence[Day]) -> list[list[str]]:
    """Under a row of headings. Empty if one month's totals say it all."""
    months, charged = Totals.by_month(days), _has_demand_charge(Totals.of(days))
    columns = {TODAY: "today_cost", "Optimized": "cost", "Saving": "net_saving"}
    if charged:
        columns |= {"Demand charge today": "today_demand_charge", "Demand charge": "demand_charge"}
    rows = [
        [name, f"{month.counted} of {month.days}"]
        + ["-" if (value := getattr(month, key)) is None else money(value) for key in columns.values()]
        for name, month in months.items()
    ]
    return [["Month", "Days counted", *columns], *rows] if len(months) > 1 else []


def _has_demand_charge(totals: Totals) -> bool:
    return bool(totals.demand_charge or totals.today_demand_charge)


def backtest_page(heading: Heading, days: Sequence[Day]) -> bytes:
    totals = Totals.of(days)
    page = templates().get_template("backtest.html")
    return page.render(
        heading=heading,
        days=days,
        totals=totals,
        months=monthly_bills(days),
        answers=(saving(heading, totals), coverage(heading, totals)),
        comparison=comparison(heading, totals),
        charts=_charts(heading, days),
    ).encode(errors="replace")


def _charts(heading: Heading, days: Sequence[Day]) -> tuple[Chart, Chart, Chart]:
    """The saving so far, each day's saving, and each day's costs. A day is one unit wide."""
    first, counted = _date(heading.from_date), [day for day in days if day.status == COUNTED]
    dates = _date_axis(first, _date(heading.to_date))
    place = {day.date: (_date(day.date) - first).days for day in days}
    x = np.array([place[day.date] for day in counted], dtype=float)
    saved = np.array([day.net_saving for day in counted], dtype=float)

    def chart(title: str, label: str, lines: Sequence[Line], bars: Sequence[Boxes] = ()) -> Chart:
        y = number_axis(_with_currency(label, heading), [saved] if bars else (line.y for line in lines))
        gaps = [
            (place[day.date], place[day.date] + 1, y.low, y.high) for day in days if day.status != COUNTED
        ]
        boxes = [each for each in (Boxes("Day left out", _LEFT_OUT, gaps), *bars) if each.extents]
        return Chart(title, dates, y, lines, boxes)

    def bars(label: str, colour: str, sign: int) -> Boxes:
        gap = 0.1 * (dates.high < 100)
        pairs = zip(x.tolist(), saved.tolist(), strict=True)
        return Boxes(
            label, colour, [(at + gap, at + 1 - gap, 0, value) for at, value in pairs if sign * value > 0]
        )

    def costs(label: str, key: str, colour: str) -> Line:
        values = np.array([getattr(day, key) for day in counted], dtype=float)
        return Line(
            label, x + 0.5, values, colour, "dots" if len(x) < 2 else "thin" if len(x) > 60 else "solid"
        )

    so_far = np.cumsum(np.append(0.0, saved))
    total = Line("", np.column_stack([x, x + 1]).ravel(), np.repeat(so_far, 2)[1:-1], GREEN)
    return (
        chart("Saving so far", "Total", [total]),
        chart(
            "Saving on each day",
            "Saving",
            [],
            [bars("Cheaper", GREEN, 1), bars("More expensive", VERMILION, -1)],
        ),
        chart(
            "Cost of each day", "Cost", [costs(TODAY, "today_cost", GREY), costs("Optimized", "cost", BLUE)]
        ),
    )


def _date_axis(first: datetime.date, last: datetime.date) -> Axis:
    """Days since `first`, marked at days or, over a long range, at the starts of months."""
    dates = [first + datetime.timedelta(days) for days in range((last - first).days + 1)]
    ticks = [(at + 0.5, f"{date.day} {date:%b}") for at, date in enumerate(dates)]
    if len(dates) > 100:
        form = "%b %Y" if first.year < last.year else "%b"
        ticks = [(at, format(date, form)) for at, date in enumerate(dates) if date.day == 1]
    return Axis("Date", 0, len(dates), ticks[:: -(-len(ticks) // _MOST_TICKS)])


def _date(text: str) -> datetime.date:
    return datetime.date.fromisoformat(text)


def _with_currency(label: str, heading: Heading) -> str:
    return f"{label} ({heading.currency})" if heading.currency else label
