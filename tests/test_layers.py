"""The library's imports run one way, and only its public face is at the top."""

import ast

import pytest

from support import ROOT

PACKAGE = ROOT / "workflow/ipbox"
LAYERS = [
    *("errors", "sources", "storage", "model", "sampling", "quadrature", "ceiling", "search"),
    *("inputs", "orbit", "results", "report", "paper", "run", "jobs"),
]
FACE = {"__init__", "api", "cli", "errors", "sources"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, path
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_every_module_has_its_place():
    assert {path.stem for path in PACKAGE.glob("*.py")} == FACE
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(LAYERS[2:])


@pytest.mark.parametrize("layer", LAYERS[2:])
def test_a_layer_imports_only_those_below_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}
    if layer == "quadrature":
        allowed.remove("sampling")  # the two estimators check each other
    for path in (PACKAGE / layer).glob("*.py"):
        for name in imports(path):
            assert name[0] != "snakemake", path
            assert name[0] != "ipbox" or name[1] in allowed, (path, name)
    about = ast.get_docstring(ast.parse((PACKAGE / layer / "__init__.py").read_text()))
    assert about


def test_the_tests_mirror_the_layers():
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert folders - {"study"} <= set(LAYERS)


def test_the_optimiser_knows_nothing_of_asteroids():
    assert all(name[0] != "ipbox" for name in imports(PACKAGE / "search/idea.py"))
