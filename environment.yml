# The same packages, at the same versions, that `make` installs into .venv.
name: ocba
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[book,dask,test]
