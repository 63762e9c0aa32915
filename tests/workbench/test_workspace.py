"""Nothing is lost: to kill -9, to a cancelled job, or to a newer release."""

import http.client
import itertools
import signal
import sqlite3
import tarfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import Mock

import polars as pl
import pytest

from shelfprice import InputError
from shelfprice.workbench.steps import data
from shelfprice.workbench.steps.call import Call
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.database import DATABASE, FORMAT, Workspace
from shelfprice.workbench.store.log import Author
from tests.workbench.sales import awkward_drinks
from tests.workbench.serving import Server

FIXTURE = Path(__file__).parents[1] / "fixtures/workspace-1.tar.xz"
COLA = "cola\x1fnorth\x1fall"


@pytest.fixture
def folder(tmp_path):
    """See tests/fixtures/workspace.py for what was done in it."""
    with tarfile.open(FIXTURE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "workspace"


def cola(server):
    return next(line for line in server.grid(1)["lines"] if line["_key"] == COLA)


def test_a_workspace_of_format_1_opens_and_goes_on(folder):
    with Server(folder) as server:
        (scenario,) = server.get("scenarios")
        assert (scenario["name"], scenario["run"]["stale"]) == ("Spring", [])
        assert not server.get("state")["model"]["is_stale"]
        assert (
            cola(server).items() >= {"final": 1.89, "status": "approved", "note": "agreed"}.items()
        )
        (export,) = server.get("exports")
        assert b"cola,north,all,all,1.99,1.89" in server.get(f"exports/{export['id']}/file")
        server.post("scenarios/1/undo")
        assert cola(server)["status"] == ""
        is_later = pl.col("date") > awkward_drinks()["date"].max()
        server.upload("later.csv", awkward_drinks(62).filter(is_later).rename({"item": "Ware"}))
        server.post("scenarios/1/run")
        assert server.scenario(1)["job"]["state"] == "done"
        assert cola(server)["recommended"] == 1.89
        assert server.get(f"exports/{export['id']}/actuals")["whole"]["periods"] == 2

        server.post("fit", family="auto")
        server.until(lambda state: state["fit_job"]["state"] == "running")
        server.ask("DELETE", "fit")
        assert server.get("state")["fit_job"]["state"] == "cancelled"
        server.post("fit", family="loglog")  # The worker is free again, or a new one is.
        state = server.settled()
        assert (state["model"]["family"], state["scenarios"][0]["run"]["stale"]) == (
            "loglog",
            ["model"],
        )
        assert len(list(folder.glob("models/*"))) == 2


def type_until_killed(server, confirmed):
    digest = server.grid(1)["digest"]
    with suppress(OSError, http.client.HTTPException):
        for cents in itertools.count(200 + len(confirmed)):
            server.post(
                "scenarios/1/edits",
                action="override",
                keys=[COLA],
                price=cents / 100,
                digest=digest,
            )
            confirmed.append(cents / 100)


def workers_of(server):
    tasks = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    return [Path(f"/proc/{pid}/stat") for task in tasks for pid in task.read_text().split()]


def is_alive(stat):
    with suppress(OSError):
        return stat.read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def test_kill_9_loses_no_confirmed_edit_and_the_job_says_it_was_interrupted(folder):
    confirmed = []
    with Server(folder) as server:
        workers = workers_of(server)
        typist = threading.Thread(target=type_until_killed, args=(server, confirmed))
        typist.start()
        server.until(lambda _: len(confirmed) > 10, pause=0.003)
        server.post("fit", family="auto")
        server.stop(signal.SIGKILL)
        typist.join()
    with Server(folder) as server:
        logged = server.get("log?size=100000")
        typed = [entry for entry in logged if entry["action"] == "override"][:-1]
        assert len(typed) - len(confirmed) in (0, 1)  # One may be stored and not yet confirmed.
        assert cola(server)["final"] == (199 + len(typed)) / 100
        state = server.get("state")
        assert (state["fit_job"]["state"], state["model"]["family"]) == ("interrupted", "loglog")
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline, "A worker outlived its server."
        time.sleep(0.1)


def test_a_transaction_that_fails_leaves_nothing(tmp_path):
    with closing(Workspace(tmp_path)) as workspace:
        with pytest.raises(KeyError), workspace.transaction():
            workspace.keep_setting("reading", {"margin": 0.3})
            raise KeyError
        assert workspace.setting("reading") is None


def test_what_is_no_workspace_is_refused_and_left_alone(folder, tmp_path):
    with pytest.raises(InputError, match="holds other files"):
        Workspace(tmp_path)
    with closing(sqlite3.connect(folder / DATABASE)) as database:
        database.execute(f"PRAGMA user_version = {FORMAT + 1}")
    with pytest.raises(InputError, match="Upgrade shelfprice"):
        Workspace(folder)
    (folder / DATABASE).write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="Restore it from a copy"):
        Workspace(folder)
    assert (folder / DATABASE).read_bytes() == b"not a database" * 100


def test_a_new_file_joins_like_sales_and_displaces_none_by_a_guess(folder):
    def uses():
        return [file["role"] for file in data.data_files(workspace)]

    def add(name, table):
        with uploads.arriving(workspace, name) as path:
            table.write_csv(path)
            return data.add_file(call, path)["text"]

    sales = awkward_drinks().rename({"item": "Ware"})
    with closing(Workspace(folder)) as workspace:
        call = Call(Mock(workspace=workspace), Author("test", 10**9))
        add("later.csv", sales)
        assert "in place of later.csv" in add("LATER.csv", sales)
        assert "unlike the sales" in add(
            "other.csv", sales.select(day="date", sku="Ware", qty="units")
        )
        assert uses() == ["sales", "unused", "sales", "unused"]
        assert data.reading_request(workspace)["options"]["columns"] == {"item": "Ware"}
        data.use_file(call, 4, "sales")
        assert uses() == ["unused", "unused", "unused", "sales"]
        assert data.reading_request(workspace)["options"]["columns"] == {}
