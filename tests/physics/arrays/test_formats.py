"""One potential as many programs save it. Each file is read rightly and accounted for, or else doubted."""

import gzip
import re
import struct
from fractions import Fraction

import h5py
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
import xarray
from mpi4py import MPI
from state_support import filled

from nlde_mpi import ArrayFile, Equation, FieldFile, Grid, InputError
from nlde_mpi.cli import main
from nlde_mpi.parallel.decomposition import Decomposition

LINE, PLANE = Grid([(-9.3, 10.1)], [90]), Grid([(-9.3, 10.1), (-8, 7.7)], [60, 45])
X = LINE.coordinates(0)
WIDE = np.arange(-128, 129) / 8
UNEVEN = 16 * np.sinh(np.linspace(-2, 2, 300)) / np.sinh(2)
TIMES = np.array([0, 0.25, 0.5, 0.75, 1])


def well(x, y=-0.5):
    return -0.5 * np.exp(-((x - 1.5) ** 2) / 2 - (y + 0.5) ** 2 / 1.5)


def read(path, grid=LINE, key="equation.V", **keys):
    """The values, the warnings, and what `nlde check` says."""
    array, decomposition = ArrayFile(path, **keys).for_key(key), Decomposition(grid, MPI.COMM_SELF)
    try:
        account = array.stored.account(grid, MPI.COMM_SELF, with_range=True)
        return array.sample(decomposition), array.findings(grid, MPI.COMM_SELF), account
    finally:
        decomposition.close()


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def netcdf(path, engine, values=None, x=WIDE, **encoding):
    data = xarray.Dataset({"V": ("x", well(x) if values is None else values, {"units": "eV"})}, {"x": x})
    data.to_netcdf(path, engine=engine, encoding={"V": encoding})


def matlab(path, version="5", **variables):
    scipy.io.savemat(path, variables, appendmat=False, format=version)


def cells(*items):
    array = np.empty((1, len(items)), object)
    for number, item in enumerate(items):
        array[0, number] = item
    return array


def with_object(path):
    """A string is a matrix of the class 17, which has no shape: its name, "MCOS", "string" and a handle."""

    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = element(6, struct.pack("<2I", 13, 0)) + element(5, struct.pack("<2i", 1, 1))
    handle += element(1, b"") + element(6, struct.pack("<I", 1))
    texts = b"".join(element(1, text) for text in (b"label", b"MCOS", b"string"))
    matlab(path, x=WIDE, V=well(WIDE))
    with path.open("ab") as file:
        file.write(2 * element(14, element(6, struct.pack("<2I", 17, 0)) + texts + element(14, handle)))


def matlab73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({"x": WIDE[:, None], "#refs#/a": well(WIDE)[:, None], "label": np.ones((1, 6), "u4")})
        file["label"].attrs.update(MATLAB_class="string", MATLAB_object_decode=3)
        file.create_dataset("well", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def octave_text(path):
    path.write_text(
        "# Created by Octave 10.3.0\n# name: label\n# type: string\n# elements: 1\n# length: 3\n1 2\n\n\n"
        "# name: x\n# type: double_range\n# base, limit, increment\n-16 16 0.125\n\n\n"
        "# name: data\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: V\n# type: matrix\n# rows: 1\n# columns: 257\n {' '.join(map(str, well(WIDE)))}\n\n\n"
    )


def octave_hdf5(path):
    kind = np.bytes_("matrix")
    hdf5(path, **{"x/type": kind, "x/value": WIDE[:, None], "V/type": kind, "V/value": well(WIDE)[:, None]})


def rows(path, spell, x=WIDE, header=""):
    path.write_text(header + "".join(f"{spell(a, b)}\n" for a, b in zip(x, well(x), strict=True)))


def fortran(x, value):
    return re.sub(r"E(-\d{3})", r"\1", f"{x:22.15E}{value * (1e-80 if abs(x) > 12 else 1):.15E}")


PACKED = {"dtype": "int32", "scale_factor": 2e-10, "add_offset": -0.25, "_FillValue": -(2**31) + 1}
FILES = {
    "netcdf 3": (lambda p: netcdf(p, "scipy"), "units = 'eV'"),
    "packed netcdf 3": (lambda p: netcdf(p, "scipy", **PACKED), "unpacked as 2e-10·stored -0.25"),
    "packed netcdf 4": (lambda p: netcdf(p, "h5netcdf", **PACKED), "unpacked as 2e-10·stored -0.25"),
    "uneven netcdf": (lambda p: netcdf(p, "h5netcdf", x=UNEVEN[::-1]), "'x' has unequal steps"),
    "matlab 4": (lambda p: matlab(p, "4", x=WIDE, V=well(WIDE)), "array 'V'"),
    "cell": (lambda p: matlab(p, x=WIDE, well=cells(well(WIDE))), "array 'well'"),
    "cells": (lambda p: matlab(p, x=WIDE, c=cells("title", well(WIDE))), "array 'c/2'"),
    "sparse": (lambda p: matlab(p, x=WIDE, V=scipy.sparse.csc_matrix(well(WIDE))), "257 values along x"),
    "object": (with_object, "x from -16 to 16"),
    "matlab 7.3": (matlab73, "array 'well'"),
    "workspace": (lambda p: matlab(p, x=WIDE, V=well(WIDE), psi=WIDE**2, S=WIDE), "not used: 'psi', 'S'"),
    "octave text": (octave_text, "array 'data/V'"),
    "octave hdf5": (octave_hdf5, "x from -16 to 16"),
    "row numbers": (lambda p: pandas.Series(well(X)).to_csv(p), "not used: column 1"),
    "index": (lambda p: pandas.Series(well(WIDE), WIDE, name="V").to_csv(p), "at the points in 1"),
    "unnamed index": (lambda p: pandas.Series(well(WIDE), WIDE).to_csv(p), "at the points in 1"),
    "numbered all": (lambda p: pandas.DataFrame(np.c_[WIDE, well(WIDE)]).to_csv(p), "column 3 ('V')"),
    "numbered columns": (
        lambda p: pandas.DataFrame(np.c_[WIDE + 0.01, well(WIDE + 0.01)]).to_csv(p, index=False),
        "taken for a header",
    ),
    "other columns": (
        lambda p: rows(p, lambda x, v: f"0.5,{x},{x**2},{v}", header="t,x (nm),psi,V [eV]\n"),
        "not used: column 3 ('psi'); units are not converted: (nm), [eV]",
    ),
    "letter case": (lambda p: rows(p, lambda x, v: f"{x},1,{v}", header="X,s,v\n"), "column 3 ('v')"),
    "remarks": (lambda p: rows(p, "{},ok,{}".format, header="x,note,V\n"), "columns of text, 2"),
    "fortran": (lambda p: rows(p, fortran), "no header"),
    "fractions": (lambda p: rows(p, lambda x, v: f'"{Fraction(x)}",{v}'), "x from -16 to 16"),
    "uneven": (lambda p: rows(p, "{} {}".format, UNEVEN), "quintic spline"),
    "uneven r": (lambda p: rows(p, "{} {}".format, UNEVEN, "r V\n"), "at the points in 1 ('r')"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_potential_is_read_and_accounted_for(tmp_path, name):
    write, words = FILES[name]
    write(tmp_path / "v")
    values, findings, account = read(tmp_path / "v")
    np.testing.assert_allclose(values, well(X), atol=1e-9)
    assert findings == []
    assert words in account
    other = Grid([(-11, 12)], [101])
    pinned = ArrayFile(tmp_path / "v").for_key("equation.V").pinned(LINE)
    np.testing.assert_allclose(read(grid=other, **vars(pinned))[0], well(other.coordinates(0)), atol=1e-9)


def test_a_table_of_points_with_uneven_steps_and_an_index(tmp_path):
    x, y = np.meshgrid(UNEVEN[::2], np.linspace(-9, 9, 61), indexing="ij")
    pandas.DataFrame(np.c_[x.ravel(), y.ravel(), well(x, y).ravel()]).to_csv(tmp_path / "v")
    expected = well(*np.ix_(PLANE.coordinates(0), PLANE.coordinates(1)))
    np.testing.assert_allclose(read(tmp_path / "v", PLANE)[0], expected, atol=1e-7)


def test_each_potential_takes_the_array_of_its_own_name(tmp_path):
    hdf5(tmp_path / "v", psi=X + 0j, V=X + 1, S=X + 2, A_x=X + 3)
    for added, key in enumerate(["equation.V", "equation.S", "equation.A[0]"], 1):
        assert np.array_equal(read(tmp_path / "v", key=key)[0], X + added)
    with pytest.raises(InputError, match="holds no 'P' but A_x, S, V, psi"):
        read(tmp_path / "v", key="equation.P")


def in_time(x=WIDE):
    return np.outer(TIMES, well(x))


def labelled_times(path):
    xarray.Dataset({"V": (("x", "time"), in_time().T)}, {"x": WIDE, "time": TIMES}).to_netcdf(
        path, engine="scipy"
    )


def table_of_times(path):
    t, x = np.meshgrid(TIMES, WIDE, indexing="ij")
    pandas.DataFrame({"t": t.ravel(), "x": x.ravel(), "V": in_time().ravel()}).to_csv(path)


@pytest.mark.parametrize(
    "write", [labelled_times, table_of_times, lambda p: hdf5(p, V=in_time(), x=WIDE, t=TIMES)]
)
def test_a_time_axis_is_named_and_a_key_picks_the_time(tmp_path, write):
    write(tmp_path / "v")
    with pytest.raises(InputError, match=r"(time axis with 5 times|the times 't').* Pick one with time ="):
        read(tmp_path / "v")
    for keys, time in ({"time": 0.25}, 0.25), ({"time": "last"}, 1), ({"time_index": -2}, 0.75):
        values, findings, account = read(tmp_path / "v", **keys)
        np.testing.assert_allclose(values, time * well(X), atol=1e-9)
        assert findings == []
        assert f"of 5, t = {time}" in account
    with pytest.raises(InputError, match=r"Nearest: 0.25 \(time_index = 1\) and 0.5"):
        read(tmp_path / "v", time=0.3)
    with pytest.raises(InputError, match="from 0 to 4, not 5"):
        read(tmp_path / "v", time_index=5)


def test_two_times_are_not_taken_for_two_components(tmp_path):
    u, equation = in_time(X)[-2:], Equation(1, components=2)
    xarray.Dataset({"u": (("t", "x"), u), "v": (("t", "x"), 2 * u)}).to_netcdf(
        tmp_path / "named", engine="h5netcdf"
    )
    hdf5(tmp_path / "bare", u=u, v=2 * u, t=[0.0, 1.0])
    with pytest.raises(InputError, match="time axis with 2 times"):
        filled(FieldFile(tmp_path / "named", "u"), equation, LINE)
    assert "as long as the times 't'" in FieldFile(tmp_path / "bare", "u").findings(LINE, MPI.COMM_SELF)[0]
    assert FieldFile(tmp_path / "bare", "u", axes="cx").findings(LINE, MPI.COMM_SELF) == []
    for name, axes in ("named", None), ("bare", None), ("bare", "tx"):
        state = FieldFile(tmp_path / name, ["u", "v"], axes=axes, time_index=-1).pinned(LINE, 2)
        assert np.array_equal(filled(state, equation, LINE), [well(X), 2 * well(X)])


@pytest.mark.parametrize(
    ("write", "words", "settling"),
    [
        (
            lambda p: np.savetxt(p, np.c_[np.arange(90), well(X)]),
            "If it numbers the rows",
            {"columns": "- V"},
        ),
        (
            lambda p: hdf5(p, V=well(WIDE), r=WIDE),
            "'r', from -16 to 16, may be",
            {"box": [[-16, 16]], "endpoint": True},
        ),
    ],
)
def test_a_doubtful_guess_warns_until_a_key_settles_it(tmp_path, write, words, settling):
    write(tmp_path / "v")
    assert any(words in finding for finding in read(tmp_path / "v")[1])
    values, findings, _ = read(tmp_path / "v", **settling)
    np.testing.assert_allclose(values, well(X), atol=1e-9)
    assert findings == []


def test_a_gap_that_a_spline_cannot_bridge_warns(tmp_path):
    rows(tmp_path / "v", "{} {}".format, WIDE[np.abs(WIDE - 1.5) > 1.5])
    assert re.search(r"near 1\.\d+ the values between them are uncertain", read(tmp_path / "v")[1][0])


HOLES = np.where(WIDE < 5, well(WIDE), np.nan)


@pytest.mark.parametrize(
    ("write", "grid", "message"),
    [
        (lambda p: netcdf(p, "h5netcdf", HOLES, _FillValue=-9999.0), LINE, r"index \[168\].*_FillValue"),
        (lambda p: netcdf(p, "scipy", HOLES, **PACKED), LINE, r"index \[168\].*_FillValue"),
        (lambda p: netcdf(p, "scipy", np.nan_to_num(HOLES, nan=9.969209968386869e36)), LINE, "missing"),
        (lambda p: p.write_bytes(b"CDF\x01" + bytes(range(40))), LINE, "Cannot read|damaged"),
        (lambda p: p.write_bytes(b"CDF\x05" + bytes(40)), LINE, "nccopy"),
        (lambda p: p.write_bytes(b"Octave-1-L" + bytes(40)), LINE, "Octave's binary format"),
        (lambda p: p.write_bytes(gzip.compress(b"1 2\n3 4\n")), LINE, "Unpack it"),
        (lambda p: well(X).tofile(p), LINE, "Raw binary"),
        (
            lambda p: rows(p, lambda x, v: f"{abs(x)}{'-' * int(x < 0)},{-v}{'-' * int(x < 0)}"),
            LINE,
            "Line 128",
        ),
        (lambda p: rows(p, lambda x, v: f"{x},{v} eV,{x}", header="x,V,W\n"), LINE, "lines such as .* eV"),
        (lambda p: matlab(p, V=cells(well(X), well(X))), PLANE, "one array, not V/1, V/2"),
        (lambda p: rows(p, "{},{}".format, header="t,V\n"), LINE, "time axis with 257 times"),
        (lambda p: pandas.Series(well(X))[10:].to_frame("V").to_csv(p), LINE, "coordinates or row numbers"),
        (lambda p: np.savetxt(p, np.c_[np.indices((9, 9)).reshape(2, -1).T, X[:81]][1:]), PLANE, "missing"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_with_the_cause(tmp_path, write, grid, message):
    write(tmp_path / "v")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "v", grid)


def test_check_says_what_it_took_from_each_file(tmp_path, capsys):
    hdf5(tmp_path / "all.h5", x=WIDE, t=TIMES, V=in_time(), psi=[2j * well(WIDE), well(WIDE)])
    (tmp_path / "case.toml").write_text(
        'equation = { epsilon = 1, V = { path = "all.h5", time = "last" } }\ninitial.file.path = "all.h5"\n'
        'grid = { box = [[-9, 11]], points = [64] }\ntime = { method = "tsfp", step = 0.01, end = 0.02 }\n'
    )
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    potential, field = (line for line in capsys.readouterr().out.splitlines() if line.startswith("input:"))
    for words in "equation.V from", "array 'V'", "t = 1", "x from -16 to 16", "values from -0.5 to":
        assert words in potential
    for words in "initial from", "array 'psi'", "2×257 values along component, x", "magnitudes from", " to 1":
        assert words in field


def test_the_digest_is_the_one_that_release_0_2_stored(tmp_path):
    hdf5(tmp_path / "v.h5", V=np.arange(12.0).reshape(3, 4) / 8, x=[0.0, 1, 2], y=[0.0, 2, 4, 6])
    (tmp_path / "v.csv").write_text("x,V\n0,1.5\n1,2\n2,-3\n")
    digests = [ArrayFile(tmp_path / name).for_key("equation.V").digest()[:20] for name in ("v.h5", "v.csv")]
    assert digests == ["sum:8395bc8c050d26f4", "sum:3f83f761673abf1f"]
