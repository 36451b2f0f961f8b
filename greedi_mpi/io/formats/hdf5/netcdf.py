"""netCDF-4: missing values, packed numbers, and the variables that only describe others."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.io.formats.hdf5.files import attribute
from greedi_mpi.io.source import working_type

# What an unwritten cell holds. Bytes have none, as any of their few values may be data.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def is_variable(dataset: Any) -> bool:
    if "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs:
        return True
    # Older libraries only mark the dimensions.
    scales = (scale for axis in dataset.dims for scale in axis.values())
    return "DIMENSION_LIST" in dataset.attrs and any("_Netcdf4Dimid" in s.attrs for s in scales)


def is_bare_dimension(dataset: Any) -> bool:
    return attribute(dataset, "NAME").startswith("This is a netCDF dimension but not")


def coordinates(datasets: list[Any]) -> set[Any]:
    """Dimension scales, and what other variables name as their coordinates or cell bounds."""
    named = {
        name
        for dataset in datasets
        for key in ("coordinates", "bounds", "climatology")
        for name in attribute(dataset, key).split()
    }
    return {
        dataset
        for dataset in datasets
        if attribute(dataset, "CLASS") == "DIMENSION_SCALE" or dataset.name.split("/")[-1] in named
    }


class Decoding:
    """From stored numbers to what they mean. Missing values are declared as stored."""

    def __init__(self, dataset: Any) -> None:
        def numbers(name: str) -> list[Any]:
            values = np.ravel(dataset.attrs.get(name, ()))
            return list(values) if values.dtype.kind in "iuf" else []

        kind, self.is_netcdf = dataset.dtype.base, is_variable(dataset)
        self.fills = numbers("_FillValue")
        if self.is_netcdf and not self.fills and kind.str[1:] in _DEFAULT_FILLS:
            self.fills = [kind.type(_DEFAULT_FILLS[kind.str[1:]])]
        self.fills += numbers("missing_value")
        self._scale, self._offset = numbers("scale_factor")[:1], numbers("add_offset")[:1]
        self.is_packed = bool(self._scale or self._offset)
        both = numbers("valid_range")
        self._least = (both[:1] or numbers("valid_min")[:1]) * self.is_netcdf
        self._most = (both[1:2] or numbers("valid_max")[:1]) * self.is_netcdf
        self._unsigned = kind.kind == "i" and attribute(dataset, "_Unsigned").lower() == "true"
        self.alters = bool(self.is_packed or self._least or self._most or self._unsigned)
        """Whether it takes more than blanking `fills`."""
        exact = np.float64 if self.is_packed else np.float32
        self.dtype = np.promote_types(working_type(kind), exact)

    def blanked(self, stored: Array) -> Array:
        """The meant values, with NaN for the missing ones."""
        if not self.alters and not self.fills:
            return stored
        missing = np.zeros(stored.shape, bool)
        for fill in self.fills:
            missing |= stored == _rounded(fill, stored.dtype)
        if self._unsigned:
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        for limits, beyond in ((self._least, np.less), (self._most, np.greater)):
            for limit in limits:
                # Some writers give a packed variable's range as floats, after unpacking.
                if not (self.is_packed and limit.dtype.kind == "f" and stored.dtype.kind != "f"):
                    limit = limit.astype(stored.dtype) if self._unsigned else limit
                    missing |= beyond(stored, _rounded(limit, stored.dtype))
        values = stored.astype(self.dtype)
        for scale in self._scale:
            values *= scale
        for offset in self._offset:
            values += offset
        values[missing] = np.nan
        return values


def _rounded(value: Any, kind: Any) -> Any:
    """A float32 variable holds -999.9 as its nearest float32."""
    with np.errstate(over="ignore"):
        return kind.type(value) if kind.kind == "f" else value
