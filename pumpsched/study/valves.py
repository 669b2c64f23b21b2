"""The valves and pipes that a study makes decisions."""

from pumpsched.decisions.valve import OPEN, Valve
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.study.schema import Study, ValveSection

ADJUSTABLE = ("FCV", "PRV", "PSV", "TCV")


def valves_of(study: Study, network: Network) -> dict[str, Valve]:
    for link in study.valves.keys() & study.links.keys():
        raise InputError(f"valves.{link} contradicts links.{link} = {study.links[link]!r}. Drop one.")
    return {link: _valve(link, section, network) for link, section in study.valves.items()}


def setting_unit(kind: str, network: Network) -> str:
    units = network.units
    return {"FCV": units.flow, **dict.fromkeys(("PRV", "PSV", "PBV"), units.pressure)}.get(kind, "")


def _valve(link: str, section: ValveSection, network: Network) -> Valve:
    key, kind = f"valves.{link}", network.link_kinds[link]
    if kind == "pump":
        raise InputError(f"{key}: this is a pump. Put its keys under [pumps.{link}].")
    if kind == "check valve":
        raise InputError(f"{key}: EPANET cannot open or close a check valve. Remove the key.")
    if section.open_close and section.setting:
        raise InputError(f"{key}.open_close contradicts {key}.setting. Drop one.")
    if section.open_close:
        return Valve(link, kind, setting_unit(kind, network), None, network.open_actions.get(link, OPEN))
    if not section.setting:
        raise InputError(f"{key}: give open_close = true or setting = [low, high], or remove the table.")
    if kind not in ADJUSTABLE:
        raise InputError(
            f"{key}.setting: this is a {kind}, and only an {', '.join(ADJUSTABLE[:-1])} or {ADJUSTABLE[-1]} "
            "takes a range of settings. Use open_close = true."
        )
    low, high = section.setting
    if low >= high:
        raise InputError(
            f"{key}.setting is [{low:g}, {high:g}]. Give the lowest first, and then a higher one."
        )
    return Valve(link, kind, setting_unit(kind, network), (low, high))
