"""What makes a run trustworthy: the right config goes in, and no stale or damaged file is used.

Snakemake decides which jobs to run. This package gives it what it cannot know by itself, and
keeps the records with which a study can be audited later.

Start with `job.py`, the frame around every job, and `manifest.py`, which records how each file
was made. `code.py` tells which jobs an edit of the library reruns. Before the first job,
`config_sources.py` finds the config's files, and `guard.py` refuses results of another config.
Only `internals.py` touches Snakemake beyond its documented interface.
"""
