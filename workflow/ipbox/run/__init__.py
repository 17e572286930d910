"""What surrounds a run and each of its jobs.

Takes Snakemake's description of a run or a job.
Gives the checked scenario, logs, the manifest, and checksums of the code.
"""
