"""Two experiments on the paper's scenario: with its missing slope, and with its sampling scheme.

The paper does not give the slope `km_per_a2`, from A2 to zeta. `calibration` fits it to one
published probability, and `slope_scan` shows how much every result depends on it.

The paper maximises the probability on one fixed sample of uniform points. `scheme_trials` shows how
such an estimate scatters, and how far the optimiser exploits that noise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ipbox.model.family import Model
from ipbox.model.kernel import MAXIMUM
from ipbox.model.settings import Keyhole, SamplingSlice, Settings, Target
from ipbox.paper.published import published
from ipbox.quadrature.integral import integrate
from ipbox.sampling.estimate import log_terms
from ipbox.sampling.impactors import Rows
from ipbox.sampling.points import stream
from ipbox.sampling.search_sample import draw_shard
from ipbox.search.optimum import optimise
from ipbox.search.reweighting import Reweighter, run_idea, thinned
from ipbox.storage.files import Row

SLOPE_TOLERANCE = 1e-4  # of the fit, in km per unit of A2


def calibration(model: Model, keyholes: Sequence[Keyhole]) -> Row:
    """Return the row of calibration.csv: the slope that gives one published reference probability.

    That probability is the one which published.yaml marks as `fitted`. It lies in a tail, and rises
    by orders of magnitude over the listed slopes, so the root is sought in its logarithm.
    """
    (fitted,) = (entry for entry in published()["values"] if entry.get("fitted"))
    windows = model.windows(keyhole for keyhole in keyholes if keyhole["name"] == fitted["keyhole"])

    def misfit(slope: float) -> float:
        """Return the logarithm of our reference probability at this slope over the paper's."""
        ours = integrate(replace(model, km_per_a2=slope).reference(), windows).value
        return float(np.log(ours / fitted["value"]))

    slopes = published()["slopes"]
    return {
        "keyhole": fitted["keyhole"],
        "published_ip_reference": fitted["value"],
        "fitted_km_per_a2": brentq(misfit, min(slopes), max(slopes), xtol=SLOPE_TOLERANCE),
        "used_km_per_a2": model.km_per_a2,
    }


def slope_scan(model: Model, settings: Settings) -> list[Row]:
    """Return slope_sensitivity.csv: each keyhole's reference and maxima at several slopes.

    The slopes are those of published.yaml, and the study's own. The values are from the quadrature
    alone. All cases share the reference, so it is integrated once for each keyhole and slope.
    """
    slopes = sorted({*published()["slopes"], model.km_per_a2})
    models = [replace(model, km_per_a2=slope) for slope in slopes]
    rows = []
    for keyhole in settings["keyholes"]:
        windows = model.windows([keyhole])
        references = [integrate(at_slope.reference(), windows).value for at_slope in models]
        for case in settings["cases"]:
            for at_slope, ip_reference in zip(models, references, strict=True):
                family = at_slope.fix(case["fixed"])
                point, _ = optimise(family, windows, MAXIMUM)
                row = {
                    "keyhole": keyhole["name"],
                    "case": case["name"],
                    "km_per_a2": float(family.km_per_a2),
                    "ip_reference": ip_reference,
                    "ip_max": integrate(family.member_at(point), windows).value,
                }
                rows.append(row)
    return rows


def scheme_trials(
    family: Model, target: Target, sizes: Mapping[str, list[int]], seed: int, evaluations: int
) -> list[Row]:
    """Maximise the probability as the paper does, on one sample alone, for each scheme and size.

    Each row sets the quadrature's `ip_true_max` beside three values:

    - `ip_at_true_maximiser` is the sample's estimate for the best member. It is unbiased, and shows
      the scheme's scatter.
    - `ip_maximised` is the greatest estimate that IDEA finds on that sample. Noise biases it up.
    - `ip_true_at_found` is the quadrature's value for the member that IDEA chose.

    Parameters
    ----------
    family, target
        What is bounded. Any evidence is left out, since the paper's scheme has none.
    sizes
        The numbers of points to try, by the name of the sampling scheme.
    seed
        Of this trial. Each scheme and size gets its own stream from it.
    evaluations
        The budget of each run of IDEA.
    """
    family = replace(family, evidence=None)
    windows = family.windows(target["keyholes"])
    true_maximiser = family.member_at(optimise(family, windows, MAXIMUM)[0])
    ip_true_max = integrate(true_maximiser, windows).value

    def trial(scheme: str, points: int) -> Row:
        """Draw one sample, and run IDEA once on it."""
        hits = 0
        ip_at_true_maximiser = 0.0

        def tallied(replicate: Rows) -> Rows:
            """Count one part of the sample into the totals, and pass it on to be thinned.

            The whole sample is too large to keep. Each weight already allows for the size of the
            whole sample, so the parts' sums add up to its estimate.
            """
            nonlocal hits, ip_at_true_maximiser
            hits += len(replicate["log_weight"])
            ip_at_true_maximiser += float(np.exp(log_terms(true_maximiser, replicate)).sum())
            return replicate

        rng = stream(seed, "experiment", scheme, points)
        sampling = SamplingSlice(scheme=scheme, points=points, shards=1)
        sample_seed = int(rng.integers(2**62))
        _, replicates = draw_shard(family, target, sampling, sample_seed, 0)  # the only shard
        reweighter = Reweighter(family, thinned(family, map(tallied, replicates), rng))
        run = run_idea(reweighter, MAXIMUM, evaluations, rng)
        return {
            "keyhole": target["name"],
            "scheme": scheme,
            "points": points,
            "seed": seed,
            "hits": hits,
            "ip_true_max": ip_true_max,
            "ip_at_true_maximiser": ip_at_true_maximiser,
            "ip_maximised": run["ip"],
            "ip_true_at_found": integrate(family.member(run["parameters"]), windows).value,
        }

    return [trial(scheme, points) for scheme, counts in sizes.items() for points in counts]
