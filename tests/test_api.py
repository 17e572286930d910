"""Everything that `import ipbox` offers is documented, and the examples in its docstrings run."""

import doctest
import inspect
import re

import pytest

import ipbox
from support import ROOT

STORED_STUDY = ROOT / "tests/stored/release-dcd6600"


def public_objects():
    """Each exported function and class, and each public method and property, by its name."""
    objects = {name: getattr(ipbox, name) for name in ipbox.__all__}
    for name, member in vars(ipbox.Study).items():
        if not name.startswith("_"):
            objects[f"Study.{name}"] = member.fget if isinstance(member, property) else member
    return objects


PUBLIC = public_objects()
FUNCTIONS = [name for name, public in PUBLIC.items() if inspect.isfunction(public)]


def section(public, title):
    """The text under one heading of a docstring in NumPy's style; empty if there is none."""
    _, *parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(public))
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


def listed_names(text):
    """The names that a section Parameters or Attributes explains, each in an indented text."""
    return re.findall(r"(?m)^\**(\w+).*\n +\S", text)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_each_parameter_and_its_result(name):
    parameters = [key for key in inspect.signature(PUBLIC[name]).parameters if key != "self"]
    assert listed_names(section(PUBLIC[name], "Parameters")) == parameters
    assert section(PUBLIC[name], "Returns")
    assert section(PUBLIC[name], "Raises") or not parameters


@pytest.mark.parametrize("name", ["Probability", "Ceilings"])
def test_a_result_documents_each_attribute(name):
    attributes = list(inspect.signature(PUBLIC[name]).parameters)
    assert listed_names(section(PUBLIC[name], "Attributes")) == attributes


@pytest.mark.parametrize("name", ["ipbox", *PUBLIC])
def test_the_examples_run(name, tmp_path, monkeypatch):
    """They run in an empty folder, but for a link to the results of a stored study."""
    (tmp_path / "results").symlink_to(STORED_STUDY / "results")
    monkeypatch.chdir(tmp_path)
    text = section(PUBLIC.get(name, ipbox), "Examples")
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        examples
    )
    assert attempted
    assert not failed
