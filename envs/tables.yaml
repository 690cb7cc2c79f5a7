channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - narwhals=2.31.0
  - numpy=2.4.6
  - pandas=3.1.2
  - pyarrow=26.0.1
  - pydantic=2.14.4
  - pyreadstat=1.3.8
  - python-calamine=0.11.0
  - rdata=1.1.0
  - scipy=1.17.1
