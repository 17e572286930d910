"""From the stored records to typed results."""

import pytest

from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.report.notes import evidence_notes
from ipbox.results.bounds import keyhole_results, leading_keyholes, sensitivities
from ipbox.results.confirmation import NO_SAMPLES, bound
from ipbox.results.survey import survey
from ipbox.storage.files import read_record
from support import DEFAULT, ROOT, needs_files, real


@needs_files
def test_a_reference_outside_its_family_passes_the_ceiling_and_is_marked():
    study = load([DEFAULT, real("reference-outside.yaml")])
    settings, target = study.settings, study.targets["2036"]
    settings, family = settings | {"keyholes": target["keyholes"]}, Model.from_config(study.model)
    (result,) = keyhole_results(settings, *survey(family, settings["cases"], [target]).values())
    records = [
        {"keyhole": "2036", "case": "free", "fixed": name}
        | {w: bound(family.fix([name]), target, w, *NO_SAMPLES) for w in ("min", "max")}
        for name in ("density_g_cm3", "diameter_m")
    ]
    outside, inside = sensitivities(settings, records, [result])
    assert (outside.is_inside, inside.is_inside) == (False, True)
    assert inside.most.value < result.bounds.ceiling < outside.most.value / 10


def test_keyholes_that_share_a_search_keep_their_own_maxima():
    study = load([DEFAULT])
    family, cases = Model.from_config(study.model), study.settings["cases"][:1]
    places = {"a": (47440, 1), "b": (47447, 2), "c": (47452, 0.001)}
    targets = [
        {"name": name, "keyholes": [{"name": name, "position_km": km, "width_m": m}]}
        for name, (km, m) in places.items()
    ]
    surveyed = survey(family, cases, targets)
    for target, shared, top in zip(targets, surveyed["bounds"], surveyed["ceilings"], strict=True):
        alone = bound(family, target, "max", *NO_SAMPLES)["quadrature"]["value"]
        assert 0.95 * alone < shared["max"]["quadrature"]["value"] < 1.001 * alone < top["value"]
    assert leading_keyholes(surveyed["bounds"], 3) == ["b", "a"]


@pytest.mark.parametrize("evidence", ["none", {"a2": -50, "sigma": 5, "least_likelihood": 0.01}])
def test_a_second_estimate_stands_only_beside_the_value_that_it_checks(evidence):
    folder = ROOT / "tests/stored/release-dcd6600/results/frozen"
    settings = read_record(folder / "scenario.json") | {"evidence": evidence}
    settings["keyholes"] = [
        keyhole for keyhole in settings["keyholes"] if keyhole["name"] == "2041-10-18"
    ]
    for check in settings["solution"]["checks"]:
        check |= {"verdict": "agrees", "date": check["name"]}
    paths = ["reference/2041-10-18", "bounds/2041-10-18/free", "ceilings/2041-10-18/free"]
    (result,) = keyhole_results(
        settings, *([read_record(folder / f"{path}.json")] for path in paths)
    )
    if evidence == "none":
        assert result.ip_covariance == pytest.approx(result.ip_orbit, rel=0.01)
    else:
        assert (result.ip_covariance, result.ip_orbit < 1e-5) == (None, True)
        assert "from that measurement too" in evidence_notes(settings)[-1]
