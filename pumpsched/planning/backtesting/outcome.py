"""What `backtest` returns."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, fields, replace
from functools import cached_property
from typing import Any

from pumpsched._util.saving import write_somewhere
from pumpsched._util.tables import guard
from pumpsched.planning.backtesting.folder import FORMAT_VERSION, REPORT, SUMMARY, TABLE, Folder
from pumpsched.report.backtest import backtest_page
from pumpsched.results.backtest_record import FAILED, INFEASIBLE, Day, Heading, Totals


@dataclass(frozen=True)
class Backtest:
    """A row for each of `days`, and their `totals`. The days' full results stay on disk."""

    days: tuple[Day, ...]
    _heading: Heading
    _folder: Folder

    @cached_property
    def totals(self) -> Totals:
        return Totals.of(self.days)

    @property
    def feasible(self) -> bool:
        """Whether every day has a feasible schedule."""
        return not any(day.status in (FAILED, INFEASIBLE) for day in self.days)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints: the summary, and under `days` each finished day's full result."""
        return self._summary() | {"days": list(self._records())}

    def _summary(self) -> dict[str, Any]:
        failed = [{"date": day.date, "error": day.reason} for day in self.days if day.status == FAILED]
        heading = asdict(self._heading) | {"notes": list(self._heading.notes)}
        return {"format_version": FORMAT_VERSION, **heading, "totals": asdict(self.totals), "failed": failed}

    def _records(self) -> Iterator[dict[str, Any]]:
        return (self._folder.record(day.date) for day in self.days if day.status != FAILED)

    def _save(self) -> None:
        contents = {
            TABLE: self._table(),
            SUMMARY: json.dumps(self._summary(), indent=2).encode(),
            REPORT: backtest_page(self._heading, self.days),
        }
        write_somewhere(self._folder.path, contents, self)

    def _table(self) -> bytes:
        def cell(value: str | float | None) -> str:
            return "" if value is None else value if isinstance(value, str) else f"{value:z.4f}"

        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(field.name for field in fields(Day))
        writer.writerows(map(cell, astuple(replace(day, reason=guard(day.reason)))) for day in self.days)
        return text.getvalue().encode()
