"""The steps of the weekly job, through the JSON routes."""

import csv
import io

import openpyxl
import polars as pl
import pytest

import shelfprice
from shelfprice.api.rule_sets import RULE_KINDS
from shelfprice.rules import Total
from shelfprice.workbench.refusals import for_page
from tests.workbench.sales import FORMULA, MARKUP
from tests.workbench.serving import Refused

COLA = "cola\x1fnorth\x1fall"


def rows(server, scenario, **query):
    return {line["_key"]: line for line in server.grid(scenario, **query)["lines"]}


def export(server, scenario, **options):
    digest = server.grid(scenario)["digest"]
    made = server.post(f"scenarios/{scenario}/exports", digest=digest, **options)
    return server.get(f"exports/{made['id']}/file")


def test_the_prices_and_the_totals_of_an_override_are_the_librarys(server, scenario):
    model = shelfprice.load(next(server.folder.glob("models/*/saved")))
    plan = shelfprice.optimize(model, hold="volume", explain=False)
    shown = pl.DataFrame(server.grid(scenario)["lines"]).sort("row")
    assert shown["recommended"].to_list() == plan.prices["price"].to_list()
    server.edit(scenario, "override", keys=[COLA], price=2.89)
    page = server.grid(scenario)
    final = pl.DataFrame(page["lines"]).select("item", "zone", price="final")
    judged = shelfprice.evaluate(model, final, Total(name="hold volume", of="units", min=1))
    assert sum(line["profit"] for line in page["lines"]) == pytest.approx(judged.plan.profit)
    assert page["totals"]["broken"] == [judged.warnings[0]]


@pytest.mark.parametrize("price", [0, -1, 1e300, 199, None])
def test_a_slip_of_a_price_is_refused(server, scenario, price):
    with pytest.raises(Refused, match=r"above zero|decimal point"):
        server.edit(scenario, "override", keys=[COLA], price=price)


def test_solving_again_keeps_a_lock_and_undo_takes_back_each_step(server, scenario):
    start = rows(server, scenario)
    server.edit(scenario, "override", keys=[COLA], price=2.11)
    server.post(f"scenarios/{scenario}/run")
    server.settled()
    solved = server.grid(scenario)
    assert rows(server, scenario)[COLA]["recommended"] == 2.11
    assert solved["totals"]["broken"] == []
    server.post(f"scenarios/{scenario}/undo")
    assert (
        rows(server, scenario)[COLA].items()
        >= {"final": 2.11, "recommended": start[COLA]["final"]}.items()
    )
    server.post(f"scenarios/{scenario}/undo")
    assert rows(server, scenario) == start
    with pytest.raises(Refused, match="nothing to undo"):
        server.post(f"scenarios/{scenario}/undo")
    with pytest.raises(Refused, match=r"409.*changed the recommended prices"):
        server.post(
            f"scenarios/{scenario}/edits", action="approve", keys=[COLA], digest=solved["digest"]
        )


def test_an_approval_is_of_one_price_and_a_filter_overturns_no_rejection(server, scenario):
    server.edit(scenario, "reject", keys=[COLA], note="too dear")
    done = server.edit(scenario, "approve", query={"filters": {"zone": "north"}})
    assert done["text"] == "Approved 2 prices, and left 1 rejected"
    approved = list(rows(server, scenario, show="approved"))
    server.edit(scenario, "override", keys=approved[:1], price=2.55)
    assert list(rows(server, scenario, show="approved")) == approved[1:]
    assert list(rows(server, scenario, search="DEAR cola")) == [COLA]


def test_groups_open_and_rows_sort(server, scenario):
    lines = server.grid(scenario, group="brand", opened=["Quin"], sort="zone", descending=True)[
        "lines"
    ]
    assert [line.get("_group") or line["zone"] for line in lines] == [
        "Fizz",
        "Quin",
        "north",
        "007",
    ]
    assert [line["prices"] for line in lines[:2]] == [4, 2]


def test_a_partial_approval_that_breaks_a_rule_needs_a_reason(server, scenario):
    with pytest.raises(Refused, match="No change is approved"):
        export(server, scenario, format="csv")
    raised = server.edit(scenario, "approve", query={"show": "raised"})["count"]
    for options in ({}, {"despite_broken_rules": True}):
        with pytest.raises(Refused, match="'hold volume' is broken"):
            export(server, scenario, format="csv", **options)
    listed = export(server, scenario, format="csv", despite_broken_rules=True, note="agreed")
    assert pl.read_csv(listed).height == raised
    assert server.get("log")[0].items() >= {"action": "export", "note": "agreed"}.items()
    server.edit(scenario, "approve", query={})
    assert pl.read_csv(export(server, scenario, format="csv")).height > raised


def test_users_text_stays_text_in_sql_csv_and_excel(server, scenario):
    server.put(f"scenarios/{scenario}", name=MARKUP)
    assert server.scenario(scenario)["name"] == MARKUP
    server.edit(scenario, "override", query={}, price=1.9)
    server.edit(scenario, "approve", query={}, note="@SUM(A1)")
    listed = list(csv.DictReader(io.StringIO(export(server, scenario, format="csv").decode())))
    assert {row["item"] for row in listed} == {"cola", MARKUP, f"'{FORMULA}"}
    assert {row["note"] for row in listed} == {"'@SUM(A1)"}
    sheet = openpyxl.load_workbook(io.BytesIO(export(server, scenario, format="xlsx"))).active
    texts = {cell.value for row in sheet.rows for cell in row if cell.data_type == "s"}
    assert texts >= {FORMULA, MARKUP, "007", "@SUM(A1)"}
    log = [
        row
        for row in csv.DictReader(io.StringIO(server.get("log.csv").decode()))
        if row["scenario"] == MARKUP
    ]
    cells = [(row["action"], row["price_after"]) for row in log if row["item"] == f"'{FORMULA}"]
    assert cells == [
        (action, "1.9") for action in ("override", "approve", "export", "export") for _ in range(2)
    ]


def test_a_tab_that_has_not_seen_a_change_cannot_overwrite_it(server, scenario):
    page, path = server.grid(scenario), f"scenarios/{scenario}"
    typed = {"action": "override", "keys": [COLA], "digest": page["digest"]}
    for price in (2.01, 2.02):  # A tab need not wait to see its own changes.
        server.ask("POST", f"{path}/edits", typed | {"price": price}, "one", page["revision"])
    for method, route, body in [
        ("POST", "/edits", typed | {"price": 2.5}),
        ("POST", "/undo", {}),
        ("PUT", "/rules", {"rules": {}}),
        ("PUT", "", {"name": "Mine"}),
        ("DELETE", "", {}),
        ("POST", "/exports", {"digest": page["digest"], "format": "csv"}),
    ]:
        with pytest.raises(Refused, match=r"409.*another tab.*to 2\.02"):
            server.ask(method, path + route, body, "two", page["revision"])
    assert rows(server, scenario)[COLA]["final"] == 2.02


def test_rules_come_in_and_go_out_as_the_same_toml(server, scenario):
    text = b'periods = 2\n\n[[rule]]\nkind = "lock"\n\n[rule.where]\nzone = "007"\n'
    path = f"scenarios/{scenario}/rules.toml"
    server.upload("mine.toml", text, path)
    assert server.get(path) == text
    assert server.get(f"scenarios/{scenario}/rules")["counts"][0]["prices"] == 3
    with pytest.raises(Refused, match=r"400: bad\.toml: rule 1: .*Did you mean 'lock'"):
        server.upload("bad.toml", text.replace(b"lock", b"lok"), path)
    assert server.get(path) == text


def test_a_rule_that_fits_no_data_fails_the_run_and_undo_clears_that(server, scenario):
    server.put(
        f"scenarios/{scenario}/rules", rules={"rule": [{"kind": "lock", "where": {"item": "kola"}}]}
    )
    assert "Did you mean 'cola'" in server.scenario(scenario)["job"]["error"]["message"]
    assert "kola" in server.grid(scenario)["totals"]["problem"]
    server.post(f"scenarios/{scenario}/undo")
    after = server.scenario(scenario)
    assert (after["job"]["state"], after["run"]["stale"]) == ("undone", [])


def test_a_copy_has_the_locks_and_no_approval(server, scenario):
    server.edit(scenario, "keep", keys=[COLA])
    server.edit(scenario, "approve", query={})
    copy = server.post(f"scenarios/{scenario}/copy")["id"]
    assert server.grid(copy)["counts"].items() >= {"locked": 1, "approved": 0}.items()
    assert server.post("differences", scenarios=[scenario, copy])["differing"] == 0
    server.post(f"scenarios/{copy}/run")
    server.settled()
    ours, theirs = rows(server, scenario), rows(server, copy)
    differing = sum(ours[key]["recommended"] != theirs[key]["recommended"] for key in ours)
    assert server.post("differences", scenarios=[scenario, copy])["differing"] == differing > 0
    server.ask("DELETE", f"scenarios/{copy}")


def test_every_field_of_every_kind_of_rule_has_a_control(server):
    forms = {form["kind"]: form["fields"] for form in server.get("about")["forms"]["kinds"]}
    for kind, rule in RULE_KINDS.items():
        assert {field["name"] for field in forms[kind]} == set(rule.model_fields)
        assert [field["name"] for field in forms[kind] if field["control"] == "text"] == ["name"]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Pass --missing zero if nothing sold.", "Set “Missing rows” to “zero” if nothing sold."),
        ("Raise --time-limit, or wait.", "Raise “Time limit”, or wait."),
        (
            'If these guesses are right, run `shelfprice inspect "a b.csv" --col item="Art Nr"`.',
            "Choose the roles of the columns. Likely: 'Art Nr' as item.",
        ),
    ],
)
def test_messages_name_controls_and_not_flags(message, shown):
    assert for_page(message) == shown
