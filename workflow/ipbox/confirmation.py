"""Each reported probability, computed twice: by quadrature and from fresh samples."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ipbox.estimate import estimate
from ipbox.model import Model
from ipbox.quadrature import integrate
from ipbox.sampling import KeyholeSampler
from ipbox.seeds import stream
from ipbox.shards import read_shards, write_shard

REPLICATES = 16
CAUTION = 0.02


def confirm(
    member: Model,
    target: Mapping[str, Any],
    seed: int,
    points: int,
    shard: str | Path | None = None,
) -> dict[str, Any]:
    """Both estimates for one distribution. The samples are kept if a shard is named.

    They are drawn for this member alone, from a stream that no search has seen. All members of a
    keyhole share that stream, so that equal members get equal numbers.
    """
    parameters = {name: variable.named_values() for name, variable in member.variables.items()}
    windows = member.windows(target["keyholes"])
    rng = stream(seed, "fresh", target["name"])
    sampler = KeyholeSampler(member, windows, rng, CAUTION)
    replicates = sampler.replicates(points, points, REPLICATES, rng)
    if shard is not None:
        about = {"scheme": "keyhole", "seed": seed, "points": points, "points_drawn": points}
        write_shard(shard, replicates, about | {"target": target, "member": parameters})
        replicates = read_shards([shard])
    return {
        "parameters": parameters,
        "fresh": asdict(estimate(member, replicates)),
        "quadrature": asdict(integrate(member, windows)),
    }
