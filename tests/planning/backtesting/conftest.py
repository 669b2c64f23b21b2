import datetime
from concurrent.futures import ThreadPoolExecutor

import pytest

import pumpsched


@pytest.fixture
def prices(folder):
    """Write prices.csv for some days of January 2025. Nights cost 0.05, and daytime on the nth 0.1 n."""

    def write(days=6, without=(), night=0.05):
        stamps = (datetime.datetime(2025, 1, 1) + datetime.timedelta(hours=hour) for hour in range(24 * days))
        rows = (
            f"{stamp.isoformat()},{0.1 * stamp.day if 7 <= stamp.hour < 22 else night:.2f}\n"
            for stamp in stamps
            if stamp.isoformat() not in without
        )
        (folder / "prices.csv").write_text("time,price\n" + "".join(rows))
        return folder / "prices.csv"

    return write


class Counting(ThreadPoolExecutor):
    """Runs days in this process, which spares starting another."""

    submitted = 0

    def submit(self, *args, **kwargs):
        self.submitted += 1
        return super().submit(*args, **kwargs)


@pytest.fixture
def pool():
    with Counting(1) as executor:
        yield executor


@pytest.fixture
def backtest(variant, prices, pool):
    """Backtest model.inp on prices.csv, from one day of January 2025 to another."""
    variant()
    prices()

    def call(first=1, last=3, study=None, **options):
        dates = {"from_date": datetime.date(2025, 1, first), "to_date": datetime.date(2025, 1, last)}
        usual = {"tariff": "prices.csv", "out": "out", "step": "1h", "max_simulations": 30, "executor": pool}
        return pumpsched.backtest("model.inp", study, **dates | usual | options)

    return call
