"""Operators' rules under level controls: those that a table of levels cannot keep, and the fewest running."""

from collections.abc import Mapping
from dataclasses import replace

from pumpsched._util.clock import format_duration
from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError
from pumpsched.planning.instance import Instance
from pumpsched.planning.start_times import longest_gap
from pumpsched.study.specification import Specification, StationRules


def require_rules_kept(instance: Instance) -> None:
    """Refuse a key that levels and clock times cannot keep at any demand."""
    spec, taking_turns = instance.spec, set[str]()

    def refusal(key: str, why: str, advice: str = "Drop the key") -> InputError:
        flag = f"--controls {spec.study.controls}"
        return InputError(f"{flag} cannot keep {key}: {why}. {advice}, or make a timed plan.")

    no_timer = "levels do not count running time"
    for rules in spec.scheduled:
        for key, value in (("max_run", rules.max_run), ("max_hours", rules.max_hours)):
            if value:
                raise refusal(
                    f"pumps.{rules.id}.{key}", no_timer, "Give it rests with out_of_service instead"
                )
    for station in spec.limits.station_rules:
        key, own = f"stations.{station.name}", {r.id for r in spec.scheduled if r.id in station.pumps}
        if own and station.even_wear:
            raise refusal(f"{key}.even_wear", no_timer, "Drop the key and change the lead by hand")
        if own and len(_able_to_run_all_day(instance, station)) < station.min_running:
            why = f"{station.min_running} of its pumps would have to be scheduled, and never out of service"
            raise refusal(f"{key}.min_running", why)
        if station.start_gap and len(own) > 1:
            if station.start_gap > (most := longest_gap(len(own))):
                why = f"the starts of {len(own)} pumps can be kept at most {format_duration(most)} apart"
                raise refusal(f"{key}.start_gap", why, "Shorten it")
            if shared := own & taking_turns:
                raise refusal(f"{key}.start_gap", f"pump {min(shared)} has a gap in another station too")
            taking_turns |= own


def with_fewest_running(instance: Instance, today: Mapping[str, Timeline]) -> Specification:
    """As many pumps as each station needs must run all day: those that run most today."""
    spec, always = instance.spec, set(instance.held_open)
    for station in spec.limits.station_rules:
        able = _able_to_run_all_day(instance, station)
        able.sort(key=lambda pump: (pump not in always, sum(a - b for a, b, _ in today[pump].runs)))
        always.update(able[: station.min_running])
    links = (
        replace(rules, must_run=((0, spec.horizon),)) if rules.scheduled and rules.id in always else rules
        for rules in spec.links
    )
    return replace(spec, links=tuple(links))


def _able_to_run_all_day(instance: Instance, station: StationRules) -> list[str]:
    free = (rules.id for rules in instance.spec.scheduled if not rules.out_of_service)
    return [pump for pump in (*instance.held_open, *free) if pump in station.pumps]
