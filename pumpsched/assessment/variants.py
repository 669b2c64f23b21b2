"""The base and its options, each read into a site that is planned on the same terms."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import floor
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pumpsched.assessment.patterns import in_whole_days
from pumpsched.errors import InputError, suggest
from pumpsched.planning.loading import Site, open_site
from pumpsched.study.reader import StudySource, name_of, study_keys, validated
from pumpsched.study.schema import Study, TankSection
from pumpsched.study.tanks import levels
from pumpsched.study.values import Amount, Number, Section

DEFAULT_RESERVE = 0.1  # Of a tank's range.
_FOR_A_YEAR = {"demand_history", "demand_multiplier"}
"""The keys of [now] that an assessment takes."""
_MAY_NAME_A_FILE = {"network", "file", "generation", "export_price", "demand_history"}
_PRICES_IN_A_FILE, _TYPED_PRICES = {"file", "area", "layout"}, {"price", "periods"}


class Offer(Section):
    """The table [option] of an option's file."""

    name: str = ""
    description: str = ""
    build_cost: Amount = 0
    yearly_earnings: Number = 0


@dataclass(frozen=True)
class Variant:
    offer: Offer
    site: Site | None = None
    error: str = ""
    """Why there is no site."""


def open_base(network: Any, study: StudySource, flags: Mapping[str, Any]) -> Site:
    """Whatever controls the study asks for, the base has timed plans: the range has both kinds."""
    _require_a_year(validated(*study_keys(study, flags), name_of(study), flags))
    return changed(_on_equal_terms(open_site(network, study, flags), timed=True), controls="timed")


def open_option(
    source: StudySource, number: int, network: Any, study: StudySource, flags: Mapping[str, Any]
) -> Variant:
    """An option's keys are laid over the study's and the flags."""
    offer = Offer(name=Path(source).stem if isinstance(source, str | PathLike) else f"option {number}")
    label = str(source) if isinstance(source, str | PathLike) else offer.name
    try:
        own = _with_whole_paths(*study_keys(source, {}))
        offer = _offer(own.pop("option", {}), offer.name, label)
        keys = _merged(_with_whole_paths(*study_keys(study, flags)) | {"controls": "timed"}, own)
        _require_a_year(read := validated(keys, Path(), label, {}))
        site = open_site(None if "network" in own else network, keys, {})
        site = _on_equal_terms(site, read.controls == "timed")
    except InputError as error:
        return Variant(offer, error=str(error).removeprefix(f"{name_of({})}: "))
    return Variant(offer, replace(site, source=label))


def changed(site: Site, **keys: Any) -> Site:
    return replace(site, study=site.study.model_copy(update=keys))


def with_limits(site: Site, **keys: Any) -> Site:
    return changed(site, limits=site.study.limits.model_copy(update=keys))


def default_reserves(site: Site, todays_lowest: Mapping[str, float]) -> dict[str, float]:
    """For the tanks that have none. `todays_lowest` are shares of each range."""
    stated, found = levels(site.study, site.network, "reserve"), {}
    for tank in site.network.tanks:
        share = min(DEFAULT_RESERVE, todays_lowest.get(tank.id, DEFAULT_RESERVE))
        level = floor(round(100 * tank.level_at(100 * share), 6)) / 100
        if tank.id not in stated and level > round(tank.min_level, 4):
            found[tank.id] = level
    return found


def with_reserves(site: Site, reserves: Mapping[str, float]) -> Site:
    tanks = site.study.tanks
    added = {
        tank: tanks.get(tank, TankSection()).model_copy(update={"reserve": level})
        for tank, level in reserves.items()
    }
    return changed(site, tanks=tanks | added)


def _require_a_year(study: Study) -> None:
    if for_now := sorted(study.now.model_dump(exclude=_FOR_A_YEAR, exclude_defaults=True)):
        raise InputError(f"now.{for_now[0]} is for one plan, and an assessment is of a year. Drop it.")


def _on_equal_terms(site: Site, timed: bool) -> Site:
    """Plans go on for a year. So each refills its tanks, and nothing holds for this month only."""
    if not site.network.pumps:
        raise InputError(
            f"{site.document.name}: it has no pumps, so there is nothing to assess. Check [PUMPS]."
        )
    study = site.study.in_the_long_run()
    limits = study.limits
    keeps_its_levels = not timed or "start_levels" in limits.model_fields_set
    site = with_limits(
        in_whole_days(replace(site, study=study)),
        cyclic=True,
        end_levels="each" if limits.end_levels == "each" else None,
        volume_tolerance=None,
        start_levels=limits.start_levels if keeps_its_levels else "free",
    )
    return changed(site, tanks={k: v.model_copy(update={"end_level": None}) for k, v in study.tanks.items()})


def _offer(table: Any, name: str, label: str) -> Offer:
    if not isinstance(table, Mapping):
        raise InputError(f"{label}: option cannot be {table!r}: it should be a table of keys.")
    try:
        offer = Offer.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, ("option", *first["loc"])))
        if first["type"] == "extra_forbidden":
            hint = suggest(str(first["loc"][0]), Offer.model_fields)
            raise InputError(f"{label}: unknown key {key!r}. {hint}") from None
        why = first["msg"].removeprefix("Value error, ").replace("Input", "it")
        raise InputError(f"{label}: {key} cannot be {first['input']!r}: {why}.") from None
    return offer.model_copy(update={"name": offer.name or name})


def _with_whole_paths(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The study and the option each name files from their own folder."""
    found = dict(keys)
    for key, value in keys.items():
        if isinstance(value, Mapping):
            found[key] = _with_whole_paths(value, folder)
        elif key in _MAY_NAME_A_FILE and isinstance(value, str):
            path = folder.absolute() / value.replace("\\", "/")
            with suppress(OSError, ValueError):  # Reading it will say what is wrong with such a name.
                if path.suffix[1:2].isalpha() or path.is_file():  # Not 'Net3' or '0.05'.
                    found[key] = str(path)
    return found


def _merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged, and any other value is replaced. Prices of one form replace those of the other."""
    replaced = _TYPED_PRICES if "file" in own else _PRICES_IN_A_FILE if _TYPED_PRICES & own.keys() else set()
    found = {key: value for key, value in base.items() if key not in replaced}
    for key, value in own.items():
        both_tables = isinstance(value, Mapping) and isinstance(found.get(key), Mapping)
        found[key] = _merged(found[key], value) if both_tables else value
    return found
