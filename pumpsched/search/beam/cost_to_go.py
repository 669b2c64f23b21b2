"""An estimate of the cost still to come, by dynamic programming on one tank at a time.

The linear program's duals give the value v[k, i] of a fill in tank i at the end of stage k. They hold only
near its own course: a tank that is much lower must be refilled in dear hours, and one that is much higher has
no room for cheap water. So each tank gets a Bellman equation of its own, on a grid of its fill y:

    V[k-1, i](y) = min over choices u of  c_k(y, u) - sum over j != i of v[k, j] x'_j + V[k, i](x'_i).

Here x' are the fills that the stage reaches if the other tanks begin it as in the linear program, c_k is its
cost with penalties, and V is 0 after the last stage. The *surcharge* S[k, i](y) = V[k, i](y) + v[k, i] y is
what the value of the water leaves out. The estimate for a state with fills x is

    h_k(x) = -v[k] . x + trust * sum over i of S[k, i](x_i) + start_price * starts.

This is decomposition by prices, as used for systems of reservoirs. See Bertsekas, "Dynamic Programming and
Optimal Control", volume 1, chapter 6, on approximating a problem by enforced decomposition.
"""

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.beam import tuning
from pumpsched.search.beam.prediction import Predictor


class CostToGo:
    """While one tank is followed, the water of the others counts at its value."""

    def __init__(self, predictor: Predictor, start_price: float, trust: float) -> None:
        stages, weight, size = predictor.stages, predictor.weight, len(predictor.stages.severity)
        self._stages, self._start_price, self._trust = stages, start_price, trust
        self._surcharges = np.zeros((len(stages), size, tuning.GRID_POINTS))
        """At each stage's end: what is still to pay, beyond the value of the water, by tank and fill."""
        own, ahead = np.arange(size), self._surcharges[-1].copy()
        for place in range(len(stages) - 1, -1, -1):
            stage = stages[place]
            self._surcharges[place] = ahead + stage.water_values[:, None] * self._grid(place)
            if not place:
                break
            away = (self._grid(place - 1) - stage.usual[:, None]).T[:, None, :, None]
            # By grid point, choice, the tank that is followed, and signal.
            signals = (stage.offsets + stage.usual @ stage.slopes)[:, None] + away * stage.slopes
            reached = signals[:, :, own, own]
            kept = reached.clip(stage.low, stage.high)
            shut = stage.shutting[:, -1] - stage.shutting[:, :size] @ stage.water_values - stage.water_values
            costs = signals[..., -1] - signals[..., :size] @ stage.water_values
            costs += (reached - kept) * stage.water_values + weight * stages.faults[place, :, None]
            costs += (-signals[..., size:-1] - predictor.peaks).clip(0) @ (predictor.prices * stage.applies)
            costs += (kept - reached).clip(0) * weight * stages.severity
            costs += (reached - kept).clip(0) * np.where(stage.may_shut, shut, weight * stages.severity)
            ahead = (costs + self._surcharge(place, kept)).min(axis=1).T
            ahead -= ahead.min(axis=1, keepdims=True)
        self._surcharges[-1] = 0

    def __call__(self, place: int, fills: Floats, choice: Ints, starts: Ints, first: Ints) -> Floats:
        """From the end of a stage, for each row. A constant is left out, and so are the choices."""
        surcharge = self._trust * self._surcharge(place, fills) @ np.ones(fills.shape[1])
        return np.asarray(self._start_price * starts + surcharge - self._stages.worth(place, fills))

    def _grid(self, place: int) -> Floats:
        return np.linspace(self._stages[place].low, self._stages[place].high, tuning.GRID_POINTS).T

    def _surcharge(self, place: int, fills: Floats) -> Floats:
        stage, known, last = self._stages[place], self._surcharges[place].ravel(), tuning.GRID_POINTS - 1
        position = (fills - stage.low) * (last * (1 - 1e-9) / (stage.high - stage.low + 1e-12))
        below = position.clip(0, last - 1).astype(int)
        position -= below
        below += np.arange(len(stage.low)) * tuning.GRID_POINTS
        return np.asarray(known[below] + position * np.diff(known)[below])
