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
  - petsc=*=complex*
  - petsc4py
  - slepc4py
  - numba
  - scipy
  - tomli-w
  - tqdm
  - matplotlib-base
  - xarray
  - ipykernel
