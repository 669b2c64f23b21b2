"""What a log cannot show, and why. It stays as it is in the model."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pumpsched._util.wording import listed, sentence
from pumpsched.calibration.factors import HIGHEST_FACTOR, LOWEST_FACTOR
from pumpsched.calibration.fit import FEWEST_SAMPLES, Fit, Fitter
from pumpsched.calibration.samples import NEAR_A_LIMIT
from pumpsched.results.calibration import FLOW, PredictionError
from pumpsched.results.record import Finding
from pumpsched.study.logs.log import ALL_PUMPS

_OFTEN = 0.1  # Of the time.
_FAR = 0.25  # Of a flow.
_BOTH = "head and efficiency"


def unchanged(fitter: Fitter, fit: Fit) -> Iterator[Finding]:
    pumps = defaultdict(list)
    for pump in fitter.operation.network.pump_ids:
        for reason in _of_pump(fitter, fit, pump):
            pumps[reason].append(pump)
    for (what, why), names in pumps.items():
        subject = sentence(names, "Pump", "keeps its", "keep their")
        yield Finding("pump" if what == _BOTH else what, ", ".join(names), f"{subject} {what}: {why}.")
    for zone in fitter.model.zones:
        if zone.name not in fit.adjustment.mean_days:
            lacks = zone.balance.lacks
            why = f"it has no balance, as {lacks}" if lacks else "too few readings give its balance"
            yield Finding("demand", zone.name, f"The demand of {zone.name} stays as it is: {why}.")
    if areas := [area for area in fitter.model.pipes if area not in fit.adjustment.capacity]:
        message = f"The pipes {listed(areas)} keep their roughness: no reading depends on it enough."
        yield Finding("roughness", ", ".join(areas), message)


def doubts(fitter: Fitter, fit: Fit, errors: Sequence[PredictionError]) -> Iterator[str]:
    """Notes on what was fitted, but should be checked."""
    operation, adjustment = fitter.operation, fit.adjustment
    if tanks := [tank for tank in operation.network.tank_ids if tank not in operation.log.levels]:
        yield sentence(tanks, "Tank", "has", "have") + " no logged level, so the model's own is assumed."
    floors = {tank.id: tank.min_level + NEAR_A_LIMIT * tank.range for tank in operation.network.tanks}
    if dry := [t for t, levels in operation.log.levels.items() if np.mean(levels < floors[t]) > _OFTEN]:
        yield (
            sentence(dry, "Tank", "was", "were")
            + " often empty. The fit cannot use those times, and is weak."
        )
    if far := [each.item for each in errors if each.quantity == FLOW and each.item and each.after > _FAR]:
        yield f"The fitted model is still far from the flow of {listed(far)}. Check the meter and its unit."
    factors = {f"the head of pump {pump}": each for pump, each in adjustment.head.items()}
    factors |= {f"the roughness {area}": each for area, each in adjustment.capacity.items()}
    if extreme := [name for name, each in factors.items() if each in (LOWEST_FACTOR, HIGHEST_FACTOR)]:
        yield (
            f"The fit reached its limit for {listed(extreme)}. Wear does not explain so much: "
            "look for a wrong curve, unit or tank size, a throttled valve, or a speed that is not logged."
        )
    if adjustment.head and not operation.log.pressures:
        yield (
            "With no pressures in the log, lost head and rough pipes look much alike. "
            "That matters little to a prediction, but test a pump before you repair it."
        )


def _of_pump(fitter: Fitter, fit: Fit, pump: str) -> Iterator[tuple[str, str]]:
    operation = fitter.operation
    steady = fit.samples.steady[:, operation.network.pump_ids.index(pump)].sum()
    if pump not in operation.settings:
        yield _BOTH, "no state, flow or power is logged"
    elif not (operation.settings[pump] > 0).any():
        yield _BOTH, "never ran"
    elif pump in operation.unknown_speeds:
        yield _BOTH, "the speed varies, and is not logged"
    elif steady < FEWEST_SAMPLES:
        yield _BOTH, "too few readings of steady running"
    else:
        if pump not in fit.estimate.head_deviations:
            yield "head", "the readings cannot tell it from demand or roughness"
        if pump in fit.unlikely_power:
            times = 1 / fit.unlikely_power[pump]
            yield "efficiency", f"the logged power is {times:.2g} times the model's. Check its unit"
        elif pump not in fit.adjustment.efficiency:
            has_meter = pump in operation.log.power or ALL_PUMPS in operation.log.power
            why = "too few readings of power" if has_meter else "no power is logged, so costs may be too low"
            yield "efficiency", why
