channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - numpy=2.4.6
  - scipy=1.17.1
  - pip
  # conda-forge can lag behind the lock's versions of these.
  - pip:
      - narwhals==2.31.0
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pyreadstat==1.3.8
      - python-calamine==0.11.0
      - rdata==1.1.0
