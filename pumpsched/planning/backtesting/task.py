"""One day's work, as data that can be sent to another machine."""

import datetime
import gc
import json
import time
from dataclasses import dataclass, fields, is_dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from pumpsched.decisions.schedule import Timeline
from pumpsched.model.demands import without_remarks_on_patterns
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.pipeline import solve
from pumpsched.result import Result
from pumpsched.search.budget import Stop
from pumpsched.search.runner import Runner
from pumpsched.study.tariffs.tariff import PeakCharge, StepSeries

# What format 1 put into a digest, in its order. Anything newer counts only where it is not at its default.
_SEARCH_KEYS = {"method", "time_limit", "max_simulations", "seed"}
_RELEASED_FIELDS: dict[type, tuple[str, ...]] = {
    StepSeries: ("times", "values"),
    PeakCharge: ("name", "rate", "windows", "monthly", "already_kw"),
    Timeline: ("horizon", "on", "switches", "speeds"),
}


@dataclass(frozen=True)
class DayTask:
    date: datetime.date
    instance: Instance
    effort: SearchOptions
    command: str

    def run(self) -> Result:
        gc.collect()  # Python cannot see the size of earlier days' EPANET projects, and would keep dozens.
        runner = Runner(self.effort.budget(time.time()))
        result = solve(self.instance, runner, self.effort, self.command)
        if runner.aborted == Stop.INTERRUPTED:
            raise InterruptedError("its search was interrupted")  # Half a search must not pass for a day.
        return result

    def fingerprint(self) -> str:
        """A digest of all that the day's result depends on. What goes into it is part of the folder format.

        Files count by what they say about this day, so they may move or gain rows. Study keys count only
        where they differ from their defaults, so a key added later leaves old digests as they are.
        """
        instance, rates = self.instance, self.instance.spec.rates
        inputs = {
            "model": sha256(without_remarks_on_patterns(instance.document).to_bytes()).hexdigest(),
            "study": instance.study.model_dump(exclude={"network"}, exclude_defaults=True),
            "no limits set": instance.no_limits_set,
            "rates": [rates.prices, rates.peak_charges, rates.carbon, rates.currency, *rates.energy_tiers],
            "warm start": instance.warm_start,
            "search": self.effort.model_dump(include=_SEARCH_KEYS)
            | self.effort.model_dump(exclude={"workers", *_SEARCH_KEYS}, exclude_defaults=True),
        }
        inputs |= {"generation": rates.generation} if rates.generation else {}
        return digest(inputs)


def digest(inputs: Any) -> str:
    """Of plain data, dataclasses and sets. It is the same in every process."""
    return sha256(json.dumps(inputs, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        released = _RELEASED_FIELDS.get(type(value), ())
        later = (each for each in fields(value) if each.name not in released)
        added = {each.name: now for each in later if (now := getattr(value, each.name)) != each.default}
        return [*(getattr(value, name) for name in released), *sorted(added.items())]
    if isinstance(value, set | frozenset):
        return sorted(value)
    return "a file" if isinstance(value, Path) else str(value)
