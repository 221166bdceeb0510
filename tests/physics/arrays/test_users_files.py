"""One field and one potential, saved as people save them."""

import h5py
import numpy as np
import pytest
import scipy.io
import xarray
from mpi4py import MPI
from state_support import filled

from nlde_mpi import ArrayFile, Equation, FieldFile, Grid, InputError, load_case
from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.physics.arrays import entry
from nlde_mpi.physics.arrays.formats import text

LINE = Grid([(-9.3, 10.1)], [90])
PLANE = Grid([(-9.3, 10.1), (-8, 7.7)], [60, 45])
X, U, V = LINE.coordinates(0), PLANE.coordinates(0), PLANE.coordinates(1)
WIDE = np.linspace(-20, 20, 201)
SIDE = np.linspace(-11, 11, 70)


def spinor(x, y=0.0):
    bump = np.exp(-((x - 1.5) ** 2) / 2 - (y + 0.5) ** 2 / 1.5)
    return np.array([bump * np.exp(1j * x), (0.3 + 0.4j) * bump * (x - y)])


def mesh(x=U, y=V, indexing="ij"):
    return np.meshgrid(x, y, indexing=indexing)


def last(psi):
    return np.moveaxis(psi, 0, -1)


def pairs(psi):
    return np.ascontiguousarray(last(psi)).view(float).reshape(-1, 4)


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def saving(write):
    def save(path, *arrays, **named):
        with path.open("wb") as file:
            write(file, *arrays, **named)

    return save


npy, npz = saving(np.save), saving(np.savez_compressed)


def matlab73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T
            file[name] = (
                np.rec.fromarrays([array.real, array.imag], names="real,imag") if name == "psi" else array
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def netcdf(path):
    psi = spinor(*mesh(SIDE, SIDE + 1, "xy"))
    parts = {"psi_re": (("c", "y", "x"), psi.real), "psi_im": (("c", "y", "x"), psi.imag)}
    xarray.Dataset(parts, {"x": SIDE, "y": SIDE + 1}).to_netcdf(path, engine="h5netcdf")


def scales(path):
    with h5py.File(path, "w") as file:
        file["psi"], file["scales/position"] = spinor(WIDE), WIDE
        file["scales/position"].make_scale()
        file["psi"].dims[1].attach_scale(file["scales/position"])


def table(path, header="", separator=" ", comma=False, encoding="utf-8", digits="%.12g", rows=None, end="\n"):
    rows = np.c_[WIDE, pairs(spinor(WIDE))] if rows is None else rows
    body = end.join(separator.join(digits % cell for cell in row) for row in rows)
    path.write_bytes((header + (body.replace(".", ",") if comma else body) + end).encode(encoding))


def long_rows():
    x, y = mesh()
    return np.random.default_rng(1).permutation(
        np.c_[y.ravel(), x.ravel(), pairs(spinor(x, y))[:, [2, 3, 0, 1]]]
    )


def complex_text(path, spell):
    path.write_text(
        "".join(f"{x} {spell(a)} {spell(b)}\n" for x, a, b in zip(WIDE, *spinor(WIDE), strict=True))
    )


LINES = {
    "components last": lambda p: npy(p, last(spinor(X))),
    "parts last": lambda p: npy(p, np.stack([spinor(X).real, spinor(X).imag], -1)),
    "column of x": lambda p: hdf5(p, psi=spinor(WIDE), x=WIDE[:, None]),
    "x above": lambda p: hdf5(p, **{"fields/psi": spinor(WIDE), "X": WIDE}),
    "x elsewhere": lambda p: hdf5(p, **{"fields/psi": spinor(WIDE), "grid/x": WIDE, "time": 3.0}),
    "falling x": lambda p: npz(p, psi=spinor(WIDE[::-1]), x=WIDE[::-1], notes={"a": 1}),
    "an array per part": lambda p: npz(
        p, xs=WIDE, psi2=spinor(WIDE)[1], psi1_imag=spinor(WIDE)[0].imag, psi1_real=spinor(WIDE)[0].real
    ),
    "dimension scales": scales,
    "matlab struct": lambda p: scipy.io.savemat(p, {"data": {"psi": last(spinor(WIDE)), "x": WIDE}}, False),
    "plain table": table,
    "rounded x": lambda p: table(p, rows=np.c_[X.round(3), pairs(spinor(X))]),
    "no x": lambda p: table(p, rows=pairs(spinor(X)), separator="\t"),
    "lines for columns": lambda p: table(p, rows=np.c_[WIDE, pairs(spinor(WIDE))].T),
    "spreadsheet": lambda p: table(
        p, "Run 7, März;;;;\r\n;;;;\r\nx [nm];Re ψ1;Im ψ1;Re ψ2;Im ψ2\r\n", ";", True, "utf-16", end="\r\n"
    ),
    "quoted commas": lambda p: p.write_text(
        "\n".join(
            ",".join(f'"{n}"'.replace(".", ",") for n in row) for row in np.c_[WIDE, pairs(spinor(WIDE))]
        )
    ),
    "index and density": lambda p: table(
        p, ",x,re,im,re,im,density\n", ",", rows=np.c_[np.arange(201), WIDE, pairs(spinor(WIDE)), WIDE**2]
    ),
    "remarks": lambda p: table(p, "x,re1,im1,re2,im2,note\n", ",", end=',"fine, seen"\n'),
    "savetxt": lambda p: np.savetxt(p, np.c_[WIDE, last(spinor(WIDE))], header="x psi1 psi2"),
    "fortran": lambda p: complex_text(p, lambda z: f"({z.real:.15E},{z.imag:.15E})".replace("E", "D")),
    "matlab text": lambda p: complex_text(p, lambda z: f"{z.real} {'+-'[int(z.imag < 0)]} {abs(z.imag)}i"),
}
PLANES = {
    "meshgrid with vectors": lambda p: hdf5(p, psi=spinor(*mesh(indexing="xy")), x=U, y=V),
    "square meshgrid": lambda p: npz(
        p,
        psi=spinor(*mesh(SIDE, SIDE, "xy")),
        x=SIDE,
        y=SIDE,
        **dict(zip("XY", mesh(SIDE, SIDE, "xy"), strict=True)),
    ),
    "open mesh": lambda p: npz(p, psi=spinor(SIDE, SIDE[:, None]), x=SIDE[None], y=SIDE[:, None]),
    "single precision": lambda p: hdf5(p, psi=spinor(*mesh()), x=U.astype("f4"), y=V.astype("f4")),
    "matlab 7.3": lambda p: matlab73(p, psi=last(spinor(*mesh(SIDE, SIDE + 1))), x=SIDE, y=SIDE + 1),
    "netcdf": netcdf,
    "shuffled rows": lambda p: table(p, "# Y X re2 im2 re1 im1\n", rows=long_rows()),
}


def loaded(state, grid):
    return filled(state, Equation(1, components=2), grid)


def sampled(array, grid):
    decomposition = Decomposition(grid, MPI.COMM_SELF)
    try:
        return array.sample(decomposition)
    finally:
        decomposition.close()


@pytest.mark.parametrize("name", [*LINES, *PLANES])
def test_a_field_loads_where_it_lies_without_a_finding(tmp_path, name):
    (LINES | PLANES)[name](tmp_path / "field")
    state = FieldFile(tmp_path / "field")
    grid, expected = (LINE, spinor(X)) if name in LINES else (PLANE, spinor(*mesh()))
    np.testing.assert_allclose(loaded(state, grid), expected, atol=1e-9)
    assert state.findings(grid, MPI.COMM_SELF) == []
    other = Grid([(start - 1, end + 2) for start, end in grid.box], [n + 11 for n in grid.points])
    expected = spinor(*np.ix_(*map(other.coordinates, range(grid.dimension))))
    np.testing.assert_allclose(loaded(state.pinned(grid, 2), other), expected, atol=1e-8)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("endpoint", [False, True])
def test_a_periodic_potential_is_exact_up_to_the_edge(tmp_path, dtype, endpoint):
    x = np.linspace(-9.3, 10.1, 40, endpoint=endpoint)
    npz(tmp_path / "v", V=np.cos(2 * np.pi * x / 19.4 + 1), x=x.astype(dtype))
    np.testing.assert_allclose(
        sampled(ArrayFile(tmp_path / "v"), LINE), np.cos(2 * np.pi * X / 19.4 + 1), atol=1e-13
    )


@pytest.mark.parametrize("form", ["matrix", "bordered", "corner", "long"])
def test_a_potential_in_a_table(tmp_path, form):
    x, y = mesh()
    values = spinor(x, y)[1].real
    header, rows = {
        "matrix": ("60,45\n", values),
        "bordered": (",".join(["", *map(str, V)]) + "\n", np.c_[U, values]),
        "corner": ("", np.r_[[[0, *V]], np.c_[U, values]]),
        "long": ("x,y,z\n", np.c_[x.ravel(), y.ravel(), values.ravel()]),
    }[form]
    table(tmp_path / "v", header, ",", rows=rows)
    np.testing.assert_allclose(sampled(ArrayFile(tmp_path / "v"), PLANE), values, atol=1e-9)


def test_what_the_shape_puts_in_finding_is_refused_until_a_key_settles_it(tmp_path):
    npy(tmp_path / "swapped", spinor(*mesh(indexing="xy")))
    with pytest.raises(InputError, match='axes = "cyx" if so'):
        loaded(FieldFile(tmp_path / "swapped"), PLANE)
    np.testing.assert_array_equal(loaded(FieldFile(tmp_path / "swapped", axes="yx"), PLANE), spinor(*mesh()))
    npy(tmp_path / "closed", spinor(np.linspace(-9.3, 10.1, 91)))
    with pytest.raises(InputError, match="endpoint = true"):
        loaded(FieldFile(tmp_path / "closed"), LINE)
    np.testing.assert_allclose(
        loaded(FieldFile(tmp_path / "closed", endpoint=True), LINE), spinor(X), atol=1e-14
    )


def test_keys_in_a_case_file(tmp_path):
    table(tmp_path / "psi.txt", rows=np.c_[pairs(spinor(WIDE))[:, [0, 2, 1, 3]], WIDE**2, WIDE])
    (tmp_path / "case.toml").write_text(
        "equation.epsilon = 1\ngrid = { box = [[-9.3, 10.1]], points = [90] }\ntime = { method "
        '= "tsfp", step = 1, '
        'end = 0 }\n[[initial.file]]\npath = "psi.txt"\ncolumns = ["re1", "re2", "im1", "im2", "-", "x"]\n'
    )
    np.testing.assert_allclose(loaded(load_case(tmp_path / "case.toml").initial, LINE), spinor(X), atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "grid", "words", "topic"),
    [
        ({"psi": spinor(np.linspace(-9.3, 10.1, 129))}, LINE, "one more than a round number", "input"),
        ({"psi": np.ones((2, 120, 90))}, Grid(PLANE.box, [45, 60]), "in another order", "input"),
        ({"V": np.cos(np.linspace(0, 2 * np.pi, 90))}, LINE, "repeat its first", "input"),
        ({"psi": spinor(WIDE) * np.exp(10j * WIDE), "x": WIDE}, Grid(LINE.box, [50]), "too coarse", "grid"),
        ({"psi": spinor(WIDE - 8), "x": WIDE}, LINE, "outside grid.box", "box"),
        ({"V": 2 + 0 * WIDE, "x": WIDE / 4}, LINE, "jumps to zero", "input"),
        ({"V": np.abs(X) < 2}, Grid(LINE.box, [200]), "rings", "input"),
    ],
)
def test_findings(tmp_path, arrays, grid, words, topic):
    npz(tmp_path / "array", **arrays)
    findings = (FieldFile if "psi" in arrays else ArrayFile)(tmp_path / "array").findings(grid, MPI.COMM_SELF)
    assert [finding.topic for finding in findings if words in finding] == [topic]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,V\n0,1\n1,two\n2,3\n3,4\n", "Line 3, '1,two'"),
        ("0.5,n/a\n1,2\n2,3\n3,4\n", "Line 1"),
        ("x;V\n0;1\n1;\n2;3\n3;4\n", "Line 3.* has 1 numbers"),
        ("x;V\n0;1.5\n1;1,234\n2;3\n", "Line 3 has '1,234'"),
        ("x,V\n0,1\n1,2\n1,2\n2,3\n", "missing or repeated"),
        ("x,V\n0,1\n1,2\n3,2\n4,3\n", "equal steps"),
        ("x,V,W\n0,1,1\n1,2,1\n2,2,1\n", "Pick them with 'dataset'"),
        ("0 1 5\n1 2 1\n2 2 1\n", "3 columns and no header"),
        ("x,V\nn/a,1.5\n1,2\n2,3\n3,4\n", "Line 2"),
        ("x,V\n0,1\n1,(2.5)\n2,3\n3,4\n", "Line 3"),
        ("x,V\n0,\n1,\n2,\n3,\n", "header names 2 columns"),
        ("x,V\n", "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "v").write_text(content)
    with pytest.raises(InputError, match=message):
        ArrayFile(tmp_path / "v").check(LINE)


def test_pickles_unfit_coordinates_and_large_files_are_refused(tmp_path):
    npz(tmp_path / "pickled", psi=np.array([{}, {}]))
    npz(tmp_path / "unfit", psi=spinor(X), x=WIDE)
    npz(tmp_path / "packed", psi=np.broadcast_to(0.0, entry.MOST_BYTES // 8 + 1))
    with (tmp_path / "long").open("w") as file:
        file.write("1 2\n" * 2000)
        file.truncate(text.MOST_TEXT_BYTES + 1)
    for name, message in {
        "pickled": "type object",
        "unfit": "do not fit",
        "packed": "limit is 256 MiB",
        "long": "limit is 64 MiB",
    }.items():
        with pytest.raises(InputError, match=message):
            loaded(FieldFile(tmp_path / name), LINE)


@pytest.mark.mpi
def test_ranks_read_their_parts_of_a_turned_and_mirrored_array(tmp_path):
    values = spinor(*mesh())[1].real
    hdf5(tmp_path / "v", V=values.T[:, ::-1], x=U[::-1], y=V)
    decomposition = Decomposition(PLANE, MPI.COMM_WORLD)
    np.testing.assert_array_equal(
        ArrayFile(tmp_path / "v").sample(decomposition), values[decomposition.physical.slices]
    )
    decomposition.close()
