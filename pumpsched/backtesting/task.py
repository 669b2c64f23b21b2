"""One day's work, as data that can be sent to another machine."""

import datetime
import gc
import json
import time
from dataclasses import dataclass, fields, is_dataclass
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Any

from pumpsched.job import Job
from pumpsched.optimization import SearchOptions, solve
from pumpsched.result import Result
from pumpsched.search.loop import INTERRUPTED, Search


@dataclass(frozen=True)
class DayTask:
    date: datetime.date
    job: Job
    effort: SearchOptions
    command: str

    def run(self) -> Result:
        gc.collect()  # Python cannot see the size of earlier days' EPANET projects, and would keep dozens.
        now, most = time.time(), self.effort.max_simulations or inf
        search = Search(now, now + self.effort.seconds, most, None, 1, lambda *_: None)
        result = solve(self.job, search, self.effort, self.command)
        if search.stopped == INTERRUPTED:
            raise InterruptedError("its search was interrupted")  # Half a search must not pass for a day.
        return result

    def fingerprint(self) -> str:
        """A digest of all that the day's result depends on. What goes into it is part of the folder format.

        Files count by what they say about this day, so they may move or gain rows. Study keys count only
        where they differ from their defaults, so a key added later leaves old digests as they are.
        """
        job, rates = self.job, self.job.brief.rates
        inputs = {
            "model": sha256(job.document.to_bytes()).hexdigest(),
            "study": job.study.model_dump(exclude={"network"}, exclude_defaults=True),
            "no limits set": job.no_limits_set,
            "rates": [rates.prices, rates.peak_charges, rates.carbon, rates.currency],
            "warm start": job.warm_start,
            "search": self.effort.model_dump(exclude={"workers"}),
        }
        return sha256(json.dumps(inputs, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, set | frozenset):
        return sorted(value)
    return "a file" if isinstance(value, Path) else str(value)
