"""Whole studies from cold: beside the first release, and how they scale."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.runs import RELEASE, Run, cold
from benchmarks.setting import STUDY, duration, ranged, times, verdict
from ipbox.storage.names import TOTAL
from ipbox.tables.render import Table
from refresh_docs import ROOT

REPEATS = 3
ORBIT = {"year": 2029, "orbit": str(ROOT.parent / "shared/orbits/sbdb_apophis_199.json")}
SCAN = {"scan_until": 2080}
PART = {"zeta_km": [47445.6, 47525], "shards": 2}  # the release takes over an hour for the whole


def _megabytes(size: float) -> str:
    return f"{size / 1e6:.0f} MB"


def _beside(
    name: str,
    ours: ArrayLike,
    theirs: ArrayLike,
    target: float | None,
    form: Callable[[float], str],
) -> list[str]:
    ratios = np.divide(theirs, ours)
    cells = ranged(ours, form), ranged(theirs, form), ranged(ratios, times)
    return [name, *cells, verdict(ratios, target) if target else ""]


def _places(run: Run) -> dict[str, tuple[float, float]]:
    return {k["name"]: (1000 * float(k["position_km"]), float(k["width_m"])) for k in run.keyholes}


def beside_release() -> Table:
    pairs = [[cold({}, release).seconds for release in (False, True)] for _ in range(REPEATS)]
    new, old = np.array(pairs).T
    rows = [_beside(f"The default study, {REPEATS} runs", new, old, 1, duration)]

    settings = {"encounter": ORBIT, "keyholes": SCAN | PART}
    runs = cold(settings), cold(settings, release=True)
    ours, theirs = map(_places, runs)
    names = [name for name, (_, width_m) in theirs.items() if width_m >= 0.05]
    now, then = (np.array([places[name] for name in names]) for places in (ours, theirs))
    moved_m, widened = np.abs(now - then)[:, 0].max(), np.abs(now / then - 1)[:, 1].max()
    for label, keys, target in [
        ("Part of JPL 199: its scan", ["scan"], 5),
        (f"each of its {len(names)} keyholes, all jobs", names, 3),
        ("its total, all jobs", [TOTAL], None),
    ]:
        new, old = np.array([[run.job_seconds[key] for key in keys] for run in runs])
        rows.append(_beside(label, new, old, target, duration))
    new, old = np.array([[run.stored[name] for name in names] for run in runs])
    rows.append(_beside("each keyhole's shards", new, old, 4, _megabytes))
    rows.append(_beside("that whole study", runs[0].seconds, runs[1].seconds, None, duration))
    return Table(
        f"Beside commit {RELEASE}, on two cores. Its keyholes from 5 cm are all found, within "
        f"{moved_m:.2g} m in position and {widened:.1%} in width.",
        ["Work", "Today", "Then", "Ratio", "Target"],
        rows,
    )


def describe(run: Run) -> Table:
    names, jobs = list(_places(run)), run.job_seconds
    rows = [
        ["From the orbit file to the figures, on two cores", duration(run.seconds)],
        ["The scan, summed over its jobs", duration(jobs["scan"])],
        [f"Each of {len(names)} keyholes, all jobs", ranged([jobs[n] for n in names], duration)],
        ["total, all jobs", duration(jobs[TOTAL])],
        ["Each keyhole's shards", ranged([run.stored[n] for n in names], _megabytes)],
        ["All shards", _megabytes(run.stored.total())],
        ["The largest job's memory", f"{run.peak_mb} MB"],
    ]
    return Table("Apophis, JPL 199, up to 2080: one run.", ["Work", "Cost"], rows)


def real_study() -> Table:
    return describe(cold({"encounter": ORBIT, "keyholes": SCAN}))


def _more_keyholes() -> str:
    first, last = STUDY.keyholes
    count = 10 * len(STUDY.keyholes)
    positions = np.linspace(first["position_km"], last["position_km"], count)
    widths = np.geomspace(first["width_m"], last["width_m"], count)
    lines = [f"k{i},{positions[i]},{widths[i]}" for i in range(count)]
    return "\n".join(["name,position_km,width_m", *lines])


def scaling() -> Table:
    blurred, sampling = {"encounter": {"sigma_km": 3.6}}, STUDY.config.sampling
    more = {"points": 10 * sampling.points, "fresh_points": 10 * sampling.fresh_points}
    runs = {
        "two keyholes": cold(blurred),
        "ten times the points": cold(blurred | {"sampling": more}),
        "ten times the keyholes": cold(blurred, keyholes=_more_keyholes()),
    }
    rows = [
        [name, duration(run.seconds), duration(run.job_seconds[TOTAL]), f"{run.peak_mb} MB"]
        for name, run in runs.items()
    ]
    header = ["Size", "The study", "Its total, all jobs", "Largest job"]
    return Table("The default study with a sigma_km of 3.6: one run each.", header, rows)
