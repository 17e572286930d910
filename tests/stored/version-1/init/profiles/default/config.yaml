# Snakemake applies this file by itself.
scheduler: greedy  # the default solves a linear programme for every job, which takes longer than most
rerun-incomplete: true
