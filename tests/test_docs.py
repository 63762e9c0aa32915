"""The examples in the manual run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from shelfprice.rules.rule_set import read_rules

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "README.md":
        from tests.shops import drinks

        drinks().write_csv("sales.csv")
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {"__name__": "example"})


@pages_with("toml")
def test_rules_examples_are_valid(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "rules.toml").write_text(text, encoding="utf-8")
        assert read_rules(tmp_path / "rules.toml").model_fields_set - {"source"}


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_python_examples_pass_mypy(tmp_path):
    for number, page in enumerate(PAGES):
        (tmp_path / f"{page.stem}_{number}.py".replace("-", "_")).write_text(
            "\n".join(blocks(page, "python")), encoding="utf-8"
        )
    flags = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    command = [sys.executable, "-m", "mypy", *flags, "--allow-untyped-defs", *tmp_path.iterdir()]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
