"""Our results beside the paper's, the calibration of the slope, and what hangs on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ipbox.bounds.optimum import optimise
from ipbox.bounds.records import SIGNS
from ipbox.findings.records import Result
from ipbox.model.family import Model
from ipbox.model.settings import Keyhole, Settings
from ipbox.paper.published import CALIBRATED, published
from ipbox.quadrature.integral import integrate
from ipbox.storage.csv_files import Row, where
from ipbox.tables.render import Table
from ipbox.tables.rows import result_row
from ipbox.tables.summary import figure

QUANTITIES = {
    "ip_reference": "reference",
    "ip_min": "minimum",
    "ip_max": "maximum",
    "ip_at_published_maximiser": "at the paper's maximiser",
}


def calibration(model: Model, keyholes: Sequence[Keyhole]) -> Row:
    """The slope at which the fitted reference probability has its published value."""
    (fitted,) = (entry for entry in published()["values"] if entry.get("fitted"))
    windows = model.windows(k for k in keyholes if k["name"] == fitted["keyhole"])

    def misfit(slope: float) -> float:
        ours = integrate(replace(model, km_per_a2=slope).reference(), windows).value
        return float(np.log(ours / fitted["value"]))

    slopes = published()["slopes"]
    return {
        "keyhole": fitted["keyhole"],
        "published_ip_reference": fitted["value"],
        "fitted_km_per_a2": brentq(misfit, min(slopes), max(slopes), xtol=1e-4),
        "used_km_per_a2": model.km_per_a2,
    }


def slope_scan(model: Model, settings: Settings) -> list[Row]:
    """Every result at each slope, by quadrature."""
    rows = []
    for keyhole in settings["keyholes"]:
        for case in settings["cases"]:
            for slope in sorted({*published()["slopes"], model.km_per_a2}):
                family = replace(model, km_per_a2=slope).fix(case["fixed"])
                windows = family.windows([keyhole])
                point, _ = optimise(family, windows, SIGNS["max"])
                members = {
                    "ip_reference": family.reference(),
                    "ip_max": family.at(point),
                }
                row = {"keyhole": keyhole["name"], "case": case["name"], "km_per_a2": float(slope)}
                rows.append(row | {key: integrate(m, windows).value for key, m in members.items()})
    return rows


def comparison(model: Model, keyholes: Sequence[Keyhole], results: Sequence[Result]) -> list[Row]:
    rows, cells = [], list(map(result_row, results))
    for entry in published()["values"]:
        place = {"keyhole": entry["keyhole"], "case": entry["case"]}
        (result,) = where(cells, **place)
        ours = {entry["quantity"]: result[entry["quantity"]]}
        if entry["quantity"] == "ip_max" and entry["case"] == results[0].case:
            member = model.member(published()["maximisers"][entry["keyhole"]])
            windows = model.windows(k for k in keyholes if k["name"] == entry["keyhole"])
            ours["ip_at_published_maximiser"] = integrate(member, windows).value
        rows += [
            place
            | {"quantity": quantity, "published": float(entry["value"]), "ours": value}
            | {"ratio": value / entry["value"] if entry["value"] else None}
            | {"fitted": entry.get("fitted", False), "source": entry["source"]}
            for quantity, value in ours.items()
        ]
    return rows


def comparison_table(rows: Sequence[Row]) -> Table:
    return Table(
        "Each published probability beside ours.",
        ["Keyhole", "Case", "Quantity", "Paper", "ipbox", "Ratio", "Source"],
        [
            [
                *(row["keyhole"], row["case"], QUANTITIES[row["quantity"]]),
                *(
                    figure(row["published"], ".3g"),
                    figure(row["ours"], ".2e" if row["ours"] else "g"),
                ),
                figure(row["ratio"], ".2f"),
                row["source"] + (", fitted" if str(row["fitted"]) == "True" else ""),
            ]
            for row in rows
        ],
        [CALIBRATED],
    )
