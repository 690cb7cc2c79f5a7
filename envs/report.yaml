channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - jinja2=3.1.6
  - matplotlib-base=3.11.2
  - numpy=2.4.6
  - scipy=1.17.1
  - pip
  # conda-forge can lag behind the lock's versions of these.
  - pip:
      - pandas==3.1.2
      - pydantic==2.14.4
