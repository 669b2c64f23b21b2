"""The flows of pumps that have no meter, as the model gives them for their logged states."""

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.probe import Probe, States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Outputs
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.model import controls
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.study.logs.log import Log

_MOST_SNAPSHOTS = 500


def modelled_flows(log: Log, document: Document, network: Network) -> dict[str, Floats]:
    """One snapshot for each set of pump settings in the log, at the mean levels that went with it."""
    running = {pump: log.running(pump) for pump in network.pump_ids}
    wanted = [pump for pump, on in running.items() if on is not None and pump not in log.flows]
    if not wanted:
        return {}
    settings = np.ones((len(log.times), len(network.pumps)))
    for column, each in enumerate(network.pumps):
        on, speed = running[each.id], log.speeds.get(each.id, each.speed or 1.0)
        settings[:, column] = each.speed if on is None else np.where(on == 0, 0, on * speed)
    rows = np.flatnonzero(~np.isnan(settings).any(axis=1))
    sets, set_of, counts = np.unique(settings[rows].round(2), axis=0, return_inverse=True, return_counts=True)
    solved = np.argsort(-counts)[:_MOST_SNAPSHOTS]
    flows = np.full((len(sets), len(network.pumps)), np.nan)
    if len(solved):
        levels = np.zeros((len(sets), len(network.tanks)))
        for column, tank in enumerate(network.tanks):
            logged = log.levels.get(tank.id, np.full(len(log.times), tank.level))
            known = np.nan_to_num(logged[rows], nan=float(np.nanmean(logged)))
            levels[:, column] = np.bincount(set_of, known) / counts
        flows[solved] = _solved(document, network, levels[solved], sets[solved])
    found = np.full(settings.shape, np.nan)
    found[rows] = flows[set_of]
    zones = pressure_zones(network)
    for pump in wanted:  # What a pump gives while all of its tanks are full, no mean level can tell.
        outlet = zones[network.link_ends[pump][1]]
        tanks = [tank for tank in network.tanks if zones[tank.id] == outlet and tank.id in log.levels]
        if are_full := [log.levels[tank.id] > tank.max_level - 0.02 * tank.range for tank in tanks]:
            found[np.all(are_full, axis=0), network.pump_ids.index(pump)] = np.nan
    return {pump: found[:, network.pump_ids.index(pump)] for pump in wanted}


def _solved(document: Document, network: Network, levels: Floats, settings: Floats) -> Floats:
    """Each pump's flow in each state, as a mean over the demands of four times of day."""
    plant = Plant(private_copy(controls.release(document, network.pump_ids)), network)
    probe, count, flows = Probe(plant, network.pump_ids), len(levels), []
    for time in range(3 * HOUR, DAY, 6 * HOUR):
        run = probe.snapshots(
            States([time] * count, levels, settings, [()] * count), Outputs(), [1.0] * count
        )
        failed = (run.warnings == NOT_CONVERGED) | (run.warnings > FIRST_ERROR)
        flows.append(np.where(failed[:, None], np.nan, run.flow))
    return np.asarray(np.mean(flows, axis=0))
