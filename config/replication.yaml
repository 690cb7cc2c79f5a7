# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# `snakemake replicate`: the paper's four applications. The paper names its factor criterion for California only;
# Hong Kong gets the same one.
studies:
  hong_kong_political: &hong_kong
    title: "Hong Kong: political integration"
    data: results/downloads/growth2.dta
    unit: region
    time: time
    outcome: gdp
    outcome_label: real GDP growth
    treatment: {Hong Kong: 1997Q3}
    end: 2003Q4
    controls: [Chinese mainland, Indonesia, Japan, Korea, Malaysia, Philippines, Singapore, Taiwan, Thailand, United States]
    factors: abc
    headline: tall_wide

  hong_kong_economic:
    <<: *hong_kong
    title: "Hong Kong: economic integration"
    treatment: {Hong Kong: 2004Q1}
    end: 2008Q1
    controls: []

  cigarettes_printed_wild: &cigarettes
    title: "Cigarette sales: slopes as printed, wild bootstrap"
    data: results/downloads/smoking2.dta
    unit: state
    time: year
    outcome: cigsale
    outcome_label: packs sold per person
    treatment: ctcp
    covariates: [lnincome, eduattain, poverty]
    factors: abc
    headline: tall_wide
    slopes: separate

  cigarettes_printed_block:
    <<: *cigarettes
    title: "Cigarette sales: slopes as printed, block bootstrap"
    multipliers: block
    block_width: 3

  cigarettes_shared_wild:
    <<: *cigarettes
    title: "Cigarette sales: shared slopes, wild bootstrap"
    slopes: shared

  cigarettes_shared_block:
    <<: *cigarettes
    title: "Cigarette sales: shared slopes, block bootstrap"
    slopes: shared
    multipliers: block
    block_width: 3

  health_printed_wild: &health
    <<: *cigarettes
    title: "Health spending (rebuilt series): slopes as printed, wild bootstrap"
    note: The series is rebuilt from the CMS state accounts, and need not match the paper's figure.
    data: results/replication/health_spending.csv
    outcome: log_health
    outcome_label: log health spending

  health_printed_block:
    <<: *health
    title: "Health spending (rebuilt series): slopes as printed, block bootstrap"
    multipliers: block
    block_width: 3

  health_shared_wild:
    <<: *health
    title: "Health spending (rebuilt series): shared slopes, wild bootstrap"
    slopes: shared

  health_shared_block:
    <<: *health
    title: "Health spending (rebuilt series): shared slopes, block bootstrap"
    slopes: shared
    multipliers: block
    block_width: 3
