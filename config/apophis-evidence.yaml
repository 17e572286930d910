# The paper's families of Apophis, conditioned on the A2 of the orbit solution JPL 199 (2017).
# The encounter and the keyholes are those that ipbox derives from that solution, so nothing here
# is calibrated, and no orbit file is needed. Run it with
#   snakemake --cores all --configfile config/apophis-evidence.yaml
# Later astrometry has ruled out both keyholes, so this is not today's risk.

name: apophis-evidence

encounter: {year: 2029, origin_km: 47681.2, km_per_a2: 11.08, sigma_km: 3.6}
keyholes: keyholes-jpl-199.csv

evidence: {a2: -55.9, sigma: 22.0}  # in 1e-15 au/day^2
