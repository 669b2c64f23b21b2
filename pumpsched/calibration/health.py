"""The health of each pump: how it is used, how far it is below its curves, and what that costs."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.calibration.fit import Fit, Fitter
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.results.calibration import PumpHealth
from pumpsched.results.duty import duties
from pumpsched.study.initial_state import InitialState
from pumpsched.study.schema import Study
from pumpsched.study.tariffs.rates import PriceFiles, resolve_rates, run_frame

_HOURS_A_YEAR = 365 * 24
_PRICE_STEP = 5 * MINUTE


@dataclass(frozen=True)
class Prices:
    by_time: Floats
    """Per kWh, in each step from the start of the model's day, by pump."""
    currency: str
    notes: list[str]


def mean_prices(study: Study, network: Network, dates: Sequence[datetime.date]) -> Prices:
    """Those of an average day among the dates or, if the tariff covers none of them, of the study's day."""
    files, start = PriceFiles(study.timezone), network.times.clock_start

    def prices_on(date: datetime.date | None) -> Prices:
        dated = study.model_copy(update={"date": date})
        rates, notes = resolve_rates(
            dated, network, run_frame(dated, start, DAY, files), files, InitialState()
        )
        edges = np.arange(0, DAY + 1, _PRICE_STEP)
        means = [np.diff(series.integral(edges)) / _PRICE_STEP for series in rates.prices]
        return Prices(np.reshape(means, (len(means), len(edges) - 1)).T, rates.currency, notes)

    days = []
    for date in dates:
        with suppress(InputError):  # A fault in the tariff is raised below.
            days.append(prices_on(date))
    days = days or [prices_on(study.date)]
    return replace(days[-1], by_time=np.mean([day.by_time for day in days], axis=0))


def pump_health(fitter: Fitter, fit: Fit, prices: Prices) -> Iterator[PumpHealth]:
    """Wear is priced as a pump test prices it: by the efficiency lost at the same flow and head."""
    operation, samples, adjustment = fitter.operation, fit.samples, fit.adjustment
    log, network = operation.log, operation.network
    seconds = samples.seconds[:, None] * samples.steady
    run = fitter.snapshots.run(samples, adjustment, fit.estimate.demand)
    by_pump = duties(operation.document, network, run, seconds)
    spans = np.diff(log.times, append=log.times[-1] + log.step)
    steps = (log.clock - network.times.clock_start) % DAY // _PRICE_STEP
    for column, pump in enumerate(network.pump_ids):
        hours = cost = wear = None
        duty = by_pump.get(pump)
        if (settings := operation.settings.get(pump)) is not None:
            weights = spans * np.isfinite(settings)
            hours = round(24 * float(np.average(settings > 0, weights=weights)), 2)
            if duty:
                price = np.average((settings > 0) * prices.by_time[steps, column], weights=weights)
                power = duty.kwh_per_volume * duty.flow * network.units.volume_per_flow * HOUR
                cost = round(float(power * price * _HOURS_A_YEAR), 2)
        if cost is not None and pump in adjustment.efficiency:
            wear = round(cost * (1 - adjustment.efficiency[pump]), 2)
        deviation = fit.estimate.head_deviations.get(pump)
        yield PumpHealth(
            pump=pump,
            hours_a_day=hours,
            head_factor=None if deviation is None else adjustment.head.get(pump, 1.0),
            head_deviation=None if deviation is None else round(deviation, 4),
            efficiency_factor=adjustment.efficiency.get(pump),
            duty=duty,
            yearly_cost=cost,
            yearly_cost_of_wear=wear,
        )
