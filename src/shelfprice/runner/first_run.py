"""On a first run, a spare core compiles the solver while this process fits demand."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from shelfprice.runner.pool import ONE_THREAD
from shelfprice.support.compiled import on_first_compilation


@contextmanager
def compiling_ahead(has_spare_core: bool) -> Iterator[None]:
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        command = [sys.executable, "-P", "-m", "shelfprice.solvers.engine.precompile"]
        environment, none = os.environ | ONE_THREAD, subprocess.DEVNULL
        with suppress(OSError):  # Then this process compiles it all, as it would anyway.
            started.append(subprocess.Popen(command, stdout=none, stderr=none, env=environment))

    try:
        with on_first_compilation(start if has_spare_core else None):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()
