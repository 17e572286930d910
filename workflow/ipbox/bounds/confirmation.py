"""Each reported probability, computed twice: by quadrature and from fresh samples."""

from pathlib import Path

from ipbox.bounds.records import Confirmed
from ipbox.model.family import Model
from ipbox.model.settings import Target
from ipbox.quadrature.integral import integrate
from ipbox.sampling.estimate import estimate
from ipbox.sampling.keyhole_scheme import KeyholeSampler
from ipbox.sampling.seeds import stream
from ipbox.sampling.shards import read_shards, write_shard

REPLICATES = 16
CAUTION = 0.02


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
    """
    parameters = member.named_values()
    windows = member.windows(target["keyholes"])
    rng = stream(seed, "fresh", target["name"])
    sampler = KeyholeSampler(member, windows, rng, CAUTION)
    replicates = sampler.replicates(points, points, REPLICATES, rng)
    if shard is not None:
        about = {"scheme": "keyhole", "seed": seed, "points": points, "points_drawn": points}
        write_shard(shard, replicates, about | {"target": target, "member": parameters})
        replicates = read_shards([shard])
    fresh, integral = estimate(member, replicates), integrate(member, windows)
    return {
        "parameters": parameters,
        "fresh": {"value": fresh.value, "error": fresh.error, "ess": fresh.ess},
        "quadrature": {"value": integral.value, "error": integral.error},
    }
