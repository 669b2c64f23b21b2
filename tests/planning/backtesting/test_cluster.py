"""A real Dask scheduler and worker processes, all on the loopback address."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

import pumpsched
from pumpsched.planning.backtesting import cluster as connection


def local_cluster(workers):
    return LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("options", [{}, {"controls": "triggers"}], ids=str)
@pytest.mark.slow
def test_optimize_gives_the_same_on_any_executor(client, cases, options):
    def outcome(**where):
        result = pumpsched.optimize(
            cases / "base.inp", step="1h", max_simulations=200, seed=5, **options, **where
        )
        assert result.saving > 0
        return result.to_dict()["model_sha256"], result.simulations

    with ThreadPoolExecutor(3) as threads:
        assert outcome(workers=1) == outcome(executor=threads) == outcome(executor=client.get_executor())


@pytest.mark.slow
def test_no_day_is_lost_with_a_worker(client, backtest, prices):
    prices(days=8)
    killed = []

    def kill_a_busy_worker(done, _):
        if done and not killed:
            address = next(worker for worker, tasks in client.processing().items() if tasks)
            nanny = next(each for each in client.cluster.workers.values() if each.worker_address == address)
            killed.append(nanny.pid)
            psutil.Process(nanny.pid).kill()

    address = client.scheduler.address
    remote = backtest(1, 8, executor=None, scheduler=address, progress=kill_a_busy_worker, out="remote")
    assert killed
    assert remote.totals.counted == 8
    assert remote.days == backtest(1, 8).days


def test_an_unreachable_scheduler_is_an_input_error(backtest, monkeypatch):
    monkeypatch.setattr(connection, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and never listening.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(pumpsched.InputError, match=f"{address}: cannot reach"):
            backtest(executor=None, scheduler=address)


def test_a_scheduler_without_workers_is_an_input_error(backtest, monkeypatch):
    monkeypatch.setattr(connection, "SECONDS_FOR_A_WORKER", 0.2)
    with local_cluster(0) as empty, pytest.raises(pumpsched.InputError, match="no workers"):
        backtest(executor=None, scheduler=empty.scheduler_address)


def test_without_dask_the_error_says_what_to_install(client, backtest, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pumpsched.InputError, match=r'pip install "pumpsched\[dask\]"'):
        backtest(executor=None, scheduler=client.scheduler.address)
