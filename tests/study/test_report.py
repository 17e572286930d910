"""Users' names in Snakemake's own report."""

from html.parser import HTMLParser

import pytest

from support import SMALL, Folder

MARKUP = "K</script><p id=marker>x</p>"


@pytest.mark.slow
def test_a_name_never_becomes_an_element(tmp_path):
    evidence = {"a2": -20, "sigma": 20}
    settings = {"cases": [{"name": MARKUP}], "title": MARKUP, "evidence": evidence}
    study = Folder(tmp_path, SMALL | settings | {"observations": {"sigma_km": 10}})
    (tmp_path / "config/keyholes.csv").write_text(
        f"name,position_km,width_m\n{MARKUP},47447.1,2.25"
    )
    study.run()
    study.run("--report", "report.html")
    for path in tmp_path / "report.html", study.results / "summary.html":
        attributes, parser = [], HTMLParser()
        parser.handle_starttag = lambda _, pairs, seen=attributes: seen.extend(pairs)
        parser.feed(text := path.read_text())
        assert ("id", "marker") not in attributes
        assert MARKUP not in text
        assert "K&lt;/script&gt;" in text
