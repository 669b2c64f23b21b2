"""What `backtest` returns."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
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
        return not any(day.status in (FAILED, INFEASIBLE) or day.refusals or day.fault for day in self.days)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints: the summary, and under `days` each finished day's full result."""
        return self._summary() | {"days": list(self._records())}

    def _summary(self) -> dict[str, Any]:
        failed = [{"date": day.date, "error": day.reason} for day in self.days if day.status == FAILED]
        heading = asdict(self._heading) | {"notes": list(self._heading.notes)}
        months = {month: asdict(totals) for month, totals in Totals.by_month(self.days).items()}
        sums = {"totals": asdict(self.totals), "months": months}
        return {"format_version": FORMAT_VERSION, **heading, **sums, "failed": failed}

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
            return "" if value is None else f"{value:z.4f}" if isinstance(value, float) else str(value)

        def row(day: Day) -> dict[str, Any]:
            cells = asdict(replace(day, reason=guard(day.reason), fault=guard(day.fault)))
            levels = {key: cells.pop(key) for key in ("start_levels", "end_levels")}
            if not self._heading.carry_over:
                first = list(cells)[: list(cells).index("reason") + 1]
                return {key: cells[key] for key in (*first, "net_saving")}
            return cells | {f"{key[:-1]} {tank}": at for key in levels for tank, at in levels[key].items()}

        text, rows = io.StringIO(), [row(day) for day in self.days]
        writer = csv.DictWriter(
            text, list(dict.fromkeys(key for each in rows for key in each)), lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows({key: cell(value) for key, value in each.items()} for each in rows)
        return text.getvalue().encode()
