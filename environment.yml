# In a clone: conda env create -f environment.yml && conda activate mopso && mopso reproduce
name: mopso
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - filelock>=3.13
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter>=1.1
  - markdown-it-py>=3
  - matplotlib-base>=3.9
  - mdit-py-plugins>=0.4
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10
  - pooch>=1.8
  - pygments>=2.17
  - pyyaml>=6
  - pyzmq>=25
  - scipy>=1.15
  - seaborn>=0.13.2
  - tqdm>=4.66
  - pip
  - pip:
      - latex2mathml>=3.77
      - moocore>=0.3
      - pymoo>=0.6.1.6
      - --editable .
