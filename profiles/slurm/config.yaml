# snakemake --profile profiles/slurm
# It needs the extra `slurm`, and a folder that all nodes share. Add your site's account and
# partition with: --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
slurm-status-command: squeue  # sacct would need an accounting database

# Most jobs take seconds, so they are submitted in groups. A search and its confirmation go
# together; the scan's shards and the trials are long enough to go alone.
groups:
  - sample=samples
  - reference=references
  - search=bounds
  - ceiling=bounds
  - confirm=bounds
  - sensitivity=sensitivities
  - result_tables=summaries
  - detail_tables=summaries
  - pbox_tables=summaries
  - paper_tables=summaries
  - compare=summaries
  - gaussian_figure=summaries
  - variables_figure=summaries
  - zeta_figure=summaries
  - convergence_figure=summaries
  - sensitivity_figure=summaries
  - keyholes_figure=summaries
  - assumptions_table=summaries
  - answer=summaries
  - profile=summaries
  - answer_figures=summaries
  - risk_table=summaries
  - bounds_figure=summaries
  - summary=summaries
  - screen_orbit=screens
group-components:
  - screens=20
  - samples=8
  - references=8
  - bounds=4
  - sensitivities=2
cores: 2  # per group; its jobs take turns on them
