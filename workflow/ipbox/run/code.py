"""A checksum of the code behind each job, so that only a change of that code reruns it.

Snakemake reruns a job whose parameters have changed, but knows nothing of the library that the
job calls. So each job gets one more parameter: a checksum of its function in `jobs/`, of every
module that it imports, directly or not, and of the data files that those modules name.

The checksum is of the syntax trees, without docstrings. Comments, layout and the files' dates are
no part of a tree, so rewording, reformatting or reinstalling reruns nothing.

This relies on two conventions, which tests/run/test_code.py checks. A subpackage's `__init__.py`
holds no code, and a data file is named as `Path(__file__).with_name("name")`. The checksum does
not cover `ipbox/__init__.py`, so a new `__version__` alone reruns nothing.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ipbox.sources import PACKAGE


class Source(NamedTuple):
    """One file's share in a job's checksum: the checksum of its content, and the files it uses."""

    checksum: str
    needs: frozenset[Path]  # the library's modules that it imports, and the data files it names


def _is_docstring(node: object) -> bool:
    """Tell whether a statement is only a string, which does nothing when it runs."""
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


def _files_named(node: ast.AST, folder: Path) -> list[Path]:
    """Return the files to which one node of a module in `folder` may refer. Some may not exist.

    A node refers to a module by importing it, and to a data file by `.with_name("name")`. In
    `from ipbox.a import b`, the module can be either `a` or `a.b`, so both are listed.
    """
    match node:
        case ast.Call(ast.Attribute(attr="with_name"), [ast.Constant(str(name))]):
            return [folder / name]
        case ast.Import(names):
            modules = [alias.name for alias in names]
        case ast.ImportFrom(str(parent), names):
            modules = [parent, *(f"{parent}.{alias.name}" for alias in names)]
        case _:
            return []
    ours = [module.removeprefix("ipbox.") for module in modules if module.startswith("ipbox.")]
    return [PACKAGE / f"{module.replace('.', '/')}.py" for module in ours]


def _summarise(tree: ast.Module, folder: Path) -> Source:
    """Remove the docstrings from a module's tree, and return its checksum and its needs."""
    needs: set[Path] = set()
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _is_docstring(statement)]
        needs.update(path for path in _files_named(node, folder) if path.is_file())
    return Source(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), frozenset(needs))


@cache
def _source(path: Path) -> Source:
    """Summarise a module by its syntax tree, or a data file by all of its bytes."""
    if path.suffix == ".py":
        return _summarise(ast.parse(path.read_bytes()), path.parent)
    return Source(hashlib.sha256(path.read_bytes()).hexdigest(), frozenset())


@cache
def _job_source(function: str) -> Source:
    """Summarise a module of `jobs/` as one job sees it: without the other jobs' functions.

    `function` names the job, as in "orbit.scan". Every other public function is another job. It is
    left out so that its edits do not rerun this job, which therefore must not call it.
    """
    module, name = function.split(".")
    path = PACKAGE / "jobs" / f"{module}.py"
    tree = ast.parse(path.read_bytes())
    tree.body = [
        node
        for node in tree.body
        if not isinstance(node, ast.FunctionDef) or node.name == name or node.name.startswith("_")
    ]
    return _summarise(tree, path.parent)


def dependencies(function: str) -> set[Path]:
    """Return the modules and data files that a job, such as "orbit.scan", uses, directly or not.

    The job's module in `jobs/` is not among them, nor is any `__init__.py`.
    """
    reached: set[Path] = set()
    pending = set(_job_source(function).needs)
    while pending:
        reached |= pending
        pending = {need for path in pending for need in _source(path).needs} - reached
    return reached


@cache
def code_checksum(function: str) -> str:
    """Return a short checksum of a job's function, such as "orbit.scan", and of its dependencies.

    The rules put it among the job's parameters, so that Snakemake reruns the job if it changes.
    """
    sources = [_job_source(function), *map(_source, sorted(dependencies(function)))]
    return hashlib.sha256("".join(source.checksum for source in sources).encode()).hexdigest()[:16]
