"""Fit a model to a log: demand, heads and roughness together, and then efficiencies."""

from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.calibration.adjustment import Adjustable, Adjustment
from pumpsched.calibration.estimation import Estimate, Estimator
from pumpsched.calibration.replay import LoggedOperation
from pumpsched.calibration.samples import Samples, take_samples
from pumpsched.calibration.sensors import Sensor, gauges
from pumpsched.calibration.snapshots import Snapshots
from pumpsched.model import condition
from pumpsched.results.calibration import POWER
from pumpsched.study.logs.log import ALL_PUMPS

FEWEST_SAMPLES = 6
"""For anything to be said of a pump."""
_MOST_SAMPLES, _SAMPLES_AT_ANY_SIZE = 1000, 150
_WORK = 4e6  # Nodes solved, for one set of derivatives. It limits the samples of a large model.
_MOST_RENEWALS = 3  # Of the derivatives. A large model gets fewer.
_OUTLIER = 6  # Median deviations.
_LOWEST_EFFICIENCY_FACTOR = 0.3


@dataclass(frozen=True)
class Fit:
    samples: Samples
    estimate: Estimate
    adjustment: Adjustment
    """The estimate's, with the efficiencies."""
    unlikely_power: dict[str, float]
    """The factor on efficiency that a pump's logged power would need, where no pump could have it."""


class Fitter:
    def __init__(self, operation: LoggedOperation) -> None:
        self.operation, self._network = operation, operation.network
        self.model = Adjustable(operation.document, operation.network, operation.log)
        self.snapshots = Snapshots(self.model, gauges(operation.log, operation.network))

    def fit(self, until: int, start: Fit | None = None) -> Fit | None:
        """Fit the rows up to a time. None if they have too few samples with a level, flow or pressure."""
        model, network = self.model, self._network
        unknowns = len(network.pumps) + len(model.pipes) + len(model.zones)
        most = np.clip(_WORK / self.snapshots.size / max(unknowns, 1), _SAMPLES_AT_ANY_SIZE, _MOST_SAMPLES)
        samples = take_samples(self.operation, until, int(most))
        hydraulic = [sensor.quantity != POWER for sensor in samples.sensors]
        if np.isfinite(samples.readings[:, hydraulic]).any(axis=1).sum() < FEWEST_SAMPLES:
            return None
        pumps = [
            pump
            for pump, count in zip(network.pump_ids, samples.steady.sum(axis=0), strict=True)
            if count >= FEWEST_SAMPLES and pump not in self.operation.unknown_speeds
        ]
        work = self.snapshots.size * max(unknowns, 1) * (len(samples) + np.isfinite(samples.when_full).sum())
        renewals = min(int(_MOST_RENEWALS * _WORK / work), _MOST_RENEWALS)
        estimator = Estimator(model, self.snapshots, samples, pumps)
        estimate = estimator.estimate(start.estimate if start else None, renewals)
        factors = self._efficiencies(samples, estimate, pumps, {})
        curves = condition.efficiency_curves(model.document)
        level = ((0.0, condition.global_efficiency(model.document)),)
        likely = {
            pump: factor
            for pump, factor in factors.items()
            if _LOWEST_EFFICIENCY_FACTOR < factor < 100 / max(each for _, each in curves.get(pump, level))
        }
        unlikely = {pump: factor for pump, factor in factors.items() if pump not in likely}
        # Away from full speed, EPANET's power is not quite in proportion to the curve.
        again = self._efficiencies(samples, estimate, list(likely), likely)
        efficiency = {pump: round(factor * again.get(pump, 1.0), 4) for pump, factor in likely.items()}
        return Fit(samples, estimate, replace(estimate.adjustment, efficiency=efficiency), unlikely)

    def _efficiencies(
        self, samples: Samples, estimate: Estimate, pumps: list[str], so_far: dict[str, float]
    ) -> dict[str, float]:
        """The model's power over the logged. Pumps with no meter of their own share what a total leaves."""
        logged = dict(zip(samples.sensors, samples.readings.T, strict=True))
        adjustment = replace(estimate.adjustment, efficiency=so_far)
        run = self.snapshots.run(samples, adjustment, estimate.demand)
        power = dict(zip(self._network.pump_ids, run.power.T, strict=True))
        metered = (pump for pump in pumps if Sensor(POWER, pump) in logged)
        found = {p: ratio for p in metered if (ratio := _ratio(power[p], logged[Sensor(POWER, p)]))}
        others = [pump for pump in pumps if Sensor(POWER, pump) not in logged]
        if others and (total := logged.get(Sensor(POWER, ALL_PUMPS))) is not None:
            rest = total - sum(kw / found.get(pump, 1.0) for pump, kw in power.items() if pump not in others)
            if ratio := _ratio(np.sum([power[pump] for pump in others], axis=0), rest):
                found |= dict.fromkeys(others, ratio)
        return found


def _ratio(modelled: Floats, logged: Floats) -> float | None:
    """Of their sums, without the samples in which it is far from the usual."""
    both = (modelled > 0) & (logged > 0)
    if both.sum() < FEWEST_SAMPLES:
        return None
    modelled, logged = modelled[both], logged[both]
    gaps = abs(np.log(modelled / logged) - np.median(np.log(modelled / logged)))
    usual = gaps <= _OUTLIER * np.median(gaps)
    return float(modelled[usual].sum() / logged[usual].sum())
