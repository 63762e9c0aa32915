"""Imports run one way, with no cycles."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import shelfprice

ROOT = Path(shelfprice.__file__).parent
LAYERS = [
    {"support"},
    {"errors"},
    {"data", "solvers"},
    {"demand", "rules"},
    {"planning"},
    {"report"},
    {"runner", "simulate"},
    {"api"},
    {"demos"},
    {"workbench"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {package: height for height, layer in enumerate(LAYERS, 1) for package in layer}


def imports():
    """Module -> the modules that it imports anywhere, inside functions too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.rglob("*.py")
    }
    del paths["__init__"]  # The front door, which names everything public.
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                named |= {(alias.name, "") for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                named |= {(f"{node.module}.{alias.name}", node.module) for alias in node.names}
        ours = [
            [name.removeprefix("shelfprice.") for name in pair]
            for pair in named
            if pair[0].startswith("shelfprice.")
        ]
        graph[module] = {full if full in paths else parent for full, parent in ours} & set(paths)
    return graph


def test_no_module_imports_from_its_own_layer_or_above():
    for module, used in imports().items():
        own = module.split(".")[0]
        for package in {name.split(".")[0] for name in used} - {own, "errors"}:
            assert HEIGHT.get(package, -1) < HEIGHT.get(own, 0), f"{module} imports {package}"


INNER = {
    "data": ["io", "exports zeros", "prepare", "explore split zoning"],
    "demand": ["common", "families store"],
    "solvers": ["lp", "engine", "methods newsvendor markdowns"],
    "planning": [
        "feasibility explain",
        "gain",
        "risk",
        "offers",
        "chain orders experiments markdowns",
        "review",
    ],
    "workbench": ["store kinds", "jobs", "steps", "web"],
}


def test_folders_within_a_package_import_one_way():
    for module, used in imports().items():
        package, folder, *_ = [*module.split("."), ""]
        height = {n: at for at, names in enumerate(INNER.get(package, [])) for n in names.split()}
        for other in (name.split(".") for name in used if name.startswith(f"{package}.")):
            if folder in height and other[1] in height and other[1] != folder:
                assert height[other[1]] < height[folder], f"{module} imports {other}"


def test_one_class_name_is_one_class():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")]
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert not {name for name in names if names.count(name) > 1 and name[0] != "_"}


def test_only_the_rules_package_knows_the_kinds_of_rule():
    kinds = "|".join(set(shelfprice.rules.__all__) - {"Rules"})
    for path in ROOT.rglob("*.py"):
        asked = re.findall(rf"isinstance\([^()]*\b({kinds})\b", path.read_text(encoding="utf-8"))
        assert path.parent.name == "rules" or not asked, path


def test_the_architecture_page_names_every_folder():
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text(encoding="utf-8")
    for path in [*ROOT.glob("*/__init__.py"), *ROOT.glob("*/*/__init__.py")]:
        assert f"`{path.parent.relative_to(ROOT).as_posix()}/`" in page
        assert ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))), path


def test_there_is_no_cycle():
    assert "cli" in list(TopologicalSorter(imports()).static_order())


def test_every_public_name_exists():
    assert all(getattr(shelfprice, name) for name in shelfprice.__all__)


def test_the_workbench_imports_only_the_public_api():
    checked = set()
    for path in (ROOT / "workbench").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("shelfprice") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("shelfprice"):
                package = [*node.module.split("."), ""][1]
                if package in ("workbench", "demos"):  # The demo is data, and itself on the API.
                    continue
                assert package in ("", "api") or node.module == "shelfprice.rules", path
                public = import_module(node.module).__all__
                assert {alias.name for alias in node.names} <= set(public), path
                checked.add(node.module)
    assert {"shelfprice", "shelfprice.api.review"} <= checked
