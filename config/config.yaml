# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# The studies that run by default. docs/config.md lists every key.
studies:
  prop99:
    title: California's Proposition 99
    data: data/raw/california_prop99.csv
    unit: State
    time: Year
    outcome: PacksPerCapita
    outcome_label: packs sold per person
    treatment: treated

  castle:
    title: Castle doctrine laws
    data: data/raw/castle.csv
    unit: state
    time: year
    outcome: l_homicide
    outcome_label: the log homicide rate
    treatment: post
    covariates: [unemployrt, poverty]
    fixed_effects: two_way
