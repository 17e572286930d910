"""The asteroid that ships with ipbox: the orbit step from end to end, and the whole chain."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ipbox import cli
from ipbox.inputs import orbit_file
from ipbox.inputs.orbit_file import read_solution
from support import ROOT, Folder, needs_extra

HITS = 20  # expected in each trial


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("example")
    assert cli.main(["init", str(path), "--example"]) == 0
    folder = Folder(path)
    folder.results = path / "results/example"
    folder.output = folder.run("bounds")
    return folder


def test_init_says_what_it_is_and_what_it_needs(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(orbit_file, "has_extra", lambda: False)
    assert cli.main(["init", str(tmp_path), "--example", "--until", "2050"]) == 1
    assert not list(tmp_path.iterdir())
    assert cli.main(["init", str(tmp_path), "--example"]) == 0
    said = capsys.readouterr().out
    assert "fictitious" in said
    assert "750 MB" in said
    for name in ("config.yaml", "orbit.ke0", "design.py"):
        assert "FICTITIOUS" in (tmp_path / "config" / name).read_text()
    assert cli.main(["init", str(tmp_path), "--example"]) == 1


@needs_extra
@pytest.mark.end_to_end
def test_the_scan_finds_the_impact_from_which_the_orbit_was_designed(study):
    """The design flies backwards from the impact, with no line and no scan."""
    keyhole = study.frame("keyholes", "name").loc["2041-10-18"]
    encounter = study.frame("encounter").iloc[0]
    assert keyhole.position_km == pytest.approx(-130_000, abs=0.5)
    a2 = (keyhole.linear_position_km - encounter.origin_km) / encounter.km_per_a2
    assert a2 == pytest.approx(-25, abs=0.1)
    assert keyhole.check == "agrees"
    assert keyhole.ip_covariance == pytest.approx(keyhole.ip_orbit, rel=0.005)


@needs_extra
@pytest.mark.end_to_end
def test_the_physics_decides_its_risk(study):
    total = study.frame("impact_probability", "keyhole").loc["total"]
    assert total.ip_min < 1e-9 < total.ip_orbit < total.ip_reference / 3 < total.ip_max / 6
    assert total.gap == "closed"
    assert "estimated to be at most" in study.output
    assert "Warning" not in study.output


@needs_extra
@pytest.mark.slow
def test_the_script_makes_the_orbit_that_ships(tmp_path):
    with open(tmp_path / "again.ke0", "w") as file:
        subprocess.run([sys.executable, ROOT / "config/example/design.py"], stdout=file, check=True)
    again, shipped = map(read_solution, (tmp_path / "again.ke0", ROOT / "config/example/orbit.ke0"))
    sds = np.linalg.norm(shipped.deviations, axis=0)
    assert (np.abs(again.mean - shipped.mean) <= 0.1 * sds).all()
    assert np.linalg.norm(again.deviations, axis=0) == pytest.approx(sds, rel=1e-3, abs=0)


@needs_extra
@pytest.mark.slow
def test_the_whole_chain_against_plain_monte_carlo(study):
    """Chance alone fails each of the five comparisons for one seed in a thousand."""
    import whole_chain

    rng, counted, expected = np.random.default_rng(0), 0, 0.0
    for trial in whole_chain.trials(study.results):
        flights = round(HITS / trial.ip)
        hits = whole_chain.count_hits(study.path, trial, flights, rng)
        assert stats.binomtest(hits, flights, trial.ip).pvalue > 1e-3, trial
        counted, expected = counted + hits, expected + flights * trial.ip
    assert abs(counted - expected) < 3.3 * expected**0.5


@needs_extra
@pytest.mark.slow
def test_its_bodies_without_their_flights_and_the_values_in_the_docs(study):
    """With the keyhole taken from the scan, a million bodies check all the rest to 1%."""
    import whole_chain

    rng = np.random.default_rng(0)
    encounter, keyhole = (study.frame(name).iloc[0] for name in ("encounter", "keyholes"))
    page = (ROOT / "docs/validation.md").read_text().split("<!-- whole-chain -->")[1]
    shown = [float(line.split("|")[6]) for line in page.splitlines()[5:9]]
    for trial, in_docs in zip(whole_chain.trials(study.results), shown, strict=True):
        a2 = 1e15 * whole_chain.drifts(study.results, trial, 10**6, rng)
        miss_km = encounter.origin_km + encounter.km_per_a2 * a2 - keyhole.linear_position_km
        ends = [(side * keyhole.linear_width_m / 2000 - miss_km) for side in (-1, 1)]
        ip = np.diff(stats.norm.cdf(ends, scale=encounter.sigma_km), axis=0).mean()
        assert [ip, in_docs] == pytest.approx([trial.ip] * 2, rel=0.01)
