"""The causes of no saving that today's run shows, before any search."""

from collections.abc import Iterator

from pumpsched._util.wording import listed, sentence
from pumpsched.hydraulics.run import Run
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.diagnosis.storage import flat_out_zones, out_of_service, pumps_without_storage
from pumpsched.planning.instance import Instance
from pumpsched.problem.items import id_of
from pumpsched.report.faults import fault_lines
from pumpsched.results.record import Finding, Record
from pumpsched.study.specification import Specification

FULL = 0.9
"""Of a tank's range."""
_SHORTFALL = 0.01  # Of the volume pumped. With less, supply and demand are in balance.
_ROOT_FAULTS = ("tank without size", "volume curve", "no convergence", "empty tank", "dry zone")
_OTHER_FAULTS = ("absurd power", "water balance", "chatter", "stalled pump")
"""A zone is mostly dry because a tank is empty, and an absurd power mostly follows from either."""


def search_is_futile(instance: Instance, run: Run) -> bool:
    """Whether today's run alone shows that no search could state a saving."""
    spec, limits = instance.spec, instance.spec.limits
    if not spec.scheduled or limits.held or instance.running_plan:
        return False
    if instance.no_limits_set and draws_absurd_power(run):
        return True
    must_refill = limits.end_levels in ("each", "as-today") and not (
        limits.end_targets or limits.operating_targets
    )
    if not must_refill or any(rules.setting_range or rules.other_settings for rules in spec.scheduled):
        return False
    # Any rest would leave a tank lower than today's controls do.
    return {rules.id for rules in spec.scheduled} <= {
        p for zone in flat_out_zones(instance, run) for p in zone.pumps
    }


def has_flat_price(spec: Specification) -> bool:
    rates = spec.rates
    other_gains = rates.peak_charges or rates.generation or (rates.carbon and rates.carbon_price)
    return not other_gains and all(len(set(each.values)) == 1 for each in rates.prices)


def flat_price(instance: Instance) -> Iterator[Finding]:
    if has_flat_price(instance.spec):
        what = "The price is the same all day, so moving the pumping to other hours gains nothing."
        yield Finding(
            "flat price", "", f"{what} Give the tariff that you pay, or one on offer, with --tariff FILE."
        )


def no_cost(record: Record) -> Iterator[Finding]:
    if (today := record.baseline) and not round(today.cost, 2):
        why = "their energy has next to no price" if round(today.energy_kwh) else "they hardly run"
        step = "Check the prices, the demand, and the pumps' status and controls."
        yield Finding("no cost", "", f"The pumps cost nothing today, because {why}. {step}")


def no_storage(instance: Instance, run: Run, hint: str) -> Iterator[Finding]:
    """`hint` says what `--all-pumps` would gain, if it would."""
    if not (pumps := pumps_without_storage(instance, run)):
        yield from _filling_reservoirs(instance)
        return
    what = (
        sentence(pumps, "Pump", "serves", "serve")
        + " no tank in service, so the pumping cannot wait for cheap hours"
    )
    scheduled = {rules.id for rules in instance.spec.scheduled}
    if hint:
        step = hint
    elif tanks := sorted(out_of_service(instance, run)):
        step = f"No water reaches tank {listed(tanks)}: if it is in use, open its pipe."
    elif scheduled.issuperset(pumps):
        step = "Fewer pumps would not keep the pressures: try a lower --min-pressure, or a range of speeds."
    else:
        step = "Add any tank that the model lacks, or give a range of speeds and use --all-pumps."
    yield Finding("no storage", ", ".join(pumps), f"{what}. {step}")
    yield from _filling_reservoirs(instance)


def _filling_reservoirs(instance: Instance) -> Iterator[Finding]:
    """Such pumps have a choice of hours, but are not scheduled unless that is asked for."""
    network, study = instance.network, instance.study
    if pumps := [
        rules.id
        for rules in instance.spec.links
        if not (rules.scheduled or rules.protections.obstacle or rules.id in study.links)
        and study.for_pump(rules.id).own_controls is None
        and any(node in instance.spec.reservoir_inflows for node, _ in network.sides.walk(rules.id, True))
    ]:
        what = sentence(pumps, "Pump", "delivers", "deliver") + " to a reservoir, and to no tank."
        step = "Use --all-pumps to move that volume into cheap hours, or model the reservoir as a tank."
        yield Finding("no storage", ", ".join(pumps), f"{what} {step}")


def flat_out(instance: Instance, run: Run) -> Iterator[Finding]:
    for zone in flat_out_zones(instance, run):
        pumps, tanks = sentence(zone.pumps, "Pump", "runs", "run"), listed(zone.tanks)
        if zone.lost > _SHORTFALL * zone.pumped:
            lost = f"{zone.lost:,.0f} {instance.network.units.volume}"
            what = f"{pumps} all day, and tank {tanks} still loses {lost}: supply is below demand."
            step = "Check the demand and the pump curves, or add pumping capacity."
            yield Finding("supply below demand", ", ".join([*zone.pumps, *zone.tanks]), f"{what} {step}")
        else:
            what = f"{pumps} all day only to hold the level of tank {tanks}, so there is no hour to spare."
            step = "Check the demand and the pump curves: only more pumping capacity would free some hours."
            yield Finding("pumps run all day", ", ".join(zone.pumps), f"{what} {step}")


def start_full(instance: Instance) -> list[str]:
    return [tank.id for tank in instance.network.tanks if tank.level > tank.level_at(100 * FULL)]


def unsound(record: Record, can_be_priced: bool) -> Finding:
    """It names the fault to mend first. The finding itself has the details."""
    what = (
        "Today's run has faults that no schedule was found to mend, and every cheaper one made them worse."
        if can_be_priced
        else "The model is too unsound to price."
    )
    order = (*_ROOT_FAULTS, *_OTHER_FAULTS)
    if faults := [each for each in record.findings if each.kind in order]:
        first = min(faults, key=lambda each: order.index(each.kind))
        where = f" at {listed(first.item.split(', '))}" if first.item else ""
        return Finding("unsound model", first.item, f"{what} Mend this first: {first.kind}{where}.")
    violations = (record.baseline or record).violations
    lines = fault_lines(violations)
    item = next((id_of(each.item) for each in violations if lines[0].startswith(each.message)), "")
    step = f"Mend this first: {lines[0]}." if lines else "Run `pumpsched check`."
    return Finding("unsound model", item, f"{what} {step}")
