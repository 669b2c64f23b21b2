"""Level triggers, and their week beside the alternatives, in a few lines of text."""

from collections.abc import Iterator

import pumpsched
from pumpsched.cli import terminal


def trigger_lines(result: "pumpsched.Result") -> Iterator[str]:
    from pumpsched.report.triggers import breaks, comparison, random_weeks, settings

    record, units = result._record, result._network.units
    if found := record.triggers:
        if found.pumps:
            yield from ("", *terminal.table(settings(found, units.length), text_columns=3))
        yield from ("", *terminal.table(comparison(found, record.currency, units.volume)), *breaks(found), "")
        if rows := random_weeks(found, record.currency, units.volume):
            yield from (*terminal.table(rows), "")
