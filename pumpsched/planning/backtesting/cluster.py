"""A Dask cluster, as an executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from pumpsched.errors import InputError

SECONDS_TO_CONNECT, SECONDS_FOR_A_WORKER = 3, 30


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to a running scheduler. It gives the days of a worker that dies to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it: pip install "pumpsched[dask]".') from None
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot reach a Dask scheduler there ({error}). "
            "Start one with 'dask scheduler', and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: it has no workers. Start some with 'dask worker {address}'."
            ) from None
        yield client.get_executor(pure=False)
