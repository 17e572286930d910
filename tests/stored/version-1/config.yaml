format_version: 1
name: stored
variables:
  diameter_m:
    family: mixture
    support: [50, 600]
    kernels:
      - {family: normal, mean: [260, 280], sd: 60, reference: {mean: 270}}
      - {family: uniform, low: 380, high: 393}
    weights: [[0, 1], [0, 1]]
    reference: {weights: [0.5, 0.5]}
  rotation_period_h: {family: constant, value: 30.56}
sampling: {points: 64, shards: 1, fresh_points: 256}
search: {runs: 1, evaluations: 20}
