"""Bare round trips of every component with the libraries that work on one rank, each as it likes best."""

import ctypes

import numpy as np

from nlde_mpi.fourier.arrays import aligned_zeros
from nlde_mpi.fourier.engines import mkl
from nlde_mpi.fourier.engines.base import pointer


def with_ducc(points, components):
    import ducc0

    arrays = [ducc0.misc.make_noncritical(np.zeros(points, complex)) for _ in range(components)]

    def round_trip():
        for array in arrays:
            for is_forward in (True, False):
                ducc0.fft.c2c(array, forward=is_forward, out=array)

    return arrays, round_trip


def with_mkl(points, components):
    library, handle, long = mkl.library(), mkl.Descriptor(), ctypes.c_long
    # Rows and planes are padded, so that no stride is a power of two.
    padded = [points[0], *(count + 1 for count in points[1:-1]), points[-1] + 4]
    arrays = [aligned_zeros(padded) for _ in range(components)]
    strides = (long * (len(points) + 1))(0, *(stride // 16 for stride in arrays[0].strides))
    lengths = (long * len(points))(*points)
    statuses = (
        library.DftiCreateDescriptor_d_md(ctypes.byref(handle), mkl.COMPLEX, long(len(points)), lengths),
        library.DftiSetValue(handle, mkl.INPUT_STRIDES, strides),
        library.DftiSetValue(handle, mkl.OUTPUT_STRIDES, strides),
        library.DftiCommitDescriptor(handle),
    )
    assert not any(statuses), statuses

    def round_trip():
        for array in arrays:
            library.DftiComputeForward(handle, pointer(array))
            library.DftiComputeBackward(handle, pointer(array))

    return arrays, round_trip


FLOORS = {"ducc0": with_ducc, "mkl": with_mkl}
