"""The memory that a field lies in."""

import re
from pathlib import Path

from nlde_mpi.fourier.arrays import aligned_zeros


def flags_at(address):
    """Of the mapping that holds it."""
    mappings = re.findall(
        r"^(\w+)-(\w+) .*?^VmFlags:(.*?)$", Path("/proc/self/smaps").read_text(), re.M | re.S
    )
    return next(flags.split() for first, end, flags in mappings if int(first, 16) <= address < int(end, 16))


def test_a_large_array_asks_for_huge_pages_from_end_to_end():
    array = aligned_zeros((41, 2**16 + 1))
    kernel_has_them = Path("/sys/kernel/mm/transparent_hugepage").exists()
    assert not array.any()
    for address in (array.ctypes.data, array.ctypes.data + array.nbytes - 1):
        assert ("hg" in flags_at(address)) == kernel_has_them
