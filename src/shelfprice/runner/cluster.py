"""The workers of a Dask scheduler."""

import asyncio
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Self

from shelfprice.errors import InputError, ShelfpriceError
from shelfprice.runner.pool import DIED
from shelfprice.support.extras import require
from shelfprice.support.files import explained
from shelfprice.support.progress import announce

CONNECT_SECONDS = 5
FETCH_SECONDS = 5.0
WORKER_SECONDS = 60  # How long a cluster may be without any worker.


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._dask = require("distributed", "cluster", "--scheduler")
        try:
            if not address.strip():  # Dask would start a cluster of its own.
                raise ValueError("the address is empty")
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with `dask "
                "scheduler` and give its address, such as tcp://HOST:8786."
            ) from None

    def __enter__(self) -> Self:
        try:
            self._await_workers()
            self._check_workers()
        except BaseException:
            self._client.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _check_workers(self) -> None:
        def version() -> str | None:  # Nested, so that it travels whole and needs no shelfprice.
            from importlib.util import find_spec

            return __import__("shelfprice").__version__ if find_spec("shelfprice") else None

        if set(self._client.run(version).values()) - {version()}:
            raise InputError(
                f"Some workers of {self.address} lack shelfprice {version()}. Install it on all."
            )

    def _await_workers(self) -> None:
        if self._client.nthreads():
            return
        announce(f"Waiting for a worker to join {self.address}.")
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {self.address} has had no worker for {WORKER_SECONDS} s. Start "
                f"some with `dask worker {self.address} --nthreads 1`, and run again."
            ) from None

    def require_access(self, folder: Path) -> None:
        probe = folder / uuid.uuid4().hex
        with explained(folder):
            probe.touch()
        try:
            seen = self._client.run(Path.exists, probe)
        finally:
            probe.unlink()
        if not all(seen.values()):
            raise InputError(
                f"Some workers of {self.address} cannot see {folder}. Give --scratch a folder "
                "that has the same path on every machine."
            )

    def finished(self, tasks: Mapping[int, Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        """Dask itself gives a lost worker's tasks to the others."""
        try:
            running = {self._client.submit(task, pure=False): at for at, task in tasks.items()}
            patience = dict.fromkeys(tasks, FETCH_SECONDS)
            while running:
                try:
                    with self._client.as_current():
                        done = self._dask.wait(list(running), 5, "FIRST_COMPLETED").done
                except TimeoutError:
                    self._await_workers()
                    continue
                for future in done:
                    try:
                        # A large result is slow to fetch, so each try waits twice as long.
                        result = future.result(patience[running[future]])
                    except TimeoutError:  # Or the worker that held it has just gone.
                        patience[running[future]] *= 2
                        continue
                    except self._dask.KilledWorker:
                        result = ShelfpriceError(DIED)
                    yield running.pop(future), result
        except (OSError, CancelledError, asyncio.CancelledError) as error:
            raise InputError(
                f"The scheduler at {self.address} was lost ({error}). Run again to resume."
            ) from None
