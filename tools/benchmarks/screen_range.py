"""The range of probabilities that a screen gives, against what a study of the same orbit finds."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.runs import snakemake
from benchmarks.setting import ORBITS
from ipbox import cli
from ipbox.inputs import starter
from ipbox.orbit import shift
from ipbox.orbit.screening import screen_file
from ipbox.report.formats import significant
from ipbox.report.table import Table
from ipbox.storage.files import read_csv, where

RZ53_MAGNITUDE = 31.15  # Sentry's, since JPL's file has none


def _real(file: str, until: int, magnitude: float | None = None) -> Callable[[Path], None]:
    return partial(cli.init, orbit=ORBITS / file, until=until, magnitude=magnitude)


STUDIES = {  # what writes each one's folder
    "2024 YR4, NEOCC in January 2025": _real("neocc_2024yr4.ke0", 2032),
    "2024 YR4, JPL 78": _real("sbdb_2024yr4.json", 2047),
    "2026 PDC27, fictitious": _real("pdc27_july31.ke0", 2038),
    "2013 RZ53, JPL": _real("sbdb_2013rz53.json", 2075, RZ53_MAGNITUDE),
    "2000 SG344, OrbFit in 2002": _real("orbfit_2000sg344.eq1", 2070),
    "2024 PDC25, fictitious": _real("pdc25_epoch2.json", 2041),
    "The tutorial's example": cli.init_example,
    "2009 FD": _real("orbfit_2009fd.fel", 2185),
}


def _shift_sigmas(orbit: Path, until: int) -> float:
    """The shift that a screen gives this file."""
    screened = screen_file(orbit, until, starter.now().year)
    magnitude = screened["magnitude"] or RZ53_MAGNITUDE  # no other file here lacks its H
    strongest = shift.strongest_a2(magnitude, screened["least_diameter_m"])
    effect = screened["effect"]
    assert effect, screened["failure"]
    assert strongest
    return shift.greatest_change(effect, strongest) * effect["sigmas_per_a2"]


def row_of(name: str, folder: Path) -> list[str]:
    """Compare a folder's finished study, in its first case, with a screen of its orbit."""
    (tables,), (orbit,) = folder.glob("results/*/tables"), folder.glob("config/orbit.*")
    (scan,) = read_csv(tables / "scan.csv")
    answer = where(read_csv(tables / "answer.csv"), body="Earth")[0]
    # The last row is the total's, or that of the only keyhole.
    bounds = where(read_csv(tables / "impact_probability.csv"), case=answer["case"])[-1]
    until = int(scan["scan_until"])
    sigmas = _shift_sigmas(orbit, until)
    least, most = shift.probability_range(answer["ip_orbit"], sigmas)
    is_within = least <= bounds["ip_min"] and answer["ip_reached"] <= most
    return [
        *(name, str(until), f"{significant(sigmas, 2):g}", f"{answer['ip_orbit']:.4g}"),
        f"{bounds['ip_min']:.4g} to {answer['ip_reached']:.4g}",
        f"{least:.4g} to {most:.4g}",
        "yes" if is_within else "no",
    ]


def _measured(name: str) -> list[str]:
    with tempfile.TemporaryDirectory() as temporary:
        STUDIES[name](folder := Path(temporary))
        snakemake(folder, "bounds")
        return row_of(name, folder)


def measure() -> Table:
    ranges = ["The study's range", "The screen's range", "Within it"]
    header = ["Orbit", "Up to", "Shift", "Orbit alone", *ranges]
    return Table("Studies against a screen's range.", header, list(map(_measured, STUDIES)))
