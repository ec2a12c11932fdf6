name: chaosieve
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - h5py>=3.12
  - jinja2>=3.1
  - matplotlib>=3.9
  - netcdf4>=1.7.2
  - numpy>=2.1
  - openpyxl>=3.1
  - pydantic>=2.11
  - pygments>=2.17
  - pyyaml>=6.0.1
  - scipy>=1.15
  - snakemake>=9.14,<10
  - tabulate>=0.9
  - tqdm>=4.66
  - xarray>=2025.1
  - pip
  - pip:
      - rslab>=1.14,<2
