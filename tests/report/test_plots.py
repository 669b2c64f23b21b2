from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import typer
from matplotlib.figure import Figure
from typer.testing import CliRunner

import pumpsched
from pumpsched import InputError, plots
from pumpsched.cli.plot import plot

PLOTS = [getattr(plots, name) for name in plots.__all__ if name != "figures"]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    (found,) = (each for axes in ax.figure.axes for each in axes.lines if each.get_label() == label)
    return found.get_xydata().T


@pytest.mark.parametrize("function", PLOTS)
def test_each_plot_draws_on_the_given_axes_and_changes_no_setting(function, optimized, ax):
    before = dict(matplotlib.rcParams.copy())
    assert function(optimized, ax) is ax
    assert ax.has_data()
    assert dict(matplotlib.rcParams.copy()) == before


def test_without_axes_a_plot_makes_a_pyplot_figure(optimized):
    from matplotlib import pyplot

    matplotlib.use("agg")  # The machine's own backend may need a window.
    figure = plots.levels(optimized).figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)


@pytest.mark.parametrize("function", PLOTS)
def test_each_plot_copes_with_no_pumps_no_map_and_no_search(function, cases, ax):
    assert function(pumpsched.evaluate(cases / "no_pumps.inp"), ax).get_title("left") or ax.texts


@pytest.mark.slow
def test_the_bars_are_the_runs(optimized, ax):
    *_, bars, _today = plots.schedule(optimized, ax).collections
    drawn = [path.get_extents().intervalx.tolist() for path in bars.get_paths()]
    assert drawn == optimized.schedule[["start", "end"]].values.tolist()


def test_a_tank_is_drawn_with_its_reserve_and_today(optimized, ax):
    plots.levels(optimized, ax, tank="T1")
    assert line(ax, "Optimized")[1].tolist() == optimized.levels["T1"].tolist()
    assert line(ax, "Reserve or ceiling")[1].tolist() == [0.8, 0.8]
    assert line(ax, "Today")[1].max() == pytest.approx(5, abs=0.01)  # Where its control stops the pump.


def test_outflow_is_the_demand_and_the_rest_is_stored(optimized, ax):
    plots.balance(optimized, ax)
    (times, inflow), (_, outflow) = line(ax, "Inflow from sources"), line(ax, "Outflow")
    assert outflow[0] == pytest.approx((12 + 8) * 0.5, abs=1e-3)
    stored = line(ax, "Stored in all tanks")[1]
    assert np.trapezoid(inflow - outflow, times) / 1000 == pytest.approx(stored[-1] - stored[0], abs=0.1)


@pytest.mark.parametrize("curve", ["HC1 45 52", "HC1 0 70\nHC1 30 60\nHC1 40 55", "HC1 5 70\nHC1 90 30"])
def test_operating_points_lie_on_the_curve_at_any_speed(variant, folder, ax, curve):
    (folder / "schedule.csv").write_text("pump,on,off,speed\nP1,00:00,04:00,1\nP1,10:00,20:00,0.92\n")
    result = pumpsched.evaluate(variant({"HC1  45    52": curve}), schedule="schedule.csv")
    plots.operating_points(result, ax)
    flow, head = line(ax, "Operating points, scaled to full speed")
    np.testing.assert_allclose(head, np.interp(flow, *line(ax, "Pump curve")), atol=0.05)


def test_the_lowest_pressure_is_drawn_against_its_limit(optimized, ax):
    plots.pressure(optimized, ax)
    lowest = optimized.pressures.iloc[:-1].min()
    assert line(ax, "Lowest at any junction with demand")[1].min() == lowest.min()
    assert line(ax, f"Limit at junction {lowest.idxmin()}")[1].tolist() == [20, 20]


def test_an_unknown_tank_is_refused_with_a_suggestion(optimized, ax):
    with pytest.raises(InputError, match=r"no tank 't1'\. Did you mean 'T1'"):
        plots.levels(optimized, ax, tank="t1")


def test_odd_ids_stay_text(oddly_named, odd_ids, folder):
    figures = dict(plots.figures(oddly_named))
    for name, plain in (("schedule", "P1"), ("levels", "T1"), ("volumes", "T1"), ("network", "T1")):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figures[name].savefig("figure.svg")
        assert odd_ids[plain] in "".join(ElementTree.parse("figure.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("flags", "place", "suffix", "magic"),
    [
        ([], "out/plots", "png", b"\x89PNG"),
        (["--format", "pdf", "--out", "figures"], "figures", "pdf", b"%PDF"),
    ],
)
@pytest.mark.slow
def test_the_command_writes_every_figure(optimized, folder, flags, place, suffix, magic):
    optimized.save("out")
    app = typer.Typer()
    app.command()(plot)
    assert CliRunner().invoke(app, ["out", *flags], catch_exceptions=False).exit_code == 0
    for function in PLOTS:
        assert (folder / place / f"{function.__name__}.{suffix}").read_bytes().startswith(magic)
