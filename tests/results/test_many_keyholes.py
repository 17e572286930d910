"""What keeps a study of many keyholes cheap must not change its numbers."""

import numpy as np
import pytest
from scipy import stats

from ipbox.model.spread import clusters
from ipbox.quadrature.integral import Integral, integrate
from ipbox.results import confirmation
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm
from ipbox.sampling.shards import read_shards
from support import CONSTANTS, MEANS, around, model, target

DRIFT_KM = float(model().drift_km(MEANS))


def comb(count, rng):
    offsets = np.linspace(-900, -200, count)
    return tuple(around(km, 10 ** rng.uniform(-2, 3))[0] for km in offsets)


@pytest.mark.parametrize("sigma_km", [0, 3.6])
def test_a_union_of_many_keyholes_has_its_closed_form(sigma_km):
    """A normal model factor gives a normal drift."""
    factor = {"family": "normal", "mean": 1, "sd": 0.15, "support": [0.01, 2]}
    settings = {"variables": CONSTANTS | {"model_factor": factor}}
    member = model(**settings, encounter={"sigma_km": sigma_km}).reference()
    windows = comb(200, np.random.default_rng(0))
    law = stats.norm(DRIFT_KM, np.hypot(0.15 * DRIFT_KM, sigma_km))
    expected = np.diff(law.cdf(windows)).sum()
    row = audit(confirm(member, target(member, *windows), seed=1, points=2**16))
    assert row["quadrature_value"] == pytest.approx(expected, rel=1e-3)
    assert row["fresh_value"] == pytest.approx(expected, abs=6 * row["fresh_error"])
    assert row["fresh_error"] < 2e-3 * expected


def test_clusters_hold_every_window_and_their_number_stops_growing():
    counts = []
    for count in (100, 500):
        windows = comb(count, np.random.default_rng(count))
        runs = clusters(model(), windows)
        assert sum(runs, ()) == windows
        counts.append(len(runs))
    assert counts[1] < 1.5 * counts[0] < 50


def test_a_shard_packs_well_and_each_row_still_hits(tmp_path):
    member, (window,) = model().reference(), around(-212, 0.05)
    confirm(member, target(member, window), 1, 2**15, tmp_path / "a.parquet")
    rows = list(read_shards([tmp_path / "a.parquet"]))
    drift = np.concatenate([member.drift_km(part) for part in rows])
    assert window[0] - 1e-9 <= drift.min() < drift.max() <= window[1] + 1e-9
    assert (tmp_path / "a.parquet").stat().st_size < 0.45 * 8 * len(drift) * len(rows[0])


def test_a_glance_still_catches_a_quadrature_that_wrongly_finds_nothing(monkeypatch):
    member, windows = model().reference(), around(-212, 2)
    monkeypatch.setattr(confirmation, "integrate_any_drift", lambda *_: Integral(1e-200, 1e-203))
    row = audit(confirm(member, target(member, *windows), 1, 2**14))
    assert row["agree"] is False
    assert row["fresh_value"] == pytest.approx(integrate(member, windows).value, rel=0.02)
