"""Open the scenario of a stored study again, under other assumptions but with the same keyholes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs import schema
from ipbox.inputs.layers import ConfigSource, Layers
from ipbox.inputs.poles import OrbitPlane
from ipbox.inputs.scenario import STAND_IN_ENCOUNTER, Scenario, load
from ipbox.model.family import Model
from ipbox.model.settings import OrbitSummary, model_error
from ipbox.orbit.outside import SMALL_TAIL, outside_ceiling
from ipbox.search.fit import checked_likeliest
from ipbox.storage.files import read_record

FIXED_KEYS = ("encounter", "keyholes")  # only a run of the workflow can change these
# New settings get a warning if they let more probability lie outside the scanned range than
NOTABLE_GROWTH = 2  # so many times what the stored settings do,
LARGE_OUTSIDE = 0.01  # or than this, whatever the stored settings do.


def reopen(folder: Path, overlays: Sequence[ConfigSource]) -> Scenario:
    """Return the scenario that is stored in `folder`, with the `overlays` laid over it.

    The stored settings pass through the same checks as any config. Raises InputError if the folder
    holds no study, if an overlay would change the encounter or the keyholes, or if one asks for
    the orbit's measured A2 and there is none.
    """
    path = folder / "scenario.json"
    if not path.is_file():
        near = sorted([*folder.glob("*/scenario.json"), *folder.glob("results/*/scenario.json")])
        advice = (
            f"did you mean {near[0].parent}?" if near else "give results/NAME of a finished run"
        )
        raise InputError(f"{path} does not exist; {advice}")
    changes = Layers()
    for source in overlays:
        changes.add(source)
    for key in FIXED_KEYS:
        if key in changes.data:
            raise InputError(f"{key}: that of a stored study cannot change; run the workflow")

    stored = read_record(path)
    solution, encounter = stored.pop("solution", None), stored["encounter"]
    # `on_line` decides anew which keyholes have their bounds withheld.
    keyholes = [
        {key: value for key, value in keyhole.items() if key != "withheld"}
        for keyhole in stored["keyholes"]
    ]
    stored["keyholes"] = str(path)  # a config must name a table, but `load` is given the rows
    if solution:
        # An encounter that came from an orbit may break the limits that a config must keep. So
        # stand-in numbers go through the checks, and `on_line` puts the true ones back.
        stored["encounter"] = {"year": encounter["year"], **STAND_IN_ENCOUNTER}
    if (line := folder / "orbit/line.json").is_file():  # an overlay's pole needs the orbit's plane
        stored["asteroid"] |= OrbitPlane.from_line(read_record(line))._asdict()
    joint = stored.pop("joint", [])
    measurement = _orbit_evidence(changes, solution, path)
    scenario = load([stored, *overlays, *measurement], keyholes=keyholes)
    # The user is told of the stored file and the overlays, but not of the layer that is added here.
    _, *made_of = scenario.made_of
    del made_of[len(overlays) : len(overlays) + len(measurement)]
    scenario = replace(scenario, made_of=(str(path), *made_of))
    scenario = scenario.with_stored_rows(joint, stored["variables"])
    return scenario.on_line(encounter, encounter["year"], solution) if solution else scenario


def _orbit_evidence(
    changes: Layers, solution: OrbitSummary | None, path: Path
) -> list[ConfigSource]:
    """Return a last layer with the orbit's measured A2 if the `changes` ask for it, or else none.

    A config gets that measurement from its orbit file. A stored study has no such file, but keeps
    the measurement in its `solution`. `path` is that of the stored scenario, for the error if there
    is no measurement.
    """
    asked = changes.data.get("evidence")
    if isinstance(asked, dict) and asked.get("a2") == "orbit":
        with changes.blame("evidence"):
            schema.OrbitEvidenceSection.model_validate(asked)  # it takes no sigma, for example
    elif str(asked).lower() != "orbit":
        return []
    if not (solution and solution["measured"]):
        why = "its orbit has no measured A2" if solution else "it was not made from an orbit file"
        problem = (
            f"the study in {path.parent} cannot use the orbit's A2, since {why}; write none, or "
            "give a measurement as {a2: VALUE, sigma: ERROR}"
        )
        raise InputError(changes.message(("evidence",), problem))
    a2, sigma = solution["measured"]
    return [{"evidence": {"a2": a2, "sigma": sigma}}]


def beyond_scan(folder: Path, family: Model, factor: float) -> str | None:
    """Return a warning if new settings let much more probability lie outside the stored scan.

    A keyhole out there was never looked for. `family` and `factor`, the band's, are those of the
    new settings. Their `outside_ceiling` is compared with that of the study's own settings, for
    which the range was chosen. A ceiling as small as `auto` aims for gets no warning, and a large
    one always does. Returns None, too, if nothing was scanned.
    """
    plan = folder / "orbit/plan.json"
    if not (parts := read_record(plan)["parts"] if plan.exists() else None):
        return None
    low_km, high_km = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    stored = read_record(folder / "scenario.json")
    slope_ends = stored["solution"]["slopes"][:2]
    outside = outside_ceiling(family, factor, low_km, high_km, slope_ends)
    if outside <= 2 * SMALL_TAIL:
        return None
    own_family, own_factor = Model.from_config(stored), model_error(stored)
    cases = {case["name"]: case["fixed"] for case in stored["cases"]}
    greatest = checked_likeliest(own_family, cases, own_factor)["greatest"]
    own_family = own_family.with_greatest_likelihood(greatest)
    own_outside = outside_ceiling(own_family, own_factor, low_km, high_km, slope_ends)
    if outside <= min(NOTABLE_GROWTH * own_outside, LARGE_OUTSIDE):
        return None
    return (
        f"the scan covered {low_km:,.1f} to {high_km:,.1f} km on the line, but with these settings "
        f"the band of drifts reaches beyond the scan with a probability of up to {outside:.2g} "
        f"({own_outside:.2g} with the study's own). Any keyholes out there are missing from the "
        "total, and only ip_at_most allows for them. To look for them, run the workflow with "
        "these settings, least_probability: auto and no zeta_km"
    )
