"""A search goes on, or says why not, when its executor or its solver fails."""

import time
from concurrent.futures import BrokenExecutor, Executor, Future

import highspy
import numpy as np
import pytest
from distributed import KilledWorker

import pumpsched
from pumpsched.search import runner
from pumpsched.search.descent.program import Solver, StepProgram


class Losing(Executor):
    """Loses its first tasks, and runs the rest at once."""

    def __init__(self, losses, error):
        self.losses, self.error = losses, error

    def submit(self, call):
        future, self.losses = Future(), self.losses - 1
        if self.losses < 0:
            future.set_result(call())
        elif self.error:
            future.set_exception(self.error)
        else:
            future.cancel()
        return future


@pytest.mark.parametrize("error", [BrokenExecutor(), KilledWorker("task", None, 3), None], ids=type)
@pytest.mark.parametrize("method", ["auto", "hooke-jeeves"])
@pytest.mark.slow
def test_a_lost_task_is_run_again(cases, method, error):
    options = {"method": method, "max_simulations": 100, "workers": 1}
    found = pumpsched.optimize(cases / "base.inp", executor=Losing(2, error), **options)
    expected = pumpsched.optimize(cases / "base.inp", **options)
    assert (found.cost, found.simulations) == (expected.cost, expected.simulations)


def test_an_executor_that_loses_everything_is_named_as_the_cause(cases):
    result = pumpsched.optimize(
        cases / "base.inp", executor=Losing(99, BrokenExecutor()), max_simulations=100
    )
    assert result.to_dict()["stopped"] == "workers keep dying"


def test_an_error_in_a_task_is_not_taken_for_a_loss(cases):
    with pytest.raises(ZeroDivisionError):
        pumpsched.optimize(cases / "base.inp", executor=Losing(1, ZeroDivisionError()), max_simulations=100)


@pytest.fixture
def pool_of_threads():
    """As a caller leaves it who has solved a program of their own."""
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.setOptionValue("output_flag", False)
    theirs.setOptionValue("threads", 3)
    assert theirs.run() == highspy.HighsStatus.kOk
    yield
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.slow
def test_the_callers_own_use_of_highs_changes_nothing(cases, request):
    expected = pumpsched.optimize(cases / "base.inp", max_simulations=60, workers=1)
    request.getfixturevalue("pool_of_threads")
    found = pumpsched.optimize(cases / "base.inp", max_simulations=60, workers=1)
    assert found.cost == expected.cost


def test_a_solver_that_solves_nothing_is_an_error(cases, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(RuntimeError, match="HiGHS"):
        pumpsched.optimize(cases / "base.inp", max_simulations=60, workers=1)


def program(slopes):
    """Gain by moving far, until the rows stop it."""
    rows, columns = slopes.shape
    cost, reach = -np.arange(1.0, columns + 1) / 100, np.ones(columns)
    return StepProgram(
        cost, reach, np.ones(rows), slopes, np.zeros(rows, int), np.array([9.0]), np.array([True])
    )


def test_an_answer_at_an_iteration_limit_is_not_taken():
    solver, dense = Solver(), program(-np.random.default_rng(0).random((30, 20)))
    solver.load(dense)
    assert dense.gain(solver.solve()) > 0
    solver.load(dense)
    solver._highs.setOptionValue("simplex_iteration_limit", 1)
    assert not solver.solve().any()


def test_rows_that_the_solver_refuses_are_not_ignored():
    solver = Solver()
    solver.load(program(np.array([[-1e20, -1e20]])))
    assert not solver.solve().any()


class Freezing(Executor):
    """Never finishes one of its tasks, and runs the rest at once."""

    def __init__(self, frozen):
        self.before = frozen

    def submit(self, call):
        future, self.before = Future(), self.before - 1
        if self.before != -1:
            future.set_result(call())
        return future


@pytest.mark.parametrize("count", [None, 100_000, 150], ids=["timed", "capped", "counted"])
def test_a_task_that_never_ends_is_given_up(cases, monkeypatch, count):
    """The clock jumps ahead whenever the search waits."""
    skipped, now = [0.0], time.time
    monkeypatch.setattr(time, "time", lambda: now() + skipped[0])
    monkeypatch.setattr(runner, "wait", lambda *_, **__: skipped.__setitem__(0, skipped[0] + 1))
    options = {"time_limit": 200, "max_simulations": count, "workers": 1}
    result = pumpsched.optimize(cases / "base.inp", executor=Freezing(4), **options)
    assert result.feasible and result.net_saving > 0
    assert result.to_dict()["stopped"] == "time limit" and skipped[0] <= 220
