# Psi4 with what the plugin and its tests can use. `make env` builds it; docs/install.md has the steps by hand.
name: psi4-autopst
channels:
  - conda-forge
  - nodefaults
dependencies:
  - psi4=1.11
  - python=3.12  # the newest that ddX is built for
  - pip
  - pyddx  # solvent
  - dftd3-python  # functionals such as b3lyp-d3bj
  - postgresql  # a QCFractal server
  - psycopg2
