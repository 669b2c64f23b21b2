import datetime
from pathlib import Path

import openpyxl
import pytest


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parents[1] / "data" / "tariffs"


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Save text, bytes or a workbook's sheets, and return the path. The name says nothing of the kind."""
    path = tmp_path_factory.mktemp("tables") / "saved.dat"

    def saved(content):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture(scope="session")
def hourly():
    """The price at the start of each hour of a local day."""

    def prices(source, date=None):
        day = date and datetime.date.fromisoformat(date)
        length = source.day_length(day)
        return source.tariff(day, 0, length).prices.at(range(0, length, 3600)).tolist()

    return prices
