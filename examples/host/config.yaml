sales: ../../data/raw/california_prop99.csv
per_pack: 20

tallwide:
  studies:
    california:
      data: derived/cigarettes.csv # relative to the folder that you run in, whatever the prefix
      unit: state
      time: year
      outcome: cigarettes
      treatment: {California: 1989}
