import importlib
import itertools
import pkgutil
import sys
import types
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.bytecode import FunctionIdentity
from numba.extending import overload

import nlde_mpi
from nlde_mpi.runtime import kernel_cache
from nlde_mpi.runtime.compiled import inline, kernel, summing_kernel, timing_compiles
from nlde_mpi.runtime.fingerprint import UnknownIngredient, fingerprint
from nlde_mpi.runtime.stopwatch import Stopwatch

SOURCE = """
FACTOR = 2.0

@inline
def scale(x):
    return FACTOR * x

@kernel
def push(x, a):
    return scale(x) if a is None else scale(x) + a
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return kernel_cache.cache_folder()


def generated(source=SOURCE, file="<generated>", **names):
    """A kernel as a new process would have it."""
    scope = {"inline": inline, "kernel": kernel, "__name__": "nowhere", **names}
    exec(compile(source, file, "exec"), scope)
    return scope["push"]


def loads(push):
    return sum(push.stats.cache_hits.values())


def test_equal_kernels_share_an_entry_wherever_they_stand_and_edits_get_their_own(monkeypatch):
    edits = {7: SOURCE, 10: SOURCE.replace("2.0", "3.0"), 6: SOURCE.replace("FACTOR * x", "FACTOR + x")}
    for expected, source in edits.items():
        # As in separate processes, where numba numbers the symbols alike.
        monkeypatch.setattr(FunctionIdentity, "_unique_ids", itertools.count(10**6))
        push = generated(source)
        assert (push(3.0, 1.0), loads(push)) == (expected, 0)
    for expected, source in edits.items():
        push = generated(f"# Another checkout.\nUNUSED = 1\n{source}", "elsewhere.py")
        assert (push(3.0, 1.0), loads(push)) == (expected, 1)


@pytest.mark.parametrize("fault", ["another version's code", "cut short", "a bit flipped"])
def test_a_wrong_file_is_not_loaded_but_replaced(cache, fault):
    generated()(3.0, None)
    (without,) = cache.iterdir()
    generated()(3.0, 1.0)
    (entry,) = set(cache.iterdir()) - {without}
    sound = entry.read_bytes()
    at = sound.index(b"\x7fELF") + 70
    wrong = {
        "another version's code": without.read_bytes(),
        "cut short": sound[:-100],
        "a bit flipped": sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :],
    }
    entry.write_bytes(wrong[fault])
    for expected_loads in (0, 1):
        push = generated()
        assert (push(3.0, 1.0), loads(push)) == (7, expected_loads)


def test_a_failed_write_after_an_upgrade_leaves_no_way_to_old_code(cache, monkeypatch):
    generated()(3.0, None)
    monkeypatch.setattr(numba, "__version__", "99.0")
    monkeypatch.setattr(kernel_cache, "_toolchain", kernel_cache._toolchain.__wrapped__)
    upgraded = kernel_cache.cache_folder()
    assert upgraded != cache
    assert numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[1] in upgraded.name

    def disk_full(path, contents):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    for _ in range(2):
        push = generated()
        assert (push(3.0, 1.0), loads(push)) == (7, 0)
    assert not list(upgraded.iterdir())


def test_defining_and_loading_write_nothing_so_a_read_only_cache_serves(cache):
    push = generated()
    assert not cache.parent.exists()
    push(3.0, 1.0)
    changed = [path.stat().st_mtime_ns for path in (cache, *cache.iterdir())]
    push = generated()
    assert (push(3.0, 1.0), loads(push)) == (7, 1)
    assert [path.stat().st_mtime_ns for path in (cache, *cache.iterdir())] == changed


def test_other_ranks_write_only_what_is_still_missing_at_their_exit(cache, monkeypatch):
    at_exit = []
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "2")
    monkeypatch.setattr(kernel_cache, "atexit", types.SimpleNamespace(register=at_exit.append))
    generated()(3.0, 1.0)
    assert not cache.exists()
    at_exit[0]()
    (entry,) = cache.iterdir()
    written = entry.stat().st_ino
    at_exit[0]()
    assert entry.stat().st_ino == written


def test_a_formula_given_in_a_closure_or_as_an_argument_is_part_of_the_kernel():
    def around(formula):
        return kernel(lambda x: formula(x))

    for expected_loads in (0, 1):
        for power in (2, 3):
            formula = generated(f"push = inline(lambda x: x ** {power})")
            enclosing, taking = around(formula), kernel(lambda x, formula: formula(x))
            assert enclosing(2.0) == taking(2.0, formula) == 2**power
            assert loads(enclosing) == loads(taking) == expected_loads


def test_every_kind_of_ingredient_changes_the_fingerprint():
    def module(value):
        holder = types.ModuleType("constants")
        holder.part = value
        return holder

    def overloaded(value):
        def stub(): ...

        overload(stub)(lambda: lambda: value)
        return stub

    def record(value):
        return namedtuple("Record", ["part", "rest"][:: int(value)])

    kinds = [
        module,
        overloaded,
        record,
        lambda value: np.r_[np.zeros(2000), value, np.zeros(2000)],
        lambda value: (1, (2, 1 + value * 2e-16)),
        lambda value: numba.extending.intrinsic(lambda context: value),
        lambda value: inline(lambda x=value: x),
        lambda value: (kernel if value > 0 else summing_kernel)(lambda x: x),
        lambda value: numba.typeof(record(value)(1, 2.0)),
    ]
    for kind in kinds:
        prints = [fingerprint(generated("push = lambda: used.part", used=kind(v))) for v in (1.0, 1.0, -1.0)]
        assert prints[0] == prints[1] != prints[2]


def test_what_cannot_be_followed_is_not_cached(cache):
    for source in ("push = lambda: used", "def push():\n import os"):
        with pytest.raises(UnknownIngredient):
            fingerprint(generated(source, used=Stopwatch()))
    push = generated()
    push(3.0, None)
    push.py_func.__globals__["FACTOR"] = 5.0
    push(3.0, 1.0)
    assert len(list(cache.iterdir())) == 1


def test_all_kernels_of_the_package_can_be_cached():
    for module in pkgutil.walk_packages(nlde_mpi.__path__, "nlde_mpi."):
        source = Path(module.module_finder.find_spec(module.name).origin).read_text()
        if "runtime.compiled import" in source:
            assert "overload_method" not in source and "overload_attribute" not in source
            importlib.import_module(module.name)
    modules = [module for name, module in sys.modules.items() if name.startswith("nlde_mpi.")]
    values = (value for module in modules for value in vars(module).values())
    kernels = {value for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)}
    assert len({fingerprint(each) for each in kernels}) > 30


def test_compiling_is_announced_once_and_loading_is_booked_apart():
    for activities, announcements in (({"compiling", "loading kernels"}, 1), ({"loading kernels"}, 0)):
        stopwatch, said = Stopwatch(), []
        with timing_compiles(stopwatch, said.append):
            generated()(3.0, 1.0)
        assert (set(stopwatch.seconds), len(said)) == (activities, announcements)
