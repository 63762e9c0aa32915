import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.rules import Ladder, Lock, Margin
from shelfprice.rules.rule_set import read_rules
from tests.shops import drinks_model

TEXT = """objective = "revenue"
[[rule]]
name = "café"
kind = "ladder"
changes = [-0.1, 0, 0.1]
where = { item = ["cola", "lime"] }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_as_its_objects(tmp_path, encoding, newline):
    (tmp_path / "r.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    rule_set = read_rules(tmp_path / "r.toml")
    assert rule_set.objective == "revenue"
    assert rule_set.rules == (
        Ladder(name="café", changes=[-0.1, 0, 0.1], where={"item": ["cola", "lime"]}),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("objectiv = 'units'", "Did you mean 'objective'"),
        ("objective = 'margin'", "'profit', 'revenue' or 'units'"),
        ("[[rule]]\nkind = 'margn'", "rule 1: there is no kind 'margn'. Did you mean 'margin'"),
        ("[[rule]]\nkind = 'margin'\nmim = 0.2", "no field 'mim'. Did you mean 'min'"),
        ("[[rule]]\nkind = 'margin'\nmin = 25", "min = 25: input should be less than 1"),
        ("[[rule]]\nkind = 'margin'\nmin = '25%'", "as a fraction"),
        ("[[rule]]\nkind = 'price'\nmin = nan", "finite"),
        ("[[rule]]\nkind = 'price'\nmin = 3\nmax = 2", "min 3 is above max 2"),
        ("[[rule]]\nkind = 'price'", "sets no limit"),
        ("[[rule]]\nkind = 'ladder'", "exactly one"),
        ("[[rule]]\nkind = 'lock'\nperiods = 2", "above the first"),
        ("[[rule]]\nmin = 1", "'kind' is missing"),
        ("[rule]\nkind = 'lock'", "double brackets"),
        ("[[rules]]\nkind = 'lock'", "Start each rule with"),
        ("periods = 0,5", "not valid TOML.*line 1"),
    ],
)
def test_faults_name_the_file_and_the_remedy(tmp_path, text, message):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=f"r.toml: .*{message}"):
        read_rules(tmp_path / "r.toml")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"brnd": "Fizz"}, "no column 'brnd'. Did you mean 'brand'"),
        ({"brand": ["Fizz", "Qin"]}, "no row has brand = 'Qin'. Did you mean 'Quin'"),
        ({"brand": "Quin", "item": "cola"}, "no row matches all"),
    ],
)
def test_a_where_that_matches_nothing_is_an_error(where, message):
    with pytest.raises(InputError, match=f"rule 'keep': .*{message}"):
        shelfprice.optimize(drinks_model(), [Lock(name="keep", where=where)])


def test_python_objects_complain_in_the_same_words():
    with pytest.raises(InputError, match="Did you mean 'min'"):
        Margin(mni=0.2)
