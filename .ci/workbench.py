"""The workbench's weekly job on the demo, through its routes. It needs no test library."""

from pathlib import Path

from tests.workbench.serving import Server

with Server(Path("workspace")) as server:
    assert server.raw("GET", "/static/vendor/preact.js")[0] == 200
    assert server.get("about")["forms"]["kinds"]
    server.post("demo")
    assert all(each["run"]["headline"] for each in server.settled()["scenarios"])
    assert server.get("scenarios/1/rules")["counts"][0]["prices"] == 48
    assert server.get("scenarios/1/values?column=brand")["values"]
    assert server.get("scenarios/1/rules.toml").startswith(b"[[rule]]")
    assert server.post("differences", scenarios=[1, 2])["differing"]
    assert server.grid(1, group="category", opened=["Milk"], search="milk")["length"] > 1
    first = server.grid(1)["lines"][0]
    server.edit(1, "override", keys=[first["_key"]], price=first["current_price"] + 0.01)
    assert server.get(f"scenarios/1/curve?row={first['row']}")["points"]
    server.post("scenarios/1/run")
    server.settled()
    server.edit(1, "approve", query={})
    made = server.post("scenarios/1/exports", format="xlsx", digest=server.grid(1)["digest"])
    assert server.get(f"exports/{made['id']}/actuals")["periods"] == 4
    assert b"override" in server.get("log.csv")
    server.upload("items.csv", f"item,cost\n{first['item']},1\n".encode())
    assert server.settled()["reading"]["is_readable"]
    assert not server.errors, server.errors
