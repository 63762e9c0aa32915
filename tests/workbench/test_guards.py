"""No one else gets in, and nothing leads out of the workspace."""

import asyncio
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from starlette.requests import Request

from shelfprice import InputError
from shelfprice.workbench.refusals import TooLarge
from shelfprice.workbench.steps.data import add_file
from shelfprice.workbench.store import uploads
from shelfprice.workbench.web.endpoints import upload_endpoint
from shelfprice.workbench.web.guards import Access, Guard
from shelfprice.workbench.web.routes import STEPS, UPLOADS
from shelfprice.workbench.web.server import run
from tests.workbench.serving import Refused

ROUTES = [*(name.split() for name in STEPS), *(("POST", path) for path in UPLOADS)]


def bearer(server):
    return {"Authorization": f"Bearer {server.token}"}


def test_every_route_needs_the_token(server):
    for method, pattern in ROUTES:
        path = "/api/" + re.sub(r"{.*?}", "1", pattern)
        for headers in ({}, {"Authorization": "Bearer é"}, {"Cookie": f"token={server.token}"}):
            assert server.raw(method, path, headers=headers)[0] == 401, path
    assert server.raw("GET", f"/api/scenarios?token={server.token}")[0] == 200
    assert server.raw("GET", "/report/wrong/1/report.html")[0] == 401
    assert server.raw("DELETE", f"/api/fit?token={server.token}")[0] == 401


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Host", "shop.example"),
        ("Host", "127.0.0.1.shop.example:{port}"),
        ("Origin", "http://shop.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_token(server, name, value):
    headers = bearer(server) | {name: value.format(port=server.port)}
    for path in ("/", "/api/state"):
        status, answered, _ = server.raw("GET", path, headers=headers)
        assert status == 403
        assert "access-control-allow-origin" not in answered


def test_the_page_holds_no_secret_and_loads_nothing_from_elsewhere(server):
    status, headers, page = server.raw("GET", "/")
    assert status == 200
    assert server.token.encode() not in page
    assert headers["content-security-policy"].startswith("default-src 'self'")


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="It reads Linux's socket table")
def test_it_listens_on_the_loopback_address_alone(server):
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    listening = [s[1] for s in sockets if s[3] == "0A" and s[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


def test_the_browsers_launch_code_works_once():
    access = Access(1234)
    query = access.launch_address.partition("?")[2].encode()
    scope = {"type": "http", "method": "GET", "path": "/", "query_string": query}
    request = Request(scope | {"headers": [(b"host", b"127.0.0.1:1234")]})
    answers = [Guard(None, access)._answer(request) for _ in range(2)]
    assert answers[0].headers["location"] == f"/?token={access.token}"
    assert answers[1] is None


@pytest.mark.parametrize(
    "name",
    [
        "../up.csv",
        "/up.csv",
        "..\\up.csv",
        "C:up.csv",
        ".up.csv",
        "up\0.csv",
        "",
        "up.exe",
        "nul.csv",
        "u" * 300 + ".csv",
    ],
)
def test_an_upload_cannot_name_a_path(server, name):
    before = server.get("state")["files"]
    with pytest.raises(Refused, match=r"400.*(Rename the file|Give CSV)"):
        server.upload(name, b"date,item\n")
    assert server.get("state")["files"] == before
    assert not list(server.folder.parent.rglob("*up.csv"))


def test_an_upload_over_the_stated_limit_is_refused_before_it_is_sent(server):
    headers = bearer(server) | {"Content-Length": str(server.get("about")["most_bytes"] + 1)}
    status, _, body = server.raw("POST", "/api/files?name=big.csv", headers=headers)
    assert (status, b"500 MB" in body) == (413, True)


def test_an_upload_of_no_stated_length_is_cut_off_at_the_limit(tmp_path, monkeypatch):
    async def endless():
        return {"type": "http.request", "body": b"x" * 600, "more_body": True}

    monkeypatch.setattr(uploads, "MOST_BYTES", 1_000)
    jobs = SimpleNamespace(workspace=SimpleNamespace(folder=tmp_path))
    scope = {"type": "http", "query_string": b"name=big.csv", "headers": []}
    request = Request(scope | {"app": SimpleNamespace(state=SimpleNamespace(jobs=jobs))}, endless)
    with pytest.raises(TooLarge):
        asyncio.run(upload_endpoint(add_file, (".csv",))(request))
    assert not list(tmp_path.rglob("*.csv"))


def test_no_route_reaches_another_file(server, scenario):
    (server.folder.parent / "report.html").write_text("outside")
    report = f"/report/{server.token}/{scenario}"
    for path in (
        "/static/../refusals.py",
        "/static/%2e%2e/refusals.py",
        "/static/report/../html.py",
        f"{report}/../../../../report.html",
        f"{report}/{server.folder.parent}/report.html",
        f"{report}/../rows.parquet",
        "/api/results/999999999999999999999999",
    ):
        assert server.raw("GET", path, headers=bearer(server))[0] == 404, path
    status, headers, _ = server.raw("GET", f"{report}/report.html")
    assert status == 200
    assert headers["content-security-policy"].startswith("sandbox")
    for keyword in ("items", "join", "layout"):
        with pytest.raises(Refused, match=f"400: settings {keyword}"):
            server.put("reading", settings={keyword: str(server.folder.parent / "report.html")})


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b'{"name": 5}',
        b'{"name": " "}',
        b'{"name": "\\ud800"}',
        b'{"name": "a", "call": 1}',
        b'{"name": "a", "kind": "b"}',
    ],
)
def test_a_malformed_request_gets_a_message(server, body):
    with pytest.raises(Refused, match=r"400: \w"):
        server.ask("POST", "scenarios", body)


def test_a_second_server_and_a_taken_port_are_refused_with_a_remedy(server, tmp_path):
    with pytest.raises(InputError, match="Use the address that it printed"):
        run(server.folder, 0, open_browser=False)
    with pytest.raises(InputError, match="Give another `port`"):
        run(tmp_path, server.port, open_browser=False)
