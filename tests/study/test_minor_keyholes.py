"""With search.keyholes, against the same study in which every keyhole gets the full treatment."""

import pytest

from ipbox.run import manifest
from support import SMALL, Folder

pytestmark = pytest.mark.slow

TABLE = """name,position_km,width_m
narrow,47447.1,2.25
wide,47400,40
far away,60000,600
middle,47300,10
"""


def by_keyhole(study, name):
    return {row["keyhole"]: row for row in study.table(name)}


def test_minor_keyholes_keep_their_numbers_and_store_no_samples(tmp_path):
    study = Folder(tmp_path, SMALL | {"search": SMALL["search"] | {"keyholes": 2}})
    (tmp_path / "config/keyholes.csv").write_text(TABLE)
    study.run("bounds")
    study.run()
    assert "quadrature alone" in (study.results / "summary.html").read_text()
    assert study.planned() == set()
    assert manifest.verify(study.results)[1] == []
    for folder in ("samples", "fresh", "search"):
        assert {p.name for p in (study.results / folder).iterdir()} == {"wide", "middle", "total"}
    few, ladder = by_keyhole(study, "impact_probability"), by_keyhole(study, "assumptions")
    assert list(few) == list(ladder) == ["narrow", "wide", "far away", "middle", "total"]
    assert few["narrow"]["ip_max_status"] == "quadrature only"

    study.edit("test.yaml", "keyholes: 2", "keyholes: 4")
    study.run("results/small/tables/impact_probability.csv")
    assert by_keyhole(study, "impact_probability")["narrow"]["ip_max_status"] == "confirmed"
    for name, full in by_keyhole(study, "impact_probability").items():
        for key in ("ip_reference", "ip_max"):
            assert float(few[name][key]) == pytest.approx(float(full[key]), rel=0.01, abs=0)
        assert float(few[name]["ip_ceiling"]) >= 0.999 * float(full["ip_max"])
