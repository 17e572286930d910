"""Each reported probability, computed twice: by quadrature and from fresh samples."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from ipbox.bounds.audit import audit
from ipbox.bounds.records import Confirmed, Sampled
from ipbox.bounds.responses import integrate, likelihood
from ipbox.model.family import Model
from ipbox.model.settings import Target
from ipbox.quadrature.integral import LEAST_SOUGHT, impactors
from ipbox.sampling.conditioned import normalised, sampler_for
from ipbox.sampling.estimate import estimate
from ipbox.sampling.keyhole_scheme import Guide
from ipbox.sampling.pivot import solvable
from ipbox.sampling.seeds import stream
from ipbox.sampling.shards import read_shards, write_shard
from ipbox.storage.progress import log

REPLICATES = 16
NO_SAMPLES = 0, 0  # a seed, and a number of points
NULL_CHECK_POINTS = 2**12  # where the quadrature finds next to nothing
DEFENSIVE, GUIDED_DEFENSIVE = 0.02, 0.5  # shares of a proposal that are not adapted


def confirm(
    member: Model,
    target: Target,
    seed: int,
    points: int,
    shard: str | Path | None = None,
) -> Confirmed:
    """Both estimates for one distribution. The samples are kept if a shard is named.

    They are drawn for this member alone, from a stream that no search has seen. All members of a
    keyhole share that stream, so that equal members get equal numbers.

    A pilot can lose one of several ways to hit, and then understates its own error. So where the
    two disagree, the samples are drawn once more, guided by the quadrature. Their weights still
    owe nothing to it, so a fault in either estimator still shows.

    Below LEAST_SOUGHT, a small sample only checks that nothing is there.
    With 0 `points`, or no variable to solve for, there are no samples at all.
    """
    windows = member.windows(target["keyholes"])
    integral = integrate(member, windows)
    record: Confirmed = {
        "parameters": member.named_values(),
        "quadrature": {"value": integral.value, "error": integral.error},
    }
    if integral.scatter:
        record["scatter"] = integral.scatter

    def attempt(defensive: float, guide: Guide | None, thorough: bool = True) -> Sampled:
        count = points if thorough else min(points, NULL_CHECK_POINTS)
        rng = stream(seed, "fresh" if guide is None else "guided", target["name"])
        sampler = sampler_for(member, windows, rng, defensive, guide, thorough)
        replicates = sampler.replicates(count, count, REPLICATES, rng)
        replicates = normalised(
            member, replicates, (count, count, REPLICATES), rng, defensive, guide
        )
        if shard is not None:
            about = {"scheme": "keyhole", "seed": seed, "points": count, "points_drawn": count}
            given = {"evidence": asdict(member.evidence)} if member.evidence else {}
            write_shard(
                shard,
                replicates,
                about | given | {"target": target, "member": member.named_values()},
            )
            replicates = read_shards([shard])
        fresh = estimate(member, replicates)
        return {"value": fresh.value, "error": fresh.error, "ess": fresh.ess}

    if points and (member.evidence or solvable(member)):
        record["fresh"] = attempt(DEFENSIVE, None, thorough=integral.value >= LEAST_SOUGHT)
    if audit(record)["agree"] is False:
        log.info("the estimators disagree; drawing again, where the quadrature finds the hits")
        # Under another response it gives no histograms, and the draw is only more defensive.
        guide: Guide = (lambda _: {}) if member.response else partial(impactors, member)
        record["fresh"] = attempt(GUIDED_DEFENSIVE, guide)
    if member.evidence:
        record["likelihood_share"] = likelihood(member) / member.evidence.greatest
    return record
