# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# `snakemake simulate`: section 5 of the paper. Every combination of the lists is one design.
# docs/simulation.md lists every key.
simulation:
  covariates: [false, true]
  errors: [iid, ar1]
  margins: [chi2, uniform] # also exponential, normal
  pre_periods: [20, 40]
  controls: [30, 50, 100]
  factors: [known, estimated]
  intervals: [equal_tailed, symmetric] # also normal
  levels: [0.9, 0.95]

  factor_process: iid # or ar1, unit_root
  covariate_dependence: 0
  cross_dependence: 0

  method: warp_speed # or full, with `draws`
  replications: 2000
  seed: 1
