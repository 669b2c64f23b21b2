"""Keep a row for each day of a backtest, as it is saved."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pumpsched._util.interrupts import Postponement
from pumpsched.planning.backtesting.folder import Folder
from pumpsched.planning.instance import Instance
from pumpsched.result import Result
from pumpsched.results.backtest_record import FAILED, Day
from pumpsched.study.tariffs.demand import IN_FULL


@dataclass
class Ledger:
    """Results go to disk, so memory stays flat."""

    folder: Folder
    total: int
    on_progress: Callable[[int, int], None]
    days: dict[str, Day] = field(default_factory=dict)
    resumed: int = 0
    replaced: int = 0
    currency: str = ""
    shared_notes: list[str] = field(default_factory=list)
    """What is assumed alike on every day."""
    monthly_charge: bool = False
    _priced: int = 0

    def note(self, instance: Instance) -> None:
        self.shared_notes = [note for note in instance.notes if note in self.shared_notes or not self._priced]
        self.monthly_charge |= any(note.startswith(IN_FULL) for note in instance.notes)
        self.currency, self._priced = instance.spec.rates.currency, self._priced + 1

    def resume(self, date: datetime.date, fingerprint: str) -> bool:
        """Enter a stored day, if it was made from the same inputs."""
        if stored := self.folder.finished(str(date), fingerprint):
            self.resumed += 1
            self._enter(stored)
        else:
            self.replaced += self.folder.has(str(date))
        return stored is not None

    def store(self, result: Result, fingerprint: str, handover: Any = None) -> None:
        with Postponement() as interruption:
            day = self.folder.store(result, fingerprint, handover)
        self._enter(day)
        interruption.deliver()

    def fail(self, date: datetime.date, reason: str) -> None:
        self._enter(Day(str(date), FAILED, reason=reason))

    def _enter(self, day: Day) -> None:
        self.days[day.date] = day
        self.on_progress(len(self.days), self.total)
