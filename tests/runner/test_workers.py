"""Real processes: the local pool, and a Dask scheduler with two workers on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import sleep

import polars as pl
import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice import InputError, rules
from shelfprice.runner import cluster
from shelfprice.runner.executor import Executor
from shelfprice.runner.pool import DIED
from tests.runner.chains import QUICK, chain_model, write_folder

posix = pytest.mark.skipif(os.name != "posix", reason="It kills processes by signal.")


def test_a_script_without_a_guard_gets_the_same_prices_from_two_workers(tmp_path):
    write_folder(tmp_path / "in")
    (tmp_path / "script.py").write_text(
        "import shelfprice\nprint('ran')\n"
        "plan = shelfprice.optimize('in', model='loglog', workers=2, explain=False)\n"
        "plan.prices.write_parquet('prices')"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert ran.stdout.split() == [b"ran"] and not ran.returncode, ran.stderr
    alone = shelfprice.optimize(chain_model(), workers=1, explain=False)
    assert_frame_equal(pl.read_parquet(tmp_path / "prices"), alone.prices, check_exact=True)


def test_a_task_that_kills_its_worker_fails_alone():
    tasks = [partial(os.getenv, "POLARS_MAX_THREADS"), partial(os._exit, 1), partial(int, "x")]
    with Executor(workers=2) as executor:
        threads, dead, wrong, last = executor.run([*tasks, partial(abs, -3)], "Working")
    assert (threads, str(dead), last) == ("1", DIED, 3) and "ValueError" in str(wrong)


@posix
def test_a_cluster_gives_the_local_prices_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    busy, released = tmp_path / "busy", tmp_path / "released"

    def score(row, price):
        """Holds up the worker that prices juice, until it has been killed."""
        if row["category"] == "juice" and not released.exists():
            busy.with_suffix(".new").write_text(str(os.getpid()))
            busy.with_suffix(".new").rename(busy)
            sleep(60)
        return price

    rule = rules.Linear(score=score, max=1000, per="category")
    shape = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **shape) as dask, ThreadPoolExecutor(1) as thread:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", dask.scheduler_address]
        flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --local-directory"
        workers = [subprocess.Popen([*command, *flags.split(), tmp_path]) for _ in range(2)]
        try:
            with distributed.Client(dask, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            terms = {"scheduler": dask.scheduler_address, "explain": False, **QUICK}
            running = thread.submit(
                shelfprice.optimize, write_folder(tmp_path / "in"), rule, **terms
            )
            while not busy.exists() and not running.done():
                sleep(0.05)
            (victim,) = (each for each in workers if each.pid == int(busy.read_text()))
            released.touch()
            victim.send_signal(signal.SIGKILL)
            plan = running.result(100)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    local = shelfprice.optimize(chain_model(), rule, explain=False)
    assert not plan.failures and plan.objective == local.objective
    assert_frame_equal(plan.prices, local.prices, check_exact=True)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            shelfprice.fit("unread.csv", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_cluster_needs_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="extra 'cluster'"):
        shelfprice.fit("unread.csv", scheduler="")


@posix
def test_a_kill_while_writing_leaves_earlier_outputs_and_later_no_litter(tmp_path):
    def write(text, ending=""):
        code = (
            "import os; from shelfprice.support.files import whole_folder\n"
            f"with whole_folder('out') as draft: (draft / 'a').write_text('{text}'); {ending}"
        )
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path)
        return (tmp_path / "out" / "a").read_text(), len(list(tmp_path.iterdir()))

    assert write("first") == ("first", 1)
    assert write("second", "os.kill(os.getpid(), 9)") == ("first", 2)
    assert write("third") == ("third", 1)


def slow_to_fetch():
    class Slow:
        def __reduce__(self):
            time.sleep(0.3)
            return str, ("fetched",)

    return Slow()


def test_a_result_that_is_slow_to_fetch_still_arrives(monkeypatch):
    monkeypatch.setattr(cluster, "FETCH_SECONDS", 0.05)
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as local,
        cluster.Cluster(local.scheduler_address) as workers,
    ):
        assert list(workers.finished({0: slow_to_fetch})) == [(0, "fetched")]
