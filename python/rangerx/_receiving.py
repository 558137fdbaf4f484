"""From samples to stations."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import ConfigLike, Settings, as_count, as_rows, load_config
from ._recordings import Recording

# `analyse` looks whether its slot has come after each piece of this length.
_PIECE_SAMPLES = 1 << 18


class _Stream:
    """An array or a recording, in one form."""

    def __init__(self, samples: ArrayLike | Recording, sample_rate_hz: float | None) -> None:
        recording = samples if isinstance(samples, Recording) else None
        self.rows = as_rows(samples.samples if isinstance(samples, Recording) else samples)
        self.cell = recording.cell if recording else None
        self.gaps = recording.gaps if recording else ()
        self.rate_hz = recording.sample_rate_hz if recording and sample_rate_hz is None else sample_rate_hz
        self.is_rate_missing = recording is not None and self.rate_hz is None

    def runs(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Each unbroken run, with the samples that were lost ahead of it."""
        starts = [(0, 0), *self.gaps]
        for (start, lost_samples), (end, _) in zip(starts, [*self.gaps, (None, 0)], strict=True):
            yield as_count(lost_samples, "lost_samples"), self.rows[:, start:end]

    def receiver(self, config: ConfigLike, settings: Settings) -> _native.Receiver:
        loaded = load_config(config, settings, self.cell)
        rate_hz = loaded.sample_rate_hz if self.rate_hz is None else self.rate_hz
        if self.is_rate_missing:
            _warn(f"the recording states no sample rate; assuming the cell's {rate_hz / 1e6:g} Msps", depth=2)
        return _native.Receiver(loaded, len(self.rows), rate_hz)


def _warn(message: str, depth: int = 1) -> None:
    warnings.warn(message, _native.RangerxWarning, stacklevel=2 + depth)


def receive(
    samples: ArrayLike | Recording,
    config: ConfigLike = None,
    settings: Settings = None,
    *,
    sample_rate_hz: float | None = None,
) -> NDArray[np.void]:
    """Finds and measures the stations in a stream that starts with a frame.

    Args:
        samples: Complex samples, as a vector or with a row for each antenna, or a `Recording`.
        config: A profile's name, a TOML file, or a list of them, as `--config` takes. The default is the cell that a
            recording stores, or else "reference".
        settings: Single keys, as `--set` takes, such as `{"detector.kind": "music"}`.
        sample_rate_hz: The samples' rate, if it is not the recording's or the cell's. They are then resampled.

    Returns:
        A structured array with a row for each station in each slot, and the fields of the program's `response`. Slots
        that a gap touches, or that are silent or not finite, are skipped, and a warning counts them.

    Raises:
        TypeError: The samples are not complex.
        ValueError: The shape, the rate or the configuration is refused.
    """
    stream = _Stream(samples, sample_rate_hz)
    receiver = stream.receiver(config, settings)
    for lost_samples, run in stream.runs():
        receiver.skip(lost_samples)
        receiver.push(run)
    receiver.finish()
    if skipped := receiver.skipped_slots:
        _warn(f"{skipped} slot{'' if skipped == 1 else 's'} skipped: in a gap, silent, or with NaN or infinity")
    return receiver.take_responses()


class Receiver:
    """Receives a stream that comes in chunks of any size. The responses do not depend on where it is cut.

    The arguments are those of `receive`. One thread at a time may use a receiver.
    """

    def __init__(
        self,
        config: ConfigLike = "reference",
        settings: Settings = None,
        *,
        antennas: int = 1,
        sample_rate_hz: float | None = None,
    ) -> None:
        loaded = load_config(config, settings)
        self._antennas = as_count(antennas, "antennas")
        rate_hz = loaded.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
        self._native = _native.Receiver(loaded, self._antennas, rate_hz)

    def push(self, samples: ArrayLike) -> NDArray[np.void]:
        """Takes the next chunk, and returns the responses for the slots that it completes.

        After Ctrl-C, `position` says how far it got, and the next call returns the responses up to there too.
        """
        rows = as_rows(samples)
        if len(rows) != self._antennas:
            raise ValueError(f"the receiver was made with antennas={self._antennas}, and the shape is {rows.shape}")
        self._native.push(rows)
        return self._native.take_responses()

    def skip(self, lost_samples: int) -> None:
        """Notes that samples were lost here, so that later slots stay on the frame grid."""
        self._native.skip(as_count(lost_samples, "lost_samples"))

    def finish(self) -> NDArray[np.void]:
        """Ends the stream. A receiver that resamples holds a few samples back, which may complete a last slot."""
        self._native.finish()
        return self._native.take_responses()

    @property
    def position(self) -> int:
        """The samples taken so far, lost ones included."""
        return self._native.position

    @property
    def skipped_slots(self) -> int:
        """The slots so far that a gap touched, or that were silent or not finite."""
        return self._native.skipped_slots


def scan(samples: ArrayLike | Recording, sample_rate_hz: float | None = None) -> NDArray[np.void]:
    """Finds LTE and NR random access preambles on the first antenna, knowing only the sample rate.

    Returns:
        A structured array with a row for each burst, and the fields that `rangerx scan` prints.

    Raises:
        TypeError: The samples are not complex.
        ValueError: The shape or the rate is refused, or there is no rate.
    """
    stream = _Stream(samples, sample_rate_hz)
    if stream.rate_hz is None:
        raise ValueError("a scan needs the samples' true rate; give sample_rate_hz")
    scanner = _native.Scanner(stream.rate_hz)
    for lost_samples, run in stream.runs():
        if lost_samples:
            scanner.skip(lost_samples)
        scanner.push(run[:1])
    return scanner.finish()


class Trace(NamedTuple):
    """A curve to plot. `y` is a linear power."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]


class Working(NamedTuple):
    """One subchannel of one slot, step by step. What the cell's family does not have is empty.

    Attributes:
        responses: What `receive` gives for this slot and subchannel.
        eigenvalues: Ranging: of the covariance, largest first, over the noise.
        music_spectra: Ranging: for each code, against the carrier offset in hertz.
        delay_profiles: For each code that MUSIC found, or for every preamble, against the delay in samples.
        envelope: PRACH: the power of the band, against the samples since the start of the occasion.
    """

    responses: NDArray[np.void]
    eigenvalues: NDArray[np.float64]
    music_spectra: dict[int, Trace]
    delay_profiles: dict[int, Trace]
    envelope: Trace


def _trace(points: list[tuple[float, float]]) -> Trace:
    return Trace(*np.array(points, np.float64).reshape(-1, 2).T)


def analyse(
    samples: ArrayLike | Recording,
    config: ConfigLike = None,
    settings: Settings = None,
    *,
    slot: int = 0,
    subchannel: int = 0,
    sample_rate_hz: float | None = None,
) -> Working:
    """Shows the receiver's working for one subchannel of one slot. The other arguments are those of `receive`.

    Raises:
        ValueError: As for `receive`, or the slot is missing, silent or not finite.
    """
    stream = _Stream(samples, sample_rate_hz)
    receiver = stream.receiver(config, settings)
    receiver.watch(as_count(slot, "slot"), as_count(subchannel, "subchannel"))
    for lost_samples, run in stream.runs():
        receiver.skip(lost_samples)
        for start in range(0, run.shape[1], _PIECE_SAMPLES):
            if receiver.working() is None:
                receiver.push(run[:, start : start + _PIECE_SAMPLES])
    receiver.finish()
    if (working := receiver.working()) is None:
        raise ValueError(f"slot {slot} is not in the samples, or a gap touches it")
    (eigenvalues, spectra, profiles, envelope), responses = working, receiver.take_responses()
    return Working(
        responses[(responses["slot"] == slot) & (responses["subchannel"] == subchannel)],
        np.array(eigenvalues, np.float64),
        {code: _trace(points) for code, points in spectra},
        {code: _trace(points) for code, points in profiles},
        _trace(envelope),
    )
