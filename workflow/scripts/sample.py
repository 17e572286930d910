"""Draw one shard of impactors."""

from pathlib import Path
from typing import Any

from ipbox.model.family import Model
from ipbox.run import manifest
from ipbox.run.job import job
from ipbox.sampling.search_sample import draw_shard
from ipbox.sampling.shards import ORIGIN, write_shard
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake) as study:
    params, shard = snakemake.params, int(snakemake.wildcards.shard)
    sampling = params.sampling
    model = Model.from_config(params.model)
    drawn, replicates = draw_shard(model, params.target, sampling, params.seed, shard)
    about = {"scheme": sampling["scheme"], "points": sampling["points"], "points_drawn": drawn}
    about |= {"shard": shard} | {key: params[key] for key in ORIGIN}
    write_shard(snakemake.output.shard, progress(replicates, "replicates"), about)
    if shard == 0:
        # The rest of an earlier sample with more shards would spoil a sum over this folder.
        for path in Path(snakemake.output.shard).parent.glob("[0-9][0-9][0-9].parquet"):
            if int(path.stem) >= sampling["shards"]:
                manifest.remove(study, path)
