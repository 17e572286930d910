"""The docs' examples run, and the reference is complete."""

import re

import pytest

import ipbox
from ipbox.inputs import schema
from ipbox.inputs.fields import Section
from ipbox.inputs.scenario import load
from support import DEFAULT, ROOT


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


@pytest.mark.slow
def test_the_python_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples("docs/python.md", "python"):
        exec(example, names)
    assert names["worst"].value == pytest.approx(4.8167e-5, rel=1e-3)
    assert (tmp_path / "pbox.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize("page", ["docs/configuration.md", "docs/new-asteroid.md"])
def test_the_config_examples(page, tmp_path):
    configs = examples(page, "yaml")
    assert configs
    for example in configs:
        (tmp_path / "example.yaml").write_text(example)
        assert not load([DEFAULT, tmp_path / "example.yaml"]).warnings
        study = ipbox.load(tmp_path / "example.yaml")
        assert 0 < study.impact_probability("2068").value < study.bound("2068").value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.bound("2063"), "did you mean 206"),
        (lambda study: study.bound("2068", case="fixed"), "case: found 'fixed'"),
        (lambda study: study.impact_probability("2068", {"diameter_m": {"sd": -1}}), "not in"),
        (
            lambda study: study.impact_probability("2068", {"cos_obliquity": {"frequency_1": 1}}),
            "sum",
        ),
    ],
)
def test_the_api_refuses_bad_arguments(call, message):
    with pytest.raises(ipbox.InputError, match=message):
        call(ipbox.load())


def test_every_key_is_documented():
    text = (ROOT / "docs/configuration.md").read_text()
    for section in Section.__subclasses__():
        if section.__module__ == schema.__name__:
            for key in section.model_fields:
                assert re.search(rf"[`.{{ ]{key}\b", text), key


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), ROOT / "results/README.md", *ROOT.glob("docs/*.md")]:
        for link, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / link if link else page
            assert target.exists(), (page.name, link)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, link, anchor)


def test_the_changelog_opens_with_this_version():
    assert re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text())[1] == ipbox.__version__
