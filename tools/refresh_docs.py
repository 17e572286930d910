"""`make docs`: copy the default study's numbers and figures into README.md and docs/."""

import shutil
from pathlib import Path

import numpy as np

from ipbox.findings.ladder import RUNGS
from ipbox.paper.reproduction import QUANTITIES
from ipbox.storage.csv_files import Row, column, distinct, read_csv, where
from ipbox.tables.render import Table
from ipbox.tables.summary import rounded_up

ROOT = Path(__file__).parents[1]
FIGURES = (
    "bounds",
    "fig2_variable_pboxes",
    "fig3_zeta_pbox",
    "sensitivity",
    "slope_sensitivity",
    "paper_scheme",
)


def replace_block(page: str, name: str, text: str) -> None:
    """Put text between `<!-- name -->` and the next `<!-- end -->`."""
    before, opening, rest = (ROOT / page).read_text("utf-8").partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    (ROOT / page).write_text(before + opening + text + after, "utf-8")


def _headline(comparison: list[Row], results: list[Row]) -> Table:
    rows = []
    for result in where(results, case="free")[:-1]:
        for row in where(comparison, case="free", keyhole=result["keyhole"]):
            if row["quantity"] in ("ip_reference", "ip_max"):
                theirs = f"{row['published']:.1e}" + (
                    " (fitted)" if row["fitted"] == "True" else ""
                )
                rows.append(
                    [row["keyhole"], QUANTITIES[row["quantity"]], f"{row['ours']:.2e}", theirs]
                )
        rows.append([result["keyhole"], "ceiling", rounded_up(result["ip_ceiling"]), ""])
        second = rounded_up(result["ip_model_error"])
        rows.append([result["keyhole"], "ceiling, allowing for the model's error", second, ""])
    return Table(
        "Apophis, 2013 scenario", ["Keyhole", "Impact probability", "ipbox", "Paper"], rows
    )


def _ladder(rows: list[Row]) -> Table:
    ceilings = {"Family": "ip_ceiling", "Any shape": RUNGS[0], "Any dependence": RUNGS[1]}
    lines = [
        [
            row["keyhole"],
            f"{row['ip_reference']:.2e}",
            *(rounded_up(row[key]) for key in ceilings.values()),
        ]
        for row in where(rows, case="free")
    ]
    return Table(
        "Apophis, 2013 scenario, obliquity free.", ["Keyhole", "Reference", *ceilings], lines
    )


def _responses(rows: list[Row]) -> Table:
    values = {"Reference": "ip_reference", "Maximum": "ip_max"}
    lines = [
        [
            row["keyhole"],
            *(f"{row[key]:.2e}; {row[f'{key}_seasonal']:.2e}" for key in values.values()),
            *(rounded_up(row[key]) for key in ("ip_ceiling", "ip_model_error")),
        ]
        for row in where(rows, case="free")
    ]
    header = [f"{title}: paper's; seasonal" for title in values]
    header = ["Keyhole", *header, "Ceiling, paper's model", "Ceiling, with its error"]
    return Table("Apophis, 2013 scenario, obliquity free.", header, lines)


def _slopes(rows: list[Row]) -> Table:
    series = [("ip_reference", "free", "reference"), ("ip_max", "free", "maximum")]
    columns = {
        f"{keyhole} {label}": column(where(rows, keyhole=keyhole, case=case), key)
        for keyhole in distinct(rows, "keyhole")
        for key, case, label in series
    }
    lines = [
        [f"{slope:g}", *(f"{values[i]:.2e}" for values in columns.values())]
        for i, slope in enumerate(distinct(rows, "km_per_a2"))
    ]
    return Table("The results at other slopes, obliquity free.", ["Slope", *columns], lines)


def _schemes(rows: list[Row]) -> Table:
    lines = []
    for keyhole in distinct(rows, "keyhole"):
        for scheme in distinct(rows, "scheme"):
            own = where(rows, keyhole=keyhole, scheme=scheme)
            own = where(own, points=own[-1]["points"])
            ratios = [
                column(own, key) / own[0]["ip_true_max"]
                for key in ("ip_at_true_maximiser", "ip_maximised")
            ]
            size = [f"{own[0]['points']:g}", f"{np.mean(column(own, 'hits')):,.0f}"]
            lines.append(
                [keyhole, scheme, *size, *(f"{r.min():.3f} to {r.max():.3f}" for r in ratios)]
            )
    header = ["Keyhole", "Scheme", "Points", "Hits", "At the true maximiser", "Maximised"]
    return Table(
        "Estimates as a ratio to the true maximum: the range over the seeds.", header, lines
    )


def blocks(study: Path) -> dict[tuple[str, str], str]:
    """The text for each page and block, from the default target's tables."""
    tables, page = study / "tables", "docs/reproduction.md"
    (calibration,) = read_csv(tables / "calibration.csv")
    return {
        ("README.md", "headline"): _headline(
            *(read_csv(tables / f"{n}.csv") for n in ("comparison", "assumptions"))
        ).markdown(),
        ("docs/ceiling.md", "ladder"): _ladder(read_csv(tables / "assumptions.csv")).markdown(),
        ("docs/physics.md", "ladder"): _responses(read_csv(tables / "assumptions.csv")).markdown(),
        (page, "comparison"): (tables / "comparison.md").read_text("utf-8"),
        (page, "bounds"): (tables / "table3_bounds.md").read_text("utf-8"),
        (page, "slopes"): _slopes(read_csv(tables / "slope_sensitivity.csv")).markdown(),
        (page, "calibration"): f"The fit gives {calibration['fitted_km_per_a2']:.2f}, and the "
        f"study uses {calibration['used_km_per_a2']:g}.\n",
    }


def main(study: Path) -> None:
    for (page, name), text in blocks(study).items():
        replace_block(page, name, text)
    schemes = _schemes(read_csv(study / "tables/paper_scheme.csv"))
    replace_block("docs/reproduction.md", "schemes", schemes.markdown())
    for name in FIGURES:
        shutil.copyfile(study / f"figures/{name}.png", ROOT / f"docs/figures/{name}.png")
    example = study.with_name("apophis-evidence")
    replace_block(
        "docs/evidence.md", "evidence", (example / "tables/table3_bounds.md").read_text("utf-8")
    )
    for name in ("a2_posterior", "variable_posteriors"):
        shutil.copyfile(example / f"figures/{name}.png", ROOT / f"docs/figures/{name}.png")


if __name__ == "__main__":
    main(ROOT / "results/apophis-2013")
