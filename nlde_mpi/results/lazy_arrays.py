"""Stored fields as xarray's lazy arrays. They pickle as the names of their files, and not as their values."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing


class _OnDisk(BackendArray):
    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, basic, lambda index: np.asarray(self._array[index])
        )


def lazily_indexed(array: Any) -> Any:
    return indexing.LazilyIndexedArray(_OnDisk(array))
