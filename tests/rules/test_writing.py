"""Rules go out and come back the same, and each says how many prices it touches."""

import json
from pathlib import Path

import pytest

from shelfprice import InputError
from shelfprice.api.rule_sets import (
    count_prices,
    load_rules,
    rules_from_dict,
    rules_to_dict,
    rules_to_toml,
)
from shelfprice.rules import Competitor, Gap, Linear, Lock, Margin, Rules, Spacing
from tests.shops import drinks_model

AWKWARD = Rules(
    objective="revenue",
    risk="auto",
    online=[],
    rules=[
        Lock(name='a "b"\n[[rule]]\\', where={"pack size": ["007", "é"], "zone": 5}),
        Gap(where={"item": "a"}, than={"item": ["b", "c"]}, max=0.9, per=["zone"], priority=2),
    ],
)
EXAMPLES = sorted((Path(__file__).parents[2] / "examples/rules").glob("*.toml"))


@pytest.mark.parametrize("source", [AWKWARD, [], *EXAMPLES])
def test_rules_come_back_from_toml_and_from_json(source, tmp_path):
    rules = load_rules(source, hold=["index", "zones"]).model_copy(update={"source": ""})
    (tmp_path / "rules.toml").write_text(rules_to_toml(rules), encoding="utf-8")
    as_json = json.dumps(rules_to_dict(rules))
    for again in (load_rules(tmp_path / "rules.toml"), rules_from_dict(json.loads(as_json))):
        assert dict(again) | {"source": ""} == dict(rules)
        assert [rule.label for rule in again.rules] == [rule.label for rule in rules.rules]


def test_a_rule_for_python_alone_is_refused_by_name():
    with pytest.raises(InputError, match="'basket' is for Python alone"):
        rules_to_toml(Linear(name="basket", price=1, max=3))


def test_each_rule_has_a_count_or_a_problem():
    model = drinks_model("north", "south")
    rules = [
        Margin(min=0.1, where={"brand": "fizz"}),
        Lock(where={"item": "kola"}),
        Competitor(column="rival", max=1),
        Spacing(min=2, where={"zone": "north"}),
    ]
    counts = count_prices(model, rules)
    assert counts["prices"].to_list() == [4, None, None, None]
    assert "Did you mean 'cola'?" in counts["problem"][1]
    assert count_prices(model, rules, "promote")["prices"].to_list() == [4, None, None, 3]
