"""From the stored records to typed results."""

from ipbox.bounds.confirmation import NO_SAMPLES
from ipbox.bounds.extremes import bound
from ipbox.bounds.survey import highest, survey
from ipbox.findings.results import results, sensitivities
from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from support import DEFAULT, needs_files, real


@needs_files
def test_a_reference_outside_its_family_passes_the_ceiling_and_is_marked():
    study = load([DEFAULT, real("reference-outside.yaml")])
    settings, target = study.settings, study.targets["2036"]
    settings, family = settings | {"keyholes": target["keyholes"]}, Model.from_config(study.model)
    (result,) = results(settings, *survey(family, settings["cases"], [target]).values())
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
    found = survey(family, cases, targets)
    for target, shared, top in zip(targets, found["bounds"], found["ceilings"], strict=True):
        own = bound(family, target, "max", *NO_SAMPLES)["quadrature"]["value"]
        assert 0.95 * own < shared["max"]["quadrature"]["value"] < 1.001 * own < top["value"]
    assert highest(found["bounds"], 3) == ["b", "a"]
