"""What a run costs. Nothing comes from EPANET's energy report, which misprices rules and demand charges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import mean_over_rows, share_inside
from pumpsched.study.specification import Specification


@dataclass(frozen=True)
class Bill:
    energy_cost: float
    demand_charge: float
    start_cost: float
    water_cost: float
    carbon_cost: float
    energy_kwh: float
    peak_kw: float
    carbon_kg: float | None

    @property
    def cost(self) -> float:
        return self.energy_cost + self.demand_charge + self.start_cost + self.water_cost + self.carbon_cost


@dataclass(frozen=True)
class Charge:
    """One line of the bill."""

    kind: str
    """'energy', 'demand', 'starts', 'water' or 'carbon'."""
    item: str
    quantity: float
    unit: str
    rate: float
    """For energy, the price of one tariff period."""

    @property
    def cost(self) -> float:
        return self.quantity * self.rate


class Costs:
    """Prices the runs of one specification."""

    def __init__(self, network: Network, spec: Specification) -> None:
        self._network, self._spec, self._rates = network, spec, spec.rates
        tariffs = list(zip(spec.rates.prices, spec.rates.from_model, strict=True))
        self._tariffs = list(dict.fromkeys(tariffs))
        self._tariff_of_pump = [self._tariffs.index(tariff) for tariff in tariffs]

    def bill(self, run: Run, timelines: Sequence[Timeline]) -> Bill:
        rates, kwh = self._rates, self._kwh(run)
        carbon_kg = self._carbon_kg(run)
        return Bill(
            energy_cost=float((kwh * self.prices(run)).sum()),
            demand_charge=sum((charge.cost for charge in self._peak_charges(run)), 0.0),
            start_cost=sum((charge.cost for charge in self._start_charges(timelines)), 0.0),
            water_cost=sum((charge.cost for charge in self._water_charges(run)), 0.0),
            carbon_cost=(carbon_kg or 0.0) * rates.carbon_price,
            energy_kwh=float(kwh.sum()),
            peak_kw=float(run.power.sum(axis=1).max(where=run.spans > 0, initial=0.0)),
            carbon_kg=carbon_kg,
        )

    def itemise(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        """The lines that add up to the bill."""
        charges = [
            *self._energy_charges(run),
            *self._peak_charges(run),
            *self._start_charges(timelines),
            *self._water_charges(run),
        ]
        if (carbon_kg := self._carbon_kg(run)) is not None:
            charges.append(Charge("carbon", "all pumps", carbon_kg, "kg CO2", self._rates.carbon_price))
        return charges

    def prices(self, run: Run) -> Floats:
        """Per kWh, by row and pump."""
        means = [
            series.at(run.times) if held else mean_over_rows(series, run) for series, held in self._tariffs
        ]
        return np.array(means).reshape(-1, len(run.times))[self._tariff_of_pump].T

    def quantities(self, run: Run) -> Floats:
        """What is being bought each second, by row: kWh for each pump, then volume from each source."""
        return np.hstack([run.power / HOUR, np.maximum(run.supply, 0) * self._network.units.volume_per_flow])

    def unit_costs(self, times: ArrayLike) -> Floats:
        """What one unit of each of `quantities` costs at each time, carbon included."""
        rates, count = self._rates, np.size(times)
        energy = np.array([series.at(times) for series, _ in self._tariffs])[self._tariff_of_pump].T
        if rates.carbon and rates.carbon_price:
            energy += rates.carbon_price * rates.carbon.at(times)[:, None]
        return np.hstack([energy, np.broadcast_to(rates.water_prices, (count, len(rates.water_prices)))])

    def _kwh(self, run: Run) -> Floats:
        return np.asarray(run.power * (run.spans / HOUR)[:, None])

    def _energy_charges(self, run: Run) -> list[Charge]:
        charges = []
        used = np.vstack([np.zeros(run.power.shape[1]), self._kwh(run).cumsum(axis=0)[:-1]])
        for column, pump in enumerate(self._network.pump_ids):
            series, held = self._tariffs[self._tariff_of_pump[column]]
            cuts = run.times if held else np.union1d(run.times, series.times)
            prices, period = np.unique(series.at(cuts[:-1]), return_inverse=True)
            kwh = np.bincount(period, np.diff(np.interp(cuts, run.times, used[:, column])), len(prices))
            lines = zip(kwh.tolist(), prices.tolist(), strict=True)
            charges += [
                Charge("energy", f"pump {pump}", amount, "kWh", price) for amount, price in lines if amount
            ]
        return charges

    def _peak_charges(self, run: Run) -> list[Charge]:
        charges = []
        for charge, pump in self._rates.peak_charges:
            power = (
                run.power.sum(axis=1) if pump is None else run.power[:, self._network.pump_ids.index(pump)]
            )
            counts = (run.spans > 0) & (charge.windows is None or share_inside(charge.windows, run) > 0)
            peak = float(power.max(where=counts, initial=charge.already_kw))
            name = charge.name + f", above {charge.already_kw:g} kW" * bool(charge.already_kw)
            charges.append(Charge("demand", name, peak - charge.already_kw, "kW", charge.rate))
        return charges

    def _start_charges(self, timelines: Sequence[Timeline]) -> list[Charge]:
        return [
            Charge("starts", f"pump {rules.id}", timeline.starts(rules.was_on), "starts", cost)
            for rules, timeline, cost in zip(
                self._spec.pumps, timelines, self._rates.start_costs, strict=True
            )
            if cost
        ]

    def _water_charges(self, run: Run) -> list[Charge]:
        units = self._network.units
        return [
            Charge(
                "water",
                f"source {source}",
                float(run.spans @ flow.clip(0)) * units.volume_per_flow,
                units.volume,
                price,
            )
            for source, flow, price in zip(
                self._network.sources, run.supply.T, self._rates.water_prices, strict=True
            )
            if price
        ]

    def _carbon_kg(self, run: Run) -> float | None:
        intensity = self._rates.carbon
        return (
            None if intensity is None else float(self._kwh(run).sum(axis=1) @ mean_over_rows(intensity, run))
        )
