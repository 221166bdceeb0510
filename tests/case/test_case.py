import copy
import json
import re

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import SMALL_CASE, write_case

from nlde_mpi import InputError, Simulation, load_case
from nlde_mpi.case.tables import TABLES, build, keys_of
from nlde_mpi.case.text import parse
from nlde_mpi.driver.description import describe
from nlde_mpi.physics.states import KINDS

COMMENTED = "# Schrödinger’s café\n" + SMALL_CASE


def loaded(folder, content, overrides=()):
    path = folder / "données.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(path, overrides)


@pytest.mark.parametrize(
    "content",
    [
        *(
            COMMENTED.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        COMMENTED.replace("\n", "\r\n"),
        COMMENTED.replace("\n", "\r"),
        SMALL_CASE.replace('"tsfp"', '"TSFP"'),
        SMALL_CASE.replace("-1.0", "-1").replace("45", "45.0"),
        SMALL_CASE.replace("0.02", '"1/50"').replace("[-8, 8]", '["-8*pi/pi", "2^3"]'),
        SMALL_CASE.replace("**", "^").replace("0.5j", "0.5i"),
        SMALL_CASE.replace("-", "−"),
        re.sub('"(.*?)"', r"“\1”", SMALL_CASE).replace(" = ", "\u00a0= "),
    ],
    ids=range(14),
)
def test_files_as_people_save_them_give_the_clean_case(tmp_path, content):
    assert describe(loaded(tmp_path, content)) == describe(loaded(tmp_path, SMALL_CASE))


def test_method_spellings(tmp_path):
    for spelling in ("EWI_FP", "ewi fp", "EwiFp"):
        assert loaded(tmp_path, SMALL_CASE, [f"time.method={spelling}"]).time.method == "ewi-fp"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step = 0.02", "step = 0,02", "time.step = '0,02': write decimals with a point"),
        ("step = 0.02", 'step = "0,02"', "time.step = '0,02': .*decimal comma"),
        ("step = 0.02", "step = 1/64", "time.step.*double quotes"),
        ("step = 0.02", "step = .5", "time.step.*digit on each side"),
        ("step = 0.02", "step = -1", "time.step must be positive"),
        ("step = 0.02", "step = nan", "time.step must be finite"),
        ("step = 0.02", "step = true", "time.step must be a real number"),
        ("step = 0.02", 'step = "x"', "time.step.*must be a constant"),
        ("step = 0.02", "", "time.step is missing"),
        ("step = 0.02", "step = 1\nstep = 2", "time.step.*twice"),
        ("step = 0.02", "stepp = 0.02", "Unknown key 'time.stepp'. Did you mean 'step'"),
        ("step = 0.02", "lambda2 = 1", r"belongs in \[equation\]"),
        ("[time]", "[tiem]", "Unknown table 'tiem'. Did you mean 'time'"),
        ('"tsfp"', '"tspf"', "time.method cannot be 'tspf'. Did you mean 'tsfp'"),
        ("[-8, 8]", "[-8,5, 8,5]", r"grid.box\[0\] must be a pair.*point"),
        ("[-8, 8]", "[8, -8]", "lower end first"),
        ("[45, 42]", "[45]", "grid.points needs one entry per axis"),
        ("[45, 42]", "[45, 4.5]", r"grid.points\[1\] must be a whole number"),
        ("[45, 42]", "[" * 50 + "]" * 50, "nested deeper"),
        ("[45, 42]", "[" * 5000 + "]" * 5000, "nested deeper"),
        ("epsilon = 0.5", "epsilon = 0", "equation.epsilon must be positive"),
        ("epsilon = 0.5", "epsilon = 1\ncomponents = 4", "initial.psi has 2 entries"),
        ("epsilon = 0.5", "epsilon = 1\nA = [1]", "equation.A needs one entry per axis"),
        ("[grid]", '[parameters]\na = "b"\nb = "a"\n[grid]', "in terms of itself"),
        ("[grid]", "[parameters]\nx = 1\n[grid]", "parameters.x: this name is reserved"),
        ('[time]\nmethod = "tsfp"', '[absorber]\n[time]\nmethod = "lffd"', "lffd does not support an"),
        ("[grid]", "#" * 2**20 + "\n[grid]", "limit of 1 MiB"),
    ],
    ids=lambda value: value[:24],
)
def test_refusal(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, SMALL_CASE.replace(old, new)).run(quiet=True)


def test_a_legacy_code_page_outside_comments_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 4 .* Save the file as UTF-8"):
        loaded(tmp_path, SMALL_CASE.replace("0.3 *", "0.3 ×").encode("cp1252"))


def test_parameters_and_epsilon_serve_formulas_and_numbers(tmp_path):
    text = SMALL_CASE.replace("0.3 *", "depth *") + '[parameters]\ndepth = "3 * µ"\n"µ" = "epsilon / 5"\n'
    simulation = loaded(tmp_path, text, ["equation.epsilon=1/4", "time.end=depth", "grid.points[1]=9"])
    assert simulation.time.end == pytest.approx(0.15)
    assert simulation.grid.points == (45, 9)
    assert simulation.equation.V.on(np.ix_([0.0], [2.5]))(0.0) == pytest.approx(0.15)
    with pytest.raises(InputError, match="Did you mean 'depth'"):
        loaded(tmp_path, text, ["parameters.dept=1"])


def test_a_stored_description_builds_the_same_case(tmp_path):
    packets = "[[initial.packet]]\nwidth = 2\nphase = 1\n[[initial.packet]]\ncenter = [1, 2]\n"
    text = SMALL_CASE.replace("[time]", f"mass = 2\n{packets}[absorber]\n[time]")
    description = json.loads(json.dumps(describe(load_case(write_case(tmp_path, text)))))
    assert describe(build(description)) == description


SCALARS = (
    st.integers(-3, 9)
    | st.integers()
    | st.floats()
    | st.booleans()
    | st.dates()
    | st.text(max_size=6)
    | st.sampled_from(["x", "1/2", "i", "mrc", "9**9**9"])
)
KEYS = [(name, key) for name, kind in TABLES.items() for key in keys_of(kind)]
KEYS += [("initial", key) for key in ("psi", "mass", "phase", *KINDS)] + [("parameters", "a")]
KEYS += [("initial", name, key) for name, kind in KINDS.items() for key in keys_of(kind)]
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["path", "a"]), inner),
    max_leaves=5,
)
CLEAN = parse(SMALL_CASE)


@seed(2)
@settings(max_examples=1500, deadline=None, database=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_gives_a_case_or_a_clean_refusal(key, value):
    tables = table = copy.deepcopy(CLEAN)
    for part in key[:-1]:
        table = table.setdefault(part, {})
    table[key[-1]] = value
    try:
        simulation = build(tables)
        simulation.initial.check(simulation.equation, simulation.grid)
    except InputError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert json.loads(json.dumps([describe(simulation), simulation.source]))


@seed(3)
@settings(max_examples=500, deadline=None, database=None)
@given(
    st.integers(0, len(SMALL_CASE)),
    st.integers(0, 5),
    st.binary(max_size=4) | st.text(max_size=3).map(str.encode),
)
def test_any_damage_to_a_file_gives_a_case_or_a_clean_refusal(tmp_path_factory, start, length, inserted):
    content = SMALL_CASE.encode()
    try:
        case = loaded(tmp_path_factory.getbasetemp(), content[:start] + inserted + content[start + length :])
    except InputError as refusal:
        assert str(refusal)
    else:
        assert isinstance(case, Simulation)
