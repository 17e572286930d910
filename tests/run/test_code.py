"""The checksum of a job's code changes with that code, and with nothing else."""

import ast
import re

import pytest

from ipbox.run import code
from support import ROOT

PACKAGE = ROOT / "workflow/ipbox"
RULES = "".join(path.read_text() for path in sorted(ROOT.glob("workflow/rules/*.smk")))
JOBS = {
    f"{path.stem}.{node.name}"
    for path in PACKAGE.glob("jobs/*.py")
    for node in ast.parse(path.read_text()).body
    if isinstance(node, ast.FunctionDef) and not node.name.startswith("_")
}
LIBRARY = {
    "jobs/work.py": """
from ipbox.layer.shared import SCALE

def _helper():
    return 1

def first(job):
    from ipbox.layer import near

def second(job):
    import ipbox.layer.apart
""",
    "layer/shared.py": "SCALE = 1.0",
    "layer/near.py": 'def f(x):\n    """Words."""\n    from ipbox.layer.far import g\n    assert x',
    "layer/far.py": 'STYLE = Path(__file__).with_name("style.css")\nLABEL = "text"',
    "layer/style.css": "a {color: red}",
    "layer/apart.py": "OFFSET = 2",
}


@pytest.fixture
def changed_jobs(tmp_path, monkeypatch):
    """A function that edits one file of a small library, and names the jobs that would rerun."""

    def checksums():
        for function in (code._source, code._job_source, code.code_checksum):
            function.cache_clear()
        return {job: code.code_checksum(f"work.{job}") for job in ("first", "second")}

    def after_edit(name, old, new):
        before = checksums()
        assert old in LIBRARY[name]
        (tmp_path / name).write_text(LIBRARY[name].replace(old, new))
        return {job for job, checksum in checksums().items() if checksum != before[job]}

    for name, text in LIBRARY.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(code, "PACKAGE", tmp_path)
    return after_edit


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("layer/near.py", "Words.", "Other\n    words.", set()),
        ("layer/near.py", '"""Words."""', "# A comment in its place.", set()),
        ("layer/shared.py", "SCALE = 1.0", '\n\nSCALE = (\n1.00\n)\n"""Its docstring."""', set()),
        ("layer/shared.py", "1.0", "1", {"first", "second"}),
        ("layer/near.py", "assert x", "assert not x", {"first"}),
        ("layer/far.py", '"text"', '"other text"', {"first"}),
        ("layer/style.css", "red", "blue", {"first"}),
        ("layer/apart.py", "2", "3", {"second"}),
        ("jobs/work.py", "return 1", "return 2", {"first", "second"}),
        ("jobs/work.py", "def second(job)", "def second(task)", {"second"}),
    ],
)
def test_an_edit_reruns_just_the_jobs_whose_code_it_changes(changed_jobs, name, old, new, expected):
    assert changed_jobs(name, old, new) == expected


def test_no_package_hides_code_in_its_init():
    for path in PACKAGE.glob("*/__init__.py"):
        assert len(ast.parse(path.read_text()).body) == 1, path


def test_every_data_file_is_named_where_the_checksum_finds_it():
    named = {need for path in PACKAGE.rglob("*.py") for need in code._source(path).needs}
    data = {path for path in PACKAGE.glob("*/*.*") if path.suffix not in (".py", ".pyc")}
    assert data
    assert data <= named


def test_no_job_calls_another():
    """Its checksum would miss that one. A local import may have the name of a job."""
    for path in PACKAGE.glob("jobs/*.py"):
        for function in ast.parse(path.read_text()).body:
            nodes = list(ast.walk(function))
            imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
            calls = [node.func for node in nodes if isinstance(node, ast.Call)]
            called = {call.id for call in calls if isinstance(call, ast.Name)} - imported
            assert not {f"{path.stem}.{name}" for name in called} & JOBS, function.name


def test_each_rule_has_its_job_and_under_conda_the_extra_if_it_propagates():
    pattern = r'(?:rule|checkpoint) (?!all:)(\w+):.*?envs/(\w+)\.yaml.*?\*\*job\(\s*"([\w.]+)"'
    rules = re.findall(pattern, RULES, re.S)
    assert {job for _, _, job in rules} == JOBS
    for rule, environment, job in rules:
        assert job.endswith(f".{rule}")
        propagates = PACKAGE / "orbit/dynamics.py" in code.dependencies(job)
        assert (environment == "orbit") == propagates, job


def test_every_file_of_a_rule_has_a_name():
    """A job is given only the named ones, so another would escape the manifest."""
    blocks = re.findall(r"(?m)^    (?:input|output):\n((?:        .*\n)+)", RULES)
    assert len(blocks) == 2 * len(JOBS)  # screen_orbit has no `input`, and `all` no `output`
    for line in "".join(blocks).splitlines():
        assert re.match(r" {8}(\w+=|[ #)\]])", line), line


@pytest.mark.parametrize("job", ["orbit.propagate", "orbit.scan", "orbit.second_estimate"])
def test_an_edit_of_the_search_or_the_report_repeats_no_propagation(job):
    layers = {path.parent.name for path in code.dependencies(job)}
    assert not layers & {"search", "ceiling", "quadrature", "results", "report"}
