# Apophis with later measurements that the paper cites, on the keyholes of 2013. Run it with
#   snakemake --cores all --configfile config/apophis-later.yaml
# It keeps the calibrated slope and uses no later astrometry, so it is not today's risk.

name: apophis-later

variables:
  # Three rival measurements with unknown weights.
  diameter_m:
    family: mixture
    support: [50, 600]
    kernels:
      - {family: normal, mean: 375, sd: 12}  # Mueller et al. (2014): 375 +14/-10 m, made symmetric
      - {family: uniform, low: 380, high: 393}  # Licandro et al. (2016)
      - {family: normal, mean: 340, sd: 40}  # Brozovic et al. (2018), by radar
    weights: [[0, 1], [0, 1], [0, 1]]
    reference: {weights: [0.3333333333, 0.3333333333, 0.3333333334]}

  # The spin is retrograde (Pravec et al. 2014), so the two prograde bins are empty.
  # The reference is that of 2013, renormalised.
  cos_obliquity:
    family: bins
    frequencies: [[0, 1], [0, 1], 0, 0]
    reference: {frequencies: [0.7766, 0.2234, 0, 0]}
