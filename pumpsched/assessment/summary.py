"""Finished work as a record: its figures, why any is withheld, and what was assumed."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version

from pumpsched._util.clock import DAY
from pumpsched._util.wording import listed
from pumpsched.assessment.figures import Year, option_beside, sources, unassessed
from pumpsched.assessment.work import Work
from pumpsched.calibration import calibrate as calibration
from pumpsched.errors import InputError
from pumpsched.model.demands import patterns
from pumpsched.planning.loading import Site
from pumpsched.results import result_json
from pumpsched.results.assessment import DAYS_A_YEAR, UNREADABLE, AssessmentRecord, Option
from pumpsched.results.calibration import CalibrationRecord

_LOGGED_PATTERN = "LOGGED1"  # The first that `calibrate` writes.
_NEARLY_A_YEAR = 350  # Days. Those on which the clocks change, and a part of a week, are left out.


def summed_up(work: Work) -> AssessmentRecord:
    today, ours = work.today, work.ours.keeping(work.today)
    today_cost, cost = today.cost, ours.cost
    saving = None if today_cost is None or cost is None else today_cost - cost
    yearly = None if saving is None else DAYS_A_YEAR * saving
    unattended, doubts = (None, []) if yearly is None else _unattended_saving(work)
    dates = sorted(date for kind in ours.kinds for day in kind.days for date in day.dates)
    if len(dates) < _NEARLY_A_YEAR:
        doubts.insert(
            0, f"Prices cover only {len(dates)} of the year's days. The year is scaled up from those."
        )
    fitted, fit = _fit(work.base)
    return AssessmentRecord(
        network=work.base.document.name,
        currency=ours.kinds[0].typical.spec.rates.currency,
        first_day=str(dates[0]),
        last_day=str(dates[-1]),
        days_priced=len(dates),
        today_per_day=today_cost,
        cost_per_day=cost,
        lasting_saving=saving,
        yearly_saving=yearly,
        yearly_range=None
        if yearly is None or unattended is None
        else (min(unattended, yearly), max(unattended, yearly)),
        unattended_saving=unattended,
        demand_error=work.demand_error,
        sources=None if saving is None else sources(today, ours),
        today_kwh_per_day=today.kwh,
        kwh_per_day=ours.kwh,
        options=tuple(_option(work, ours, at) for at in range(len(work.variants))),
        shedding=tuple(each for _, each in sorted(work.shedding.items())),
        kinds=ours.rows(today),
        unattended_kinds=work.unattended.keeping(work.today_unattended).rows(work.today_unattended),
        default_reserves=work.reserves,
        fitted=fitted,
        fit=fit,
        withheld=tuple(dict.fromkeys(filter(None, (today.why_not, ours.why_not)))),
        cautions=(*doubts, *ours.cautions),
        notes=tuple(_assumptions(work)),
        settings=ours.outcomes[0].settings,
        command=work.command,
        version=version("pumpsched"),
    )


def _option(work: Work, base: Year, at: int) -> Option:
    offer = work.variants[at].offer
    if at in work.unreadable:
        return unassessed(offer, UNREADABLE, work.unreadable[at])
    return option_beside(base, work.options[at], offer)


def _unattended_saving(work: Work) -> tuple[float, list[str]]:
    """Today's controls are unattended too. They stay if none are found that are safe and cheaper."""
    theirs, own = work.today_unattended, work.unattended.keeping(work.today_unattended)
    today_cost, cost = theirs.cost, own.cost
    if today_cost is None or cost is None:
        why = own.why_not or theirs.why_not
        return 0.0, [f"No saving is counted for unattended controls under wrong demand. {why}"]
    if cost >= today_cost:
        return 0.0, [
            "The search found no unattended controls that cost less than today's under wrong demand."
        ]
    return DAYS_A_YEAR * (today_cost - cost), [f"Unattended, under wrong demand: {c}" for c in own.cautions]


def _fit(base: Site) -> tuple[bool, str]:
    """By the record that `calibrate` saves beside its model or, if that has been moved, by its patterns."""
    for model in (path for path in base.inputs if path.name == calibration.MODEL):
        with suppress(InputError):
            fit = result_json.read_as(CalibrationRecord, model.with_name(calibration.RECORD))
            said = f"The model was fitted to a log of {fit.first_day} to {fit.last_day}"
            if fit.improved:
                return True, f"{said}, and predicts its later days better than before."
            return False, f"{said}, but that fit failed its test. Assess the model as it was before."
    if _LOGGED_PATTERN in patterns(base.given[0]):
        return True, "The model was fitted to a log. The report of that fit says how well it predicts."
    return False, (
        "The model has not been fitted to a log. Worn pumps and real demand can change these figures: "
        "fit it with pumpsched calibrate before money is spent."
    )


def _assumptions(work: Work) -> Iterator[str]:
    base, kind = work.base, work.ours.kinds[0]
    if base.demand:
        logged = base.demand.last_year(base.document, base.network)
        yield (
            f"Demand is that of {len(logged)} logged days, {min(logged)} to {max(logged)}. Other days have "
            "that of the logged weekdays or weekends."
        )
    else:
        yield "Demand is the model's own all year. A log, given as --demand-history, adds its seasons."
    if (days := kind.typical.spec.horizon // DAY) > 1:
        yield f"Each plan is for {days} days, and then repeats."
    levels = "from the tank levels that suit it best" if base.study.limits.start_levels == "free" else ""
    yield (
        f"Each plan runs {levels or 'from the levels in the model'}, and refills every tank. "
        "The cost of first reaching those levels is left out."
    )
    if work.reserves:
        unit = base.network.units.length
        kept = listed([f"{tank} {level:g} {unit}" for tank, level in work.reserves.items()])
        yield f"A tank with no reserve keeps a tenth of its range, or today's lowest level if less: {kept}."
    yield from kind.instance(base).notes
