"""The scenario of a stored study, under other assumptions, on the keyholes that it has."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.layers import Layers, Source
from ipbox.inputs.scenario import Scenario, load
from ipbox.model.family import Model
from ipbox.search.zeta_pbox import offsets
from ipbox.storage.files import read_record

FIXED = ("encounter", "keyholes")


def reopen(folder: Path, overlays: Sequence[Source]) -> Scenario:
    path, layers = folder / "scenario.json", Layers()
    if not path.is_file():
        near = sorted([*folder.glob("*/scenario.json"), *folder.glob("results/*/scenario.json")])
        advice = (
            f"did you mean {near[0].parent}?" if near else "give results/NAME of a finished run"
        )
        raise InputError(f"{path} does not exist; {advice}")
    for source in overlays:
        layers.add(source)
    if given := [key for key in FIXED if key in layers.data]:
        raise InputError(f"{given[0]}: that of a stored study cannot change; run the workflow")
    stored = read_record(path)
    solution, encounter = stored.pop("solution", None), stored["encounter"]
    keyholes = [{k: v for k, v in own.items() if k != "withheld"} for own in stored["keyholes"]]
    stored["keyholes"] = str(path)
    if solution:  # an orbit's numbers need not be within the limits of a config's
        stored["encounter"] = {"year": encounter["year"], "origin_km": 0, "km_per_a2": 1}
        stored["encounter"]["sigma_km"] = 1
    checked = load([stored, *overlays], keyholes=keyholes)
    checked = replace(checked, made_of=(str(path), *checked.made_of[1:]))
    return checked.on_line(encounter, encounter["year"], solution) if solution else checked


def beyond_scan(folder: Path, family: Model) -> str | None:
    """A warning, if the family's p-box reaches past the range that was scanned for keyholes."""
    plan = folder / "orbit/plan.json"
    if not (parts := read_record(plan)["parts"] if plan.exists() else None):
        return None
    low, high = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    first, last = family.origin_km + offsets(family, 2)
    if low <= first and last <= high:
        return None
    return (
        f"these families reach from {first:,.1f} to {last:,.1f} km on the line, but the scan "
        f"covered {low:,.1f} to {high:,.1f} km; any keyholes outside are missing from the total"
    )
