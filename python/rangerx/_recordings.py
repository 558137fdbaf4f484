"""Samples from a file or from the simulator."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import ConfigLike, Settings, as_count, load_config


class Gap(NamedTuple):
    """`lost_samples` are missing just ahead of `samples[..., position]`."""

    position: int
    lost_samples: int


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples with all that is known of them. `receive`, `analyse` and `scan` take it in place of an array.

    Attributes:
        samples: complex64 with full scale as 1: a vector, or a row for each of several antennas.
        sample_rate_hz: None if nothing states it.
        frequency_hz: The carrier, if it is stated.
        cell: The configuration that it was made with, by section and key. It can be passed as `config`.
        gaps: Where samples were lost. One at position 0 places the recording in a longer stream.
    """

    samples: NDArray[np.complex64]
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    cell: dict[str, dict[str, Any]] | None = field(default=None, repr=False)
    gaps: tuple[Gap, ...] = ()


class Simulation(NamedTuple):
    """A simulated cell.

    Attributes:
        samples: complex64: a vector, or a row for each of `sim.antennas`.
        truth: A row for each station sent: slot, subchannel, code, delay_samples, cfo and snr_db.
        sample_rate_hz: The cell's.
    """

    samples: NDArray[np.complex64]
    truth: NDArray[np.void]
    sample_rate_hz: float


def _stacked(rows: list[NDArray[np.complex64]]) -> NDArray[np.complex64]:
    return rows[0] if len(rows) == 1 else np.stack(rows)


def read(
    path: str | os.PathLike[str],
    *,
    sample_format: str | None = None,
    sample_rate_hz: float | None = None,
    full_scale: float | None = None,
    swap_iq: bool = False,
    channels: int | None = None,
    planar: bool = False,
    channel: int | Sequence[int] = (),
    header_bytes: int | None = None,
    recording: str | None = None,
    variable: str | Sequence[str] = (),
    ignore_extensions: bool = False,
) -> Recording:
    """Reads any file that `rangerx replay` reads into memory, at the file's own rate.

    The keywords are the program's flags for reading, and each overrides what the file says.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is damaged, or ambiguous. The message names the flag that settles it.
    """
    flags: dict[str, object] = {
        "sample_format": sample_format,
        "sample_rate_hz": sample_rate_hz,
        "full_scale": full_scale,
        "swap_iq": swap_iq,
        "channels": None if channels is None else as_count(channels, "channels"),
        "planar": planar,
        "channel": [as_count(each, "channel") for each in np.atleast_1d(np.asarray(channel, object))],
        "header_bytes": None if header_bytes is None else as_count(header_bytes, "header_bytes"),
        "recording": recording,
        "variable": variable.split(",") if isinstance(variable, str) else list(variable),
        "ignore_extensions": ignore_extensions,
    }
    rows, gaps, rate_hz, frequency_hz, stored = _native.read(path, flags)
    if gaps:
        warnings.warn(
            f"{os.fspath(path)} has gaps, so its samples alone are off the frame grid; pass on the whole recording",
            _native.RangerxWarning,
            stacklevel=2,
        )
    cell = None if stored is None else json.loads(stored)
    return Recording(_stacked(rows), rate_hz, frequency_hz, cell, tuple(Gap(*gap) for gap in gaps))


def simulate(config: ConfigLike = "reference", settings: Settings = None, *, slots: int = 10) -> Simulation:
    """Simulates a cell from the start of its stream to the end of so many slots.

    The `sim` keys of `settings` say who sends, and through what channel. The same seed gives the same samples.

    Raises:
        ValueError: The configuration is refused.
    """
    loaded = load_config(config, settings)
    rows, truth = _native.simulate(loaded, as_count(slots, "slots", least=1))
    return Simulation(_stacked(rows), truth, loaded.sample_rate_hz)
