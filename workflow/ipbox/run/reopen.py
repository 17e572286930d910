"""Open the scenario of a stored study again, under other assumptions but with the same keyholes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.layers import ConfigSource, Layers
from ipbox.inputs.scenario import STAND_IN_ENCOUNTER, Scenario, load
from ipbox.model.family import Model
from ipbox.search.zeta_pbox import covering_offsets_km
from ipbox.storage.files import read_record

FIXED_KEYS = ("encounter", "keyholes")  # only a run of the workflow can change these


def reopen(folder: Path, overlays: Sequence[ConfigSource]) -> Scenario:
    """Return the scenario that is stored in `folder`, with the `overlays` laid over it.

    The stored settings pass through the same checks as any config. Raises InputError if the folder
    holds no study, or if an overlay would change the encounter or the keyholes.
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
    scenario = load([stored, *overlays], keyholes=keyholes)
    scenario = replace(scenario, made_of=(str(path), *scenario.made_of[1:]))
    return scenario.on_line(encounter, encounter["year"], solution) if solution else scenario


def beyond_scan(folder: Path, family: Model) -> str | None:
    """Return a warning if the family's p-box reaches past the range that the stored scan covered.

    A keyhole out there was never looked for. Returns None if all is covered or nothing was scanned.
    """
    plan = folder / "orbit/plan.json"
    if not (parts := read_record(plan)["parts"] if plan.exists() else None):
        return None
    scanned_low, scanned_high = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    low, high = family.origin_km + covering_offsets_km(family, count=2)
    if scanned_low <= low and high <= scanned_high:
        return None
    return (
        f"these families reach from {low:,.1f} to {high:,.1f} km on the line, but the scan covered "
        f"{scanned_low:,.1f} to {scanned_high:,.1f} km; any keyholes outside are missing from the "
        "total"
    )
