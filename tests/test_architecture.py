"""Imports run one way, with no cycles."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import shelfprice

ROOT = Path(shelfprice.__file__).parent
LAYERS = [
    {"data", "solvers"},
    {"demand", "rules"},
    {"planning"},
    {"report"},
    {"runner", "simulate"},
    {"api"},
    {"demos"},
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
        for package in {name.split(".")[0] for name in used} - {own}:
            assert HEIGHT.get(package, -1) < HEIGHT.get(own, 0), f"{module} imports {package}"


def test_there_is_no_cycle():
    assert "cli" in list(TopologicalSorter(imports()).static_order())


def test_every_public_name_exists():
    assert all(getattr(shelfprice, name) for name in shelfprice.__all__)
