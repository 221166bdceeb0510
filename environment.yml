# Everything that nlde-mpi needs, without root or a compiler. See docs/install.md.
name: nlde
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - pip
  - mpich
  - mpi4py
  - mpi4py-fft
  - h5py=*=mpi_mpich*
  - numba
  - scipy
  - sympy
  - tomli-w
  - tqdm
  - matplotlib-base
  - xarray
  - ipykernel
