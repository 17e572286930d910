# ipbox from this clone, with the versions that make installs: conda env create -f environment.yml
# They come through pip, so that they are the very builds that the tests ran on.
name: ipbox
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pygments==2.21.0
      - pyyaml==6.0.5
      - scipy==1.17.1
      - snakemake==9.27.2
      - tabulate==0.10.0
      - .
