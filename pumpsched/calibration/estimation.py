"""Pump heads, roughness and demand, estimated together by the Gauss-Newton method.

Each sample's demand is unknown too. As a share of a zone's own mean, it departs from the model's by
a + b[hour] + c[day] + d[sample]. So a flow meter fixes a pump's head directly, and with levels alone the
change in a tank's rate when the pump switches does. Priors settle what the readings leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, compress

import numpy as np
from scipy import sparse

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.calibration.adjustment import HOURS, Adjustable, Adjustment
from pumpsched.calibration.factors import CAPACITY_DEVIATION, HEAD_DEVIATION, Factors
from pumpsched.calibration.regression import Regression, Solution
from pumpsched.calibration.samples import Samples
from pumpsched.calibration.sensors import INFLOW
from pumpsched.calibration.snapshots import Snapshots
from pumpsched.results.calibration import POWER, PRESSURE

# Standard deviations, before the log is seen.
_MEAN, _HOUR, _DAY, _SAMPLE = 0.7, 0.5, 0.07, 0.1
_GAUGE_OFFSET = {"m": 0.3, "ft": 1.0, "kPa": 3.0, "bar": 0.03, "psi": 0.4}
"""A pressure gauge is seldom at just the elevation of its junction."""

_SHOWN = 0.6  # The log shows a value if it cuts its standard deviation to this share.
_SHOWN_MEAN = 0.15  # And a zone's mean demand, if that is known to within this share of it.
_LEAST_NOISE = 0.005  # Of a sensor's usual reading. No model is truer than that.
_FACTOR_STEP, _DEMAND_STEP = 0.02, 0.05  # For the derivatives.
_LONGEST_MOVE, _SMALL_MOVE, _SETTLED = 0.2, 0.06, 0.002
_MOST_ITERATIONS = 8


@dataclass(frozen=True)
class Estimate:
    adjustment: Adjustment
    """It has only what the log shows, and no efficiencies."""
    head_deviations: dict[str, float]
    demand: Floats
    """In each sample, by zone."""


class Estimator:
    """The unknowns are d for each sample and zone, then c, b and a, the gauges' offsets, and the factors."""

    def __init__(
        self, model: Adjustable, snapshots: Snapshots, samples: Samples, pumps: Sequence[str]
    ) -> None:
        self._model, self._snapshots, self._samples = model, snapshots, samples
        self._shared = Factors(model, pumps)
        self._used = [at for at, sensor in enumerate(samples.sensors) if sensor.quantity != POWER]
        self._quantities = np.array([samples.sensors[at].quantity for at in self._used])
        self._observed = samples.readings[:, self._used]
        zones, count = len(model.zones), len(samples)
        self._hours = samples.clock % DAY // HOUR
        days = np.unique(samples.clock // DAY, return_inverse=True)[1]
        self._hourly = np.array([zone.hourly for zone in model.zones]).reshape(zones, HOURS).T
        self._means = self._hourly.mean(axis=0)
        sizes = [count * zones, (days.max() + 1) * zones, HOURS * zones, zones, len(self._used)]
        edges = list(accumulate([*sizes, len(self._shared)], initial=0))
        self._d, self._c, self._b, self._a, self._offsets, self._factors = map(slice, edges, edges[1:])
        self._size = edges[-1]
        terms = (np.arange(count), days, self._hours, np.zeros(count, dtype=int))
        columns = [
            edge + term[:, None] * zones + np.arange(zones) for edge, term in zip(edges, terms, strict=False)
        ]
        self._departure = sparse.csr_array(
            (np.ones(4 * count * zones), (np.tile(np.arange(count * zones), 4), np.ravel(columns))),
            shape=(count * zones, self._size),
        )
        """From the unknowns to each sample's and zone's sum a + b + c + d."""
        self._free_factors = np.ones(len(self._shared), dtype=bool)
        # A tank that is not logged could hide any demand.
        logged = model.log.levels.keys()
        self._free_zones = np.array([logged >= set(zone.balance.tanks) for zone in model.zones], dtype=bool)

    def estimate(self, start: Estimate | None, renewals: int) -> Estimate:
        """`start` is an estimate from fewer samples. The derivatives are renewed at most `renewals` times."""
        x = self._start(start)
        modelled = self._readings(x[self._factors], self._demand(x))
        slopes = self._slopes(x, modelled)
        solution = self._regression(x, modelled, slopes).solve(x)
        self._hold_what_is_not_shown(solution)
        since_slopes, last_move, damping = 0.0, np.inf, 1.0
        for _ in range(_MOST_ITERATIONS):
            solution = self._regression(x, modelled, slopes).solve(solution.x, solution.noise)
            wanted = solution.x.copy()
            wanted[self._factors] = wanted[self._factors].clip(self._shared.lowest, self._shared.highest)
            step = wanted - x
            move = max(abs(step[self._factors]).max(initial=0), abs(step[self._a]).max(initial=0) / 4)
            if move > last_move:  # Valves and full tanks make the readings jump, and the steps swing.
                damping /= 2
            share = min(damping, _LONGEST_MOVE / max(move, _SETTLED))
            x, last_move, since_slopes = x + share * step, move, since_slopes + share * move
            if share * move < _SETTLED:
                break
            modelled = self._readings(x[self._factors], self._demand(x))
            if since_slopes > _SMALL_MOVE and renewals:
                slopes, since_slopes, renewals = self._slopes(x, modelled), 0.0, renewals - 1
        return self._estimate(x, solution, slopes)

    def _start(self, start: Estimate | None) -> Floats:
        x = np.zeros(self._size)
        if start:
            known = start.adjustment
            x[self._factors] = self._shared.vector(known)
            days = [known.mean_days.get(zone.name, zone.hourly) for zone in self._model.zones]
            departures = (np.reshape(days, (-1, HOURS)).T - self._hourly) / self._means
            x[self._a], x[self._b] = departures.mean(axis=0), (departures - departures.mean(axis=0)).ravel()
        return x

    def _demand(self, x: Floats) -> Floats:
        departures = (self._departure @ x).reshape(len(self._samples), len(self._means))
        return np.asarray(self._hourly[self._hours] + self._means * departures)

    def _readings(self, factors: Floats, demand: Floats) -> Floats:
        """A reading that the model once fails to give is dropped for good, so that the iterations settle."""
        adjustment = self._shared.adjustment(factors)
        found = self._snapshots.readings(self._samples, adjustment, demand)[:, self._used]
        self._observed[np.isnan(found)] = np.nan
        return found

    def _slopes(self, x: Floats, modelled: Floats) -> sparse.csr_array:
        """Of each reading in each sample, by each unknown."""
        factors, demand = x[self._factors], self._demand(x)
        count, sensors = modelled.shape
        zones = len(self._means)
        by_factor, by_zone = np.zeros((count, sensors, len(factors))), np.zeros((count, sensors, zones))
        for at in np.flatnonzero(self._free_factors).tolist():
            moved = factors + _FACTOR_STEP * (np.arange(len(factors)) == at)
            by_factor[:, :, at] = (self._readings(moved, demand) - modelled) / _FACTOR_STEP
        for at in range(zones):
            moved = demand + _DEMAND_STEP * self._means * (np.arange(zones) == at)
            by_zone[:, :, at] = (self._readings(factors, moved) - modelled) / _DEMAND_STEP
        # EPANET's own rounding would fill the matrix.
        least = _LEAST_NOISE * self._usual()[:, None]
        by_factor, by_zone = (np.where(abs(each) > least, each, 0) for each in (by_factor, by_zone))
        offsets = np.tile(np.diag(self._quantities == PRESSURE), (count, 1)).astype(float)
        others = (
            sparse.csr_array((count * sensors, self._offsets.start)),
            sparse.csr_array(offsets),
            sparse.csr_array(by_factor.reshape(count * sensors, -1)),
        )
        slopes = sparse.hstack(others, format="csr")
        if zones:
            slopes = slopes + sparse.block_diag(list(by_zone), format="csr") @ self._departure
        slopes.eliminate_zeros()
        return slopes

    def _usual(self) -> Floats:
        """The size of each sensor's readings."""
        known = np.isfinite(self._observed)
        sizes = np.nansum(abs(self._observed), axis=0) / known.sum(axis=0).clip(1)
        # An idle tank or meter is no more exact than the others.
        largest_flow = sizes[self._quantities != PRESSURE].max(initial=1e-7)
        return np.asarray(np.maximum(sizes, 0.01 * largest_flow))

    def _regression(self, x: Floats, modelled: Floats, slopes: sparse.csr_array) -> Regression:
        """The problem for the new unknowns, with the readings taken as linear in them."""
        gaps = (self._observed - modelled).ravel() + slopes @ x
        gaps -= np.tile(x[self._offsets] * (self._quantities == PRESSURE), len(modelled))
        rows = np.flatnonzero(np.isfinite(gaps))
        # The rate of a tank is the less noisy, the longer it is measured for.
        lengths = (self._samples.seconds / self._samples.seconds.max())[:, None]
        weights = np.where(self._quantities == INFLOW, lengths, np.sqrt(lengths)).ravel()[rows]
        sensors, zones = len(self._used), len(self._means)
        free = sparse.diags_array(self._free().astype(float))
        design = sparse.diags_array(weights) @ slopes[rows] @ free
        # The prior on d is a row too, so that it is robust and its spread is estimated.
        own = sparse.eye_array(self._d.stop, self._size)
        return Regression(
            design=sparse.vstack([design, own], format="csr"),
            observed=np.append(gaps[rows] * weights, np.zeros(self._d.stop)),
            groups=np.append(rows % sensors, sensors + np.arange(self._d.stop) % max(zones, 1)),
            least_noise=np.append(_LEAST_NOISE * self._usual(), np.full(zones, _SAMPLE)),
            prior=self._prior(),
            limits=self._limits(),
        )

    def _free(self) -> Flags:
        free = np.ones(self._size, dtype=bool)
        free[self._a], free[self._b] = self._free_zones, np.tile(self._free_zones, HOURS)
        free[self._factors] = self._free_factors
        return free

    def _prior(self) -> sparse.csr_array:
        deviations = np.full(self._factors.start, np.inf)
        deviations[self._c], deviations[self._b], deviations[self._a] = _DAY, _HOUR, _MEAN
        deviations[self._offsets] = _GAUGE_OFFSET[self._model.network.units.pressure]
        of_factors = sparse.csr_array(self._shared.precision(self._free_factors))
        return sparse.block_diag([sparse.diags_array(deviations**-2), of_factors], format="csr")

    def _limits(self) -> tuple[Floats, Floats, Floats]:
        limits = np.full(self._size, -np.inf), np.full(self._size, np.inf), np.ones(self._size)
        for whole, of_factors in zip(limits, self._shared.soft_limits(), strict=True):
            whole[self._factors] = of_factors
        return limits

    def _covariance(self, solution: Solution) -> Floats:
        """Of each zone's mean departure, and then of the factors."""
        zones, factors = len(self._means), len(self._free_factors)
        sums = np.zeros((zones + factors, self._size))
        sums[:zones, self._a], sums[:zones, self._b] = np.eye(zones), np.tile(np.eye(zones), HOURS) / HOURS
        sums[zones:, self._factors] = np.eye(factors)
        return solution.covariance(sums)

    def _hold_what_is_not_shown(self, solution: Solution) -> None:
        zones, shared = len(self._means), self._shared
        precision = np.linalg.inv(self._covariance(solution))

        def deviations(free: Flags) -> Floats:
            """Of those that are free, if the others were known."""
            found = np.zeros(len(free))
            found[free] = np.sqrt(np.linalg.inv(precision[np.ix_(free, free)]).diagonal())
            return found

        # The least known goes first. Of two zones whose sum is known, the larger is then still fitted.
        sizes = np.maximum(1 + solution.x[self._a], 1)
        while (spread := deviations(np.append(self._free_zones, self._free_factors))[:zones] / sizes).any():
            if spread.max() < _SHOWN_MEAN:
                break
            self._free_zones[spread.argmax()] = False
        # A head that can hardly be told from roughness is fitted all the same, and its deviation says so.
        heads = deviations(np.append(self._free_zones, shared.is_head))[zones:]
        # Likewise any other factor on which a reading depends.
        from_readings = precision.diagonal()[zones:] - shared.precision(self._free_factors).diagonal()
        self._free_factors = np.where(
            shared.is_head, heads < _SHOWN * HEAD_DEVIATION, from_readings > CAPACITY_DEVIATION**-2
        )

    def _estimate(self, x: Floats, solution: Solution, slopes: sparse.csr_array) -> Estimate:
        zones, demand = self._model.zones, self._demand(x)
        usual = self._hourly + self._means * (x[self._a] + x[self._b].reshape(HOURS, len(zones)))
        # A mean, since the days of high demand count. But a wrong state in one sample must not.
        most = 4 * solution.noise[len(self._used) :] * self._means
        extra = (demand - usual[self._hours]).clip(-most, most)
        in_hour = (self._hours == np.arange(HOURS)[:, None]).astype(float)
        days = usual + in_hour @ extra / in_hour.sum(axis=1).clip(1)[:, None]
        # Where no sample shows the demand, as while a tank is full, the zone's metered balance stands in.
        shown = in_hour @ self._shows_demand(slopes, solution) / max(in_hour.sum(axis=1).max(), 1)
        mean_days = {}
        for at in np.flatnonzero(self._free_zones).tolist():
            metered = self._model.metered_day(zones[at], self._samples.until)
            weights = shown[:, at].clip(max=1)
            mixed = np.where(np.isnan(metered), days[:, at], weights * days[:, at] + (1 - weights) * metered)
            mean_days[zones[at].name] = mixed.clip(0)
        adjustment = self._shared.adjustment(x[self._factors], digits=4)
        deviations = np.sqrt(self._covariance(solution).diagonal())[len(zones) :].tolist()
        heads = compress(zip(self._shared.pumps, deviations, strict=False), self._free_factors)
        return Estimate(replace(adjustment, mean_days=mean_days), dict(heads), demand)

    def _shows_demand(self, slopes: sparse.csr_array, solution: Solution) -> Flags:
        """For each sample and zone, whether the readings say more of its demand than the prior does."""
        sensors = len(self._used)
        weights = np.isfinite(self._observed) / solution.noise[:sensors] ** 2
        precisions = weights.ravel() @ slopes[:, self._d].power(2)
        return np.asarray(precisions.reshape(len(self._samples), len(self._means)) > _SAMPLE**-2)
