"""What happens before a run's first job and after its last."""

import math
from base64 import urlsafe_b64encode
from collections.abc import Iterable
from pathlib import Path

from ipbox.errors import InputError, StoredFileError
from ipbox.inputs.packaged import study_folder
from ipbox.inputs.scenario import Scenario, load
from ipbox.paper import published
from ipbox.sampling.reweighting import MOST_ROWS
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record
from ipbox.tables.summary import result_table

DEFAULT_CONFIG = Path("config/config.yaml")
MOST_PRINTED_ROWS = 60


def scenario(files: Iterable[Path], settings: Iterable[str]) -> Scenario:
    """The working folder's config, or else the packaged one, under the command line's."""
    default = DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else study_folder() / DEFAULT_CONFIG
    here = Path.cwd()
    short = [path.relative_to(here) if path.is_relative_to(here) else path for path in files]
    return load([default, *short], settings)


def refuse_untracked_results(current: Scenario, study: Path) -> None:
    """Without its own records, Snakemake would take another scenario's results as up to date."""
    saved = study / "scenario.json"
    record = Path(".snakemake/metadata", urlsafe_b64encode(saved.as_posix().encode()).decode())
    if not saved.exists() or record.exists() or any(Path(".snakemake").glob("*.db")):
        return
    stored = read_record(saved)
    later = (
        {"encounter"} | (set() if current.keyholes else {"keyholes"}) if current.orbit else set()
    )
    changed = [
        key
        for key, value in current.settings.items()
        if key not in later and stored.get(key, value) != value
    ]
    if changed:
        raise StoredFileError(
            f"{study} was made with another {changed[0]}, and .snakemake/ has no record of it; "
            "give this study a name of its own, or replace those results with --forceall"
        )


def pbox_range(study: Path) -> tuple[float, float]:
    (encounter,) = read_csv(study / "tables/encounter.csv")
    return encounter["pbox_low_km"], encounter["pbox_high_km"]


def derived_scenario(base: Scenario, study: Path) -> Scenario:
    (encounter,) = read_csv(study / "tables/encounter.csv")
    scanned = None if base.keyholes else study / "tables/keyholes.csv"
    if scanned and not read_csv(scanned):
        raise InputError(
            "the scan found no keyhole, so there is nothing to bound; a later scan_until, a wider "
            "zeta_km or a smaller narrowest_m may find some"
        )
    return base.derived(encounter, scanned)


def search_seconds(current: Scenario) -> float:
    """Roughly the longest that one search takes: 2 ns per row, member and mix of kernels."""
    config = current.config
    mixes = math.prod(len(v.get("kernels", [v])) for v in current.settings["variables"].values())
    members = 2 * config.search.runs * config.search.evaluations
    return 2e-9 * min(config.sampling.points, MOST_ROWS) * members * mixes


def closing_words(current: Scenario, study: Path) -> str:
    rows = read_csv(study / "tables/impact_probability.csv")
    notes = published.notes(current.settings)
    if len(rows) > MOST_PRINTED_ROWS:
        notes.append(f"Only the {MOST_PRINTED_ROWS} highest of {len(rows)} rows are shown.")
        rows = sorted(rows, key=lambda row: -row["ip_ceiling"])[:MOST_PRINTED_ROWS]
    folders = [f"  {study / name}" for name in ("tables", "figures") if (study / name).is_dir()]
    return "\n".join(["", result_table(rows, notes).text(), "", "The files are in", *folders, ""])
