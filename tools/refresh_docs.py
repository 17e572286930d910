"""`make docs`: copy the studies' numbers and figures into README.md and docs/."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from ipbox.report.formats import rounded_up
from ipbox.report.table import Table
from ipbox.results.ladders import DISTRIBUTION_FREE_COLUMNS
from ipbox.storage.files import Row, column, distinct, read_csv, where

ROOT = Path(__file__).parents[1]
BOUNDS = {"Reference": "ip_reference", "Maximum": "ip_max", "Ceiling": "ip_ceiling"}
SCREEN_PIXELS = "1190,610"
FIGURES = {  # by study: the prefix of its files in docs/figures, and their names
    "apophis-2013": ("", ["bounds", "fig3_zeta_pbox", "slope_sensitivity", "paper_scheme"]),
    "example": ("example_", ["fig2_variable_pboxes", "fig3_zeta_pbox", "observations"]),
}


def replace_block(page: str, name: str, text: str) -> None:
    """Put text between `<!-- name -->` and the next `<!-- end -->`."""
    before, opening, rest = (ROOT / page).read_text("utf-8").partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    (ROOT / page).write_text(before + opening + text + after, "utf-8")


def keep_figure(study: Path, name: str, prefix: str) -> None:
    """Copy one of a study's figures into docs/figures, with `prefix` before its name."""
    shutil.copyfile(study / f"figures/{name}.png", ROOT / f"docs/figures/{prefix}{name}.png")


def _keyhole_table(caption: str, rows: list[Row], columns: dict[str, str]) -> Table:
    """`columns` has each title, and its key. Ceilings are rounded up."""

    def cell(row: Row, key: str) -> str:
        is_ceiling = key in ("ip_ceiling", "ip_model_error", *DISTRIBUTION_FREE_COLUMNS)
        return rounded_up(row[key]) if is_ceiling else f"{row[key]:.2e}"

    lines = [[row["keyhole"], *(cell(row, key) for key in columns.values())] for row in rows]
    return Table(caption, ["Keyhole", *columns], lines)


def _headline(rows: list[Row], comparison: list[Row]) -> Table:
    ours = _keyhole_table("", rows[:-1], BOUNDS | {"With model error": "ip_model_error"})
    lines = []
    for keyhole, reference, most, *ceilings in ours.rows:
        theirs = (
            where(comparison, keyhole=keyhole, case="free", quantity=key)[0]["published"]
            for key in ("ip_reference", "ip_max")
        )
        pairs = (f"{ours} ({ip:.1e})" for ours, ip in zip((reference, most), theirs, strict=True))
        lines.append([keyhole, *pairs, *ceilings])
    return Table("Apophis in 2013, with the paper's values in brackets.", ours.header, lines)


def _schemes(rows: list[Row]) -> Table:
    lines = []
    for keyhole in distinct(rows, "keyhole"):
        for scheme in distinct(rows, "scheme"):
            trials = where(rows, keyhole=keyhole, scheme=scheme)
            trials = where(trials, points=trials[-1]["points"])
            ratios = [
                column(trials, key) / trials[0]["ip_true_max"]
                for key in ("ip_at_true_maximiser", "ip_maximised")
            ]
            size = [f"{trials[0]['points']:g}", f"{np.mean(column(trials, 'hits')):,.0f}"]
            lines.append(
                [keyhole, scheme, *size, *(f"{r.min():.3f} to {r.max():.3f}" for r in ratios)]
            )
    header = ["Keyhole", "Scheme", "Points", "Hits", "At the true maximiser", "Maximised"]
    return Table(
        "Estimates as a ratio to the true maximum: the range over the seeds.", header, lines
    )


def blocks(study: Path) -> dict[tuple[str, str], str]:
    """The text for each page and block, from the default target's tables."""
    tables = study / "tables"
    (calibration,) = read_csv(tables / "calibration.csv")
    free = where(read_csv(tables / "assumptions.csv"), case="free")
    others = {
        "Any shape": DISTRIBUTION_FREE_COLUMNS[0],
        "Any dependence": DISTRIBUTION_FREE_COLUMNS[1],
    }
    others |= {"Seasonal maximum": "ip_max_seasonal", "With model error": "ip_model_error"}
    ladder = _keyhole_table("Apophis in 2013.", free, BOUNDS | others)
    return {
        ("README.md", "headline"): _headline(free, read_csv(tables / "comparison.csv")).markdown(),
        ("docs/assumptions.md", "ladder"): ladder.markdown(),
        ("docs/validation.md", "comparison"): (tables / "comparison.md").read_text("utf-8"),
        ("docs/reproduction.md", "calibration"): "The fit gives "
        f"{calibration['fitted_km_per_a2']:.2f}, and the study uses "
        f"{calibration['used_km_per_a2']:g}.\n",
    }


def photograph(page: Path, picture: Path) -> None:
    """Save the first screen of a page as Chromium shows it. That program must be installed."""
    options = ["--headless", "--hide-scrollbars", "--disable-background-networking"]
    if os.geteuid() == 0:  # Chromium does not start as root with its sandbox on
        options.append("--no-sandbox")
    options += [f"--window-size={SCREEN_PIXELS}", f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


def main(results: Path) -> None:
    for (page, name), text in blocks(results / "apophis-2013").items():
        replace_block(page, name, text)
    schemes = _schemes(read_csv(results / "apophis-2013/tables/paper_scheme.csv"))
    replace_block("docs/reproduction.md", "schemes", schemes.markdown())
    rows = where(read_csv(results / "apophis-evidence/tables/impact_probability.csv"), case="free")
    evidence = _keyhole_table(
        "Apophis, given A2 = -55.9 ± 22.", rows, {"Orbit alone": "ip_orbit"} | BOUNDS
    )
    replace_block("docs/validation.md", "evidence", evidence.markdown())
    for study, (prefix, names) in FIGURES.items():
        for name in names:
            keep_figure(results / study, name, prefix)
    photograph(results / "example/summary.html", ROOT / "docs/figures/example_summary.png")


if __name__ == "__main__":
    main(ROOT / "results")
