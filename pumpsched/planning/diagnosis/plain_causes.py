"""The causes of no saving that a run shows, with no help from the linear program."""

from collections.abc import Iterator, Sequence

from pumpsched._util.wording import listed, sentence
from pumpsched.hydraulics.run import Run
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.diagnosis.storage import flat_out_zones, out_of_service, pumps_without_storage
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.problem.items import id_of
from pumpsched.report.faults import fault_lines
from pumpsched.results.record import Check, Finding, Record
from pumpsched.study.specification import END_LEVEL, Specification

SHORTFALL = "supply below demand"
FULL = 0.9
"""Of a tank's range."""
_CAUSES_FIRST = (
    *("tank without size", "volume curve", "no convergence", "empty tank", "dry zone"),
    *("absurd power", "water balance", "chatter", "stalled pump"),
)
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


def falls_short(instance: Instance, run: Run) -> bool:
    """Whether some zone's tanks lose water although its pumps give all that they can."""
    can_give_more = {
        rules.id for rules in instance.spec.scheduled if rules.setting_range or rules.other_settings
    }
    zones = flat_out_zones(instance, run)
    return any(zone.falls_short and can_give_more.isdisjoint(zone.pumps) for zone in zones)


def has_flat_price(spec: Specification) -> bool:
    rates = spec.rates
    other_gains = rates.peak_charges or rates.generation or (rates.carbon and rates.carbon_price)
    return not other_gains and {len(set(each.values)) for each in rates.prices} == {1}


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


def no_storage(instance: Instance, today: Replay, hint: str) -> Iterator[Finding]:
    """`hint` says what `--all-pumps` would gain, if it would."""
    if pumps := pumps_without_storage(instance, today):
        what = sentence(pumps, "Pump", "serves", "serve") + " no tank in service"
        if hint:
            step = hint
        elif tanks := sorted(out_of_service(instance, today)):
            step = f"No water reaches tank {listed(tanks)}: if it is in use, open its pipe."
        elif {rules.id for rules in instance.spec.scheduled}.issuperset(pumps):
            step = "No cheaper choice of pumps was found: try a lower --min-pressure, or a range of speeds."
        else:
            step = "Add any tank that the model lacks, or give a range of speeds and use --all-pumps."
        message = f"{what}, so the pumping cannot wait for cheap hours. {step}"
        yield Finding("no storage", ", ".join(pumps), message)
    yield from _filling_reservoirs(instance)


def left_alone(instance: Instance) -> Iterator[Finding]:
    study = instance.study
    if pumps := [
        rules.id
        for rules in instance.spec.links
        if not rules.scheduled
        and (rules.id in study.links or rules.protections.obstacle or study.for_pump(rules.id).own_controls)
    ]:
        what = sentence(pumps, "Pump", "is not scheduled", "are not scheduled")
        step = "Drop own_controls or [links] from the study, or release the protection that a note names."
        message = f"{what}, because of the study or of a protection in the model. {step}"
        yield Finding("not scheduled", ", ".join(pumps), message)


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
        if zone.falls_short:
            lost = f"{zone.lost:,.0f} {instance.network.units.volume}"
            what = f"{pumps} all day, and tank {tanks} still loses {lost}: supply is below demand."
            step = "Check the demand and the pump curves, or add pumping capacity."
            yield Finding(SHORTFALL, ", ".join([*zone.pumps, *zone.tanks]), f"{what} {step}")
        else:
            what = f"{pumps} all day only to hold the level of tank {tanks}, so there is no hour to spare."
            step = "Check the demand and the pump curves: only more pumping capacity would free some hours."
            yield Finding("pumps run all day", ", ".join(zone.pumps), f"{what} {step}")


def only_by_draining(record: Record) -> Finding | None:
    """Where a plan with loosened end levels is cheaper only because it ends with less water than today."""
    tanks = list(dict.fromkeys(id_of(each.item) for each in record.relaxed if each.limit == END_LEVEL))
    if not (tanks and record.scheduled and record.baseline and record.baseline.sound):
        return None
    if record.net_saving is None or not record.net_saving <= 0 < record.baseline.cost - record.cost:
        return None
    what = sentence(tanks, "Tank", "loses water today", "lose water today")
    why = "and the best schedule found is cheaper only because it leaves less water in store"
    step = "Check the demand, the pump curves and the first levels."
    return Finding("draining tank", ", ".join(tanks), f"{what}, {why}. {step}")


def start_full(instance: Instance) -> list[str]:
    return [tank.id for tank in instance.network.tanks if tank.level > tank.level_at(100 * FULL)]


def unsound(record: Record, what: str) -> Finding:
    """It names the fault to mend first. The finding itself has the details."""
    item, step = "", "Run `pumpsched check`."
    if faults := [each for each in record.findings if each.kind in _CAUSES_FIRST]:
        first = min(faults, key=lambda each: _CAUSES_FIRST.index(each.kind))
        where = f" at {listed(first.item.split(', '))}" if first.item else ""
        item, step = first.item, f"Mend this first: {first.kind}{where}."
    elif violations := (record.baseline or record).violations:
        item, line = worst(violations)
        step = f"Mend this first: {line}."
    return Finding("unsound model", item, f"{what} {step}")


def worst(violations: Sequence[Check]) -> tuple[str, str]:
    """Its ID, and a line that tells of it."""
    line = fault_lines(violations)[0]
    return next(id_of(each.item) for each in violations if line.startswith(each.message)), line
