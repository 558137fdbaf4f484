"""From the forms that callers use to the ones that the library takes."""

import json
import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Profile: TypeAlias = str | os.PathLike[str]
Cell: TypeAlias = Mapping[str, Mapping[str, Any]]
ConfigLike: TypeAlias = Profile | Sequence[Profile] | Cell | None
Settings: TypeAlias = Mapping[str, Any] | None

MAX_ANTENNAS = 4


def load_config(config: ConfigLike, settings: Settings, stored: Cell | None = None) -> _native.Config:
    """Layers them as the program does: what a recording stores, then the profiles, then single keys."""
    profiles: Sequence[Profile] = []
    if isinstance(config, Mapping):
        stored = config
    elif isinstance(config, str | os.PathLike):
        profiles = [config]
    elif isinstance(config, Sequence):
        profiles = config
    elif config is not None:
        raise TypeError(f"config must be a profile's name, a path or a list of them, not {type(config).__name__}")
    if not isinstance(settings, Mapping | None):
        raise TypeError('settings must be a dict, such as {"waveform.blocks": 8}')
    text = None if stored is None else json.dumps(stored)
    return _native.Config(text, [os.fspath(profile) for profile in profiles], list(_assignments(settings or {})))


def _assignments(settings: Mapping[str, Any], section: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and not section and "." not in key:
            yield from _assignments(value, f"{key}.")
        else:
            # A string is passed as it would be typed after --set.
            yield f"{section}{key}={value if isinstance(value, str) else _toml(value, key)}"


def _toml(value: object, key: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(name)} = {_toml(each, key)}" for name, each in value.items()) + "}"
    if isinstance(value, Sequence):
        return "[" + ", ".join(_toml(each, key) for each in value) + "]"
    raise TypeError(f"{key}: a setting must be a number, a string, a bool, a list or a dict, not {value!r}")


def as_rows(samples: ArrayLike) -> NDArray[Any]:
    """A view with a row for each antenna. Only what the library cannot walk in place is copied."""
    if isinstance(samples, str | bytes | os.PathLike):
        raise TypeError("samples must be an array; open a file with rangerx.read(path)")
    array = np.asarray(samples)
    if array.dtype.kind != "c":
        kind = "real-valued" if array.dtype.kind in "fiu" else "not numbers"
        raise TypeError(f"the samples are {kind} ({array.dtype}); ranging needs complex (IQ) samples")
    if isinstance(samples, np.ma.MaskedArray):
        array = np.asarray(samples.filled(np.nan))
    if array.ndim not in (1, 2):
        raise ValueError(f"samples must be a vector, or have a row for each antenna; the shape is {array.shape}")
    rows = np.atleast_2d(array)
    if not 1 <= len(rows) <= MAX_ANTENNAS:
        advice = "; pass samples.T" if 1 <= rows.shape[1] <= MAX_ANTENNAS else ""
        raise ValueError(f"samples need a row for each of 1 to {MAX_ANTENNAS} antennas, not {rows.shape}{advice}")
    is_native = rows.dtype in (np.complex64, np.complex128) and rows.flags.aligned
    if is_native and all(stride % rows.itemsize == 0 for stride in rows.strides):
        return rows
    return rows.astype(np.complex64, order="C")


def as_count(value: int, name: str, least: int = 0) -> int:
    """A whole number, in the range of the stream index."""
    count = operator.index(value)
    if not least <= count <= 1 << 60:
        raise ValueError(f"{name} must be from {least} to 2^60, not {count}")
    return count
