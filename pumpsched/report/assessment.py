"""An assessment in words and tables: for its report.html, and for the terminal."""

from pumpsched.report.page import templates
from pumpsched.report.wording import TODAY, Answer, money
from pumpsched.results.assessment import ASSESSED, DAYS_A_YEAR, AssessmentRecord, Option

_LONGEST_PAYBACK = 100  # Years.
_NONE = "-"


def whole(value: float, currency: str = "") -> str:
    return f"{value:z,.0f} {currency}".strip()


def saving(record: AssessmentRecord) -> Answer:
    question, currency, yearly = "What is better control worth?", record.currency, record.yearly_saving
    today, cost = record.today_per_day, record.cost_per_day
    if yearly is None or today is None or cost is None:
        known = [(name, each) for name, each in ((TODAY, today), ("With plans", cost)) if each is not None]
        costs = (
            f"{name}, pumping costs {whole(DAYS_A_YEAR * each, currency)} a year." for name, each in known
        )
        return Answer(question, "No saving is stated", [*record.withheld, *costs], "bad")
    details = [
        f"With a plan for each day, pumping costs {whole(DAYS_A_YEAR * cost, currency)} a year, against "
        f"{whole(DAYS_A_YEAR * today, currency)} under today's controls."
    ]
    if round(yearly) <= 0:
        return Answer(question, "No saving", details)
    share = f" ({yearly / (DAYS_A_YEAR * today):.1%})" if today > 0 else ""
    headline = f"Saves {whole(yearly, currency)} a year{share}"
    return Answer(question, headline, details, "caution" if record.cautions else "good")


def spread(record: AssessmentRecord) -> Answer | None:
    if record.yearly_range is None or record.unattended_saving is None or record.yearly_saving is None:
        return None
    (low, high), currency = record.yearly_range, record.currency
    if round(high) <= 0:
        return None
    ends = [
        f"{whole(record.unattended_saving, currency)} with controls that are set once and left alone, while "
        f"demand is wrong by about {record.demand_error:.0%}.",
        f"{whole(record.yearly_saving, currency)} with a plan for each day, and demand as it was expected.",
    ]
    ends = ends if record.unattended_saving <= record.yearly_saving else ends[::-1]
    return Answer("How sure is that?", f"{whole(low)} to {whole(high, currency)} a year", ends)


def answers(record: AssessmentRecord) -> list[Answer]:
    return list(filter(None, (saving(record), spread(record))))


def source_parts(record: AssessmentRecord) -> list[tuple[str, float]]:
    """Empty if there is no saving to account for."""
    found, before, after = record.sources, record.today_kwh_per_day, record.kwh_per_day
    if not (found and before and after is not None and round(record.yearly_saving or 0) > 0):
        return []
    used = f"{abs(1 - after / before):.1%} {'less' if after <= before else 'more'}"
    return [
        ("Pumping in cheaper hours", found.cheaper_hours),
        (f"Using {used} energy", found.less_energy),
        ("Demand charges", found.demand_charges),
        *[("Starts, water and carbon", found.other)] * bool(round(found.other)),
    ]


def option_table(record: AssessmentRecord) -> list[list[str]]:
    """Under a row of headings. A column that no option needs is left out."""
    rows = [["Option", "Cost a day", "Gain a year", "Also earns a year", "To build", "Payback"]]
    for each in record.options:
        earned = each.yearly_earnings + each.yearly_exports
        rows.append(
            [
                each.name,
                _NONE if each.cost_per_day is None else money(each.cost_per_day),
                _gain(each),
                whole(earned) if round(earned) else _NONE,
                whole(each.build_cost) if each.build_cost else _NONE,
                _payback(each),
            ]
        )
    return _without_empty_columns(rows)


def option_remarks(option: Option) -> list[str]:
    remarks = [option.reason, *option.notes]
    if round(option.yearly_exports):
        exports = whole(option.yearly_exports)
        remarks.append(f"Its output would earn {exports} if exported. The gain comes from pumping with it.")
    return list(filter(None, remarks))


def _gain(option: Option) -> str:
    if option.yearly_gain is None:
        return "not stated" if option.status == ASSESSED else option.status
    return (
        f"next to nothing ({whole(option.yearly_gain)})" if option.negligible else whole(option.yearly_gain)
    )


def _payback(option: Option) -> str:
    years = option.payback_years
    if option.yearly_gain is None or not option.build_cost:
        return _NONE
    if years is None:
        return "never"
    return f"over {_LONGEST_PAYBACK} years" if years > _LONGEST_PAYBACK else f"{years:.1f} years"


def shedding_table(record: AssessmentRecord) -> list[list[str]]:
    rows = [["Hours", "Today (kW)", "Planned (kW)", "Least (kW)", "Can be shed (kW)", "Cost each time"]]
    for each in record.shedding:
        powers = (each.today_kw, each.planned_kw, each.least_kw, each.shed_kw)
        rows.append(
            [each.hours, *(_NONE if kw is None else f"{kw:z,.1f}" for kw in powers), money(each.cost)]
        )
    return _without_empty_columns(rows)


def shedding_remark(record: AssessmentRecord) -> str:
    days = f" on days like {record.kinds[0].date}" * (len(record.kinds) > 1)
    remark = f"Mean power of the pumps{days}. The least keeps every limit, given a day's notice."
    if not any(round(each.planned_kw, 1) for each in record.shedding):
        remark += (
            " The plan already pumps nothing then: an offer can only be of the power that is used today."
        )
    return remark


def kind_table(record: AssessmentRecord) -> list[list[str]]:
    rows = [["Kind of day", "Most like", "Days", "Today, a day", "Planned, a day"]]
    for each in record.kinds:
        costs = (_NONE if cost is None else money(cost) for cost in (each.today_cost, each.cost))
        rows.append([each.name, each.date, str(each.days), *costs])
    return rows


def _without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    columns = [each for each in zip(*rows, strict=True) if set(each[1:]) != {_NONE}]
    return [list(each) for each in zip(*columns, strict=True)]


def assessment_page(record: AssessmentRecord) -> bytes:
    page = templates().get_template("assessment.html")
    return page.render(
        record=record,
        answers=answers(record),
        parts_of_saving=source_parts(record),
        options=option_table(record),
        remarks=[option_remarks(each) for each in record.options],
        shedding=shedding_table(record),
        shedding_remark=shedding_remark(record),
        kinds=kind_table(record),
        notes=record.notes,
        whole=whole,
    ).encode(errors="replace")
