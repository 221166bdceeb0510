"""The generated FFTs against FFTW. Every length is tried by scripts/vector_ffts.py."""

import numpy as np
import pytest

from nlde_mpi.fourier.engines import Fftw, Vector, vector
from nlde_mpi.fourier.engines.base import FORWARD, INVERSE

# Together they have every radix from 4 on, and from one to four stages.
CASES = [(32, 7, complex), (32, 240, complex), (32, 1176, complex), (16, 35, complex), (32, 24, np.complex64)]
CASES += [(64, 224, complex), (64, 150, complex), (64, 108, np.complex64)]


def largest_error(length, kind, widths=(19, 43), seed=0):
    """Relative, over both directions and axes, in place and not, with rows that the lanes do not divide."""
    random, errors = np.random.default_rng(seed), []
    for axis, sign, width in ((0, FORWARD, widths[0]), (1, INVERSE, widths[1])):
        shape = [2, 2, 2, width + 3]
        shape[axis] = length
        whole = (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(kind)
        source, beside = whole[..., 1:-2], whole[..., [0, -2, -1]]
        expected, apart = np.zeros(source.shape, complex), np.zeros(source.shape, kind)
        Fftw().transform(source.astype(complex), expected, axis, sign)()
        for target in (apart, source):
            Vector(()).transform_parts([source], [target], axis, sign)()
            errors.append(np.linalg.norm(target - expected) / np.linalg.norm(expected))
        np.testing.assert_array_equal(whole[..., [0, -2, -1]], beside)
    return max(errors)


@pytest.mark.parametrize(("vector_bytes", "length", "kind"), CASES)
def test_vectors_of_any_width_agree_with_fftw(vector_bytes, length, kind, monkeypatch):
    monkeypatch.setattr(vector, "vector_bytes", lambda: vector_bytes)
    assert largest_error(length, kind, widths=(19, 4 * 17 + 1)) < 3 * np.finfo(kind).eps


def test_many_stages_of_one_radix_do_not_add_up_its_factors_errors(monkeypatch):
    monkeypatch.setattr(vector, "vector_bytes", lambda: 32)
    assert largest_error(3**7, complex) < 2 * np.finfo(complex).eps


def test_lines_may_lie_in_pieces_with_strides_of_their_own():
    random = np.random.default_rng(1)
    parts = [(random.normal(size=(count, 1, 2, row)) + 0j)[..., :9] for count, row in ((3, 9), (4, 14))]
    expected, modes = np.fft.fft(np.concatenate(parts), axis=0), np.zeros((7, 1, 2, 9), complex)
    Vector(()).transform_parts(parts, [modes], 0, FORWARD)()
    np.testing.assert_allclose(modes, expected, atol=1e-14)


@pytest.mark.parametrize(("shape", "axis"), [((11, 1, 2, 16), 0), ((8, 1, 2, 1), 0), ((2, 1, 2, 16), 3)])
def test_other_lengths_narrow_tiles_and_rows_are_left_to_fftw(shape, axis):
    source = np.random.default_rng(2).normal(size=shape) + 0j
    target, engine = np.zeros_like(source), Vector(())
    assert engine.transform_parts([source], [target], axis, FORWARD) is None
    engine.transform(source, target, axis, FORWARD)()
    np.testing.assert_allclose(target, np.fft.fft(source, axis=axis), atol=1e-13)
