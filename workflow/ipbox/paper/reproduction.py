"""Our results beside the paper's, the calibration of the slope, and what hangs on it.

How a sampling scheme scatters, and how far an optimiser exploits the noise of its samples.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ipbox.model.family import Model
from ipbox.model.settings import Keyhole, SamplingSlice, Settings, Target
from ipbox.paper.published import CALIBRATED, published
from ipbox.quadrature.integral import integrate
from ipbox.report.render import Table
from ipbox.report.result_table import figure
from ipbox.report.rows import result_row
from ipbox.results.findings import Result
from ipbox.sampling.estimate import log_terms
from ipbox.sampling.impactors import Rows
from ipbox.sampling.points import stream
from ipbox.sampling.search_sample import draw_shard
from ipbox.search.optimum import optimise
from ipbox.search.records import SIGNS
from ipbox.search.reweighting import Reweighter, search, thinned
from ipbox.storage.files import Row, where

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


def trials(
    family: Model,
    target: Target,
    sizes: Mapping[str, list[int]],
    seed: int,
    evaluations: int,
) -> list[Row]:
    """For each scheme and number of points: draw once, and maximise on that sample alone."""
    family = replace(family, evidence=None)  # the paper's scheme has none
    windows = family.windows(target["keyholes"])
    best = family.at(optimise(family, windows, SIGNS["max"])[0])
    true_max = integrate(best, windows).value
    rows = []
    for scheme, points in ((s, n) for s, counts in sizes.items() for n in counts):
        hits, at_maximiser = 0, 0.0

        def tallied(replicate: Rows) -> Rows:
            nonlocal hits, at_maximiser
            hits += len(replicate["log_weight"])
            at_maximiser += float(np.exp(log_terms(best, replicate)).sum())
            return replicate

        rng = stream(seed, "experiment", scheme, points)
        sampling = SamplingSlice(scheme=scheme, points=points, shards=1)
        _, replicates = draw_shard(family, target, sampling, int(rng.integers(2**62)), 0)
        reweighter = Reweighter(family, thinned(family, map(tallied, replicates), rng))
        run = search(reweighter, SIGNS["max"], evaluations, rng)
        rows.append(
            {"keyhole": target["name"], "scheme": scheme, "points": points, "seed": seed}
            | {"hits": hits, "ip_true_max": true_max, "ip_at_true_maximiser": at_maximiser}
            | {"ip_maximised": run["ip"]}
            | {"ip_true_at_found": integrate(family.member(run["parameters"]), windows).value}
        )
    return rows
