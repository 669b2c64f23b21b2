"""Performance profiles."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from nonsmooth.profiles import performance_profile, plot_performance_profile

COSTS = {"quick": [1, 10, np.nan, np.inf], "sure": [4, 5, 7, np.inf]}


@pytest.mark.filterwarnings("error")
def test_shares_by_hand():
    factors, shares = performance_profile(COSTS)
    assert factors.tolist() == [1, 2, 4]
    assert shares["quick"].tolist() == [0.25, 0.5, 0.5]
    assert shares["sure"].tolist() == [0.5, 0.5, 0.75]


def test_the_plot_has_a_line_per_solver_that_ends_at_its_share_solved():
    ax = plot_performance_profile(COSTS, Figure().subplots())
    assert {line.get_label(): line.get_ydata()[-1] for line in ax.lines} == {"quick": 0.5, "sure": 0.75}


@pytest.mark.parametrize("costs", [{}, {"a": [1], "b": [1, 2]}, {"a": [0]}, {"a": []}])
def test_bad_costs_are_refused(costs):
    with pytest.raises(ValueError, match="costs"):
        performance_profile(costs)
