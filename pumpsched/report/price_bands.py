"""Tariff periods as the schedule shades them and the bill totals them."""

from collections import defaultdict
from collections.abc import Iterable

from pumpsched.study.tariffs.tariff import StepSeries

MOST_BANDS = 4


def edges(tariff: StepSeries, horizon: int) -> list[int]:
    """The start of each of a tariff's periods, and the end of the last."""
    return [*(time for time in tariff.times if time < horizon), horizon]


def price_bands(tariffs: Iterable[StepSeries], horizon: int) -> list[list[float]]:
    """The prices in force, cheapest first: a band for each or, where they are many, bands of equal width."""
    prices = sorted(
        {price for tariff in tariffs for price in tariff.at(edges(tariff, horizon)[:-1]).tolist()}
    )
    if len(prices) <= MOST_BANDS:
        return [[price] for price in prices]
    bands = defaultdict(list)
    for price in prices:
        share = (price - prices[0]) / (prices[-1] - prices[0])
        bands[min(int(MOST_BANDS * share), MOST_BANDS - 1)].append(price)
    return list(bands.values())
