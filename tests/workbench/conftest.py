import pytest

from tests.workbench.sales import awkward_drinks
from tests.workbench.serving import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One fitted workspace for most tests. Each makes a scenario of its own."""
    with Server(tmp_path_factory.mktemp("workbench") / "workspace") as server:
        server.upload("sales.csv", awkward_drinks())
        server.post("fit", family="loglog")
        assert server.settled()["model"]["prices"] == 6
        yield server
        assert "Traceback" not in server.errors


@pytest.fixture
def scenario(server):
    """The id of a scenario that has run, and that holds the volume."""
    number = server.post("scenarios", name="Plan", hold=["volume"])["id"]
    assert server.scenario(number)["run"]["headline"]
    yield number
    server.ask("DELETE", f"scenarios/{number}")
