"""Arrays in every layout, mistakes, and how a long call behaves."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import rangerx
from numpy.typing import NDArray
from program import allows_warnings

SLOT = 5120
STATION = {"subchannel": 2, "code": 1, "delay_samples": 100, "cfo": 0.02, "snr_db": 20}
SETTINGS = {"sim.stations": [STATION], "sim.channel": "cable"}
ONE = rangerx.simulate(settings=SETTINGS, slots=8).samples
TWO = rangerx.simulate(settings={**SETTINGS, "sim.antennas": 2}, slots=8).samples


def in_records(samples: NDArray[Any]) -> NDArray[Any]:
    """With a stride that is no multiple of the size of a sample."""
    records = np.zeros(samples.shape, [("iq", np.complex64), ("gain", np.float32)])
    records["iq"] = samples
    return records["iq"]


def unaligned(samples: NDArray[Any]) -> NDArray[Any]:
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1).reshape(samples.shape)


LAYOUTS: dict[str, Callable[[NDArray[Any]], Any]] = {
    "double": lambda samples: samples.astype(np.complex128),
    "long double": lambda samples: samples.astype(np.clongdouble),
    "big-endian": lambda samples: samples.astype(">c8"),
    "strided": lambda samples: np.repeat(samples, 3, axis=-1)[..., ::3],
    "backwards": lambda samples: samples[..., ::-1].astype(np.complex128, order="C")[..., ::-1],
    "columns": np.asfortranarray,
    "in records": in_records,
    "unaligned": unaligned,
    "list": lambda samples: samples.tolist(),
}


def test_the_station_is_measured_and_fits_a_data_frame() -> None:
    table = pd.DataFrame(rangerx.receive(ONE))
    assert list(table.slot) == list(range(8)) and set(zip(table.subchannel, table.code, strict=True)) == {(2, 1)}
    assert np.allclose(table.delay_samples, 100, atol=0.3) and np.allclose(table.cfo_hz, 60, atol=10)
    assert set(table.status) == {"continue"} and table.collision.dtype == bool


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_in_memory_changes_nothing(layout: str) -> None:
    for samples in (ONE, TWO):
        expected = rangerx.receive(samples)
        assert len(expected) == 8
        np.testing.assert_array_equal(rangerx.receive(LAYOUTS[layout](samples)), expected)


def test_no_samples_give_no_rows() -> None:
    assert rangerx.receive(ONE[:0]).dtype == rangerx.receive(ONE).dtype and len(rangerx.receive(ONE[:0])) == 0


def test_nan_and_masked_samples_cost_their_slot_and_are_counted() -> None:
    spoiled, receiver = ONE.copy(), rangerx.Receiver()
    spoiled[SLOT + 2000] = np.nan
    for samples in (spoiled, np.ma.array(ONE, mask=np.isnan(spoiled))):
        with pytest.warns(rangerx.RangerxWarning, match="1 slot skipped") as caught:
            assert list(rangerx.receive(samples)["slot"]) == [0, 2, 3, 4, 5, 6, 7]
        assert caught[0].filename == __file__
    receiver.push(spoiled)
    receiver.skip(SLOT)
    assert (receiver.push(ONE[:SLOT])["slot"][0], receiver.skipped_slots, receiver.position) == (9, 2, 10 * SLOT)


MISTAKES: list[tuple[Callable[[], object], type[Exception], str]] = [
    (lambda: rangerx.receive(ONE.real), TypeError, "real-valued"),
    (lambda: rangerx.receive("a.cf32"), TypeError, "rangerx.read"),
    (lambda: rangerx.receive(TWO.T), ValueError, "pass samples.T"),
    (lambda: rangerx.receive(TWO[np.newaxis]), ValueError, "a row for each antenna"),
    (lambda: rangerx.receive(ONE, "cell-7mhz"), ValueError, "not a built-in profile"),
    (lambda: rangerx.receive(ONE, settings={"waveform.block": 8}), ValueError, "unknown key"),
    (lambda: rangerx.receive(ONE, settings={"waveform.blocks": 1}), ValueError, "waveform.blocks"),
    (lambda: rangerx.receive(ONE, settings={"waveform.blocks": None}), TypeError, "waveform.blocks"),
    (lambda: rangerx.receive(ONE, sample_rate_hz=1e6), ValueError, "too low for this cell"),
    (lambda: rangerx.Receiver(antennas=5), ValueError, "1 to 4"),
    (lambda: rangerx.Receiver().push(TWO), ValueError, "antennas=1"),
    (lambda: rangerx.Receiver().skip(-1), ValueError, "lost_samples"),
    (lambda: rangerx.scan(ONE), ValueError, "sample_rate_hz"),
    (lambda: rangerx.scan(ONE, -1), ValueError, "cannot scan"),
    (lambda: rangerx.simulate(slots=0), ValueError, "slots"),
    (lambda: rangerx.analyse(ONE, slot=8), ValueError, "slot 8 is not in the samples"),
    (lambda: rangerx.analyse(ONE, subchannel=8), ValueError, "0 to 7"),
    (lambda: rangerx.analyse(0 * ONE), ValueError, "silent"),
    (lambda: rangerx.read("missing.cf32"), FileNotFoundError, "missing.cf32"),
    (lambda: rangerx.read(__file__), ValueError, "starts with text"),
    (lambda: rangerx.read(__file__, sample_format="rf32"), ValueError, "real-valued"),
    (lambda: rangerx.read(__file__, full_scale=0), ValueError, "full scale"),
]


@pytest.mark.parametrize(("call", "kind", "message"), MISTAKES, ids=[mistake[2] for mistake in MISTAKES])
def test_mistakes_raise_ordinary_exceptions(call: Callable[[], object], kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        call()


def test_read_takes_the_flags_and_passes_on_the_warnings(tmp_path: Path) -> None:
    (tmp_path / "a.dat").write_bytes(b"header" + (4 * TWO).tobytes())
    flags: dict[str, Any] = {"sample_format": "cf32", "header_bytes": 6, "full_scale": 4, "channels": 2, "planar": True}
    recording = rangerx.read(tmp_path / "a.dat", **flags, channel=1, swap_iq=True, sample_rate_hz=5e6)
    np.testing.assert_array_equal(recording.samples, 1j * TWO[1].conj())
    assert (recording.sample_rate_hz, recording.cell, recording.gaps) == (5e6, None, ())
    np.savez(tmp_path / "b.npz", a=ONE.real, b=ONE.imag, both=TWO)
    np.testing.assert_array_equal(rangerx.read(tmp_path / "b.npz", variable="a,b").samples, ONE)
    (tmp_path / "c.cf32").write_bytes(ONE.tobytes()[:-3])
    with pytest.warns(rangerx.RangerxWarning, match="ends 5 bytes into a sample"):
        cut = rangerx.read(tmp_path / "c.cf32")
    with pytest.warns(rangerx.RangerxWarning, match="assuming the cell's 3.072 Msps"):
        assert len(rangerx.receive(cut)) == 7


def test_the_working_of_a_ranging_slot_peaks_at_the_station() -> None:
    working = rangerx.analyse(TWO, slot=3, subchannel=2)
    np.testing.assert_array_equal(working.responses, rangerx.receive(TWO)[3:4])
    assert working.eigenvalues[0] > 100 and np.allclose(working.eigenvalues[1:], 1, atol=0.5)
    assert list(working.music_spectra) == [1, 2, 3] and list(working.delay_profiles) == [1]
    spectrum, profile = working.music_spectra[1], working.delay_profiles[1]
    assert abs(spectrum.x[spectrum.y.argmax()] - 60) < 10
    # The comb repeats the path, with nearly its full height, every 16 samples.
    assert profile.y[profile.x == 100][0] > 0.99 * profile.y.max() > 10 * profile.y[profile.x == 108][0]


def test_the_working_of_a_prach_occasion_peaks_at_the_device() -> None:
    device = {**STATION, "subchannel": 0, "code": 7, "delay_samples": 60}
    scene = rangerx.simulate("lte-10mhz", {**SETTINGS, "sim.stations": [device]}, slots=2)
    working = rangerx.analyse(scene.samples, "lte-10mhz", slot=1)
    code, profile = max(working.delay_profiles.items(), key=lambda entry: entry[1].y.max())
    assert (code, len(working.delay_profiles), list(working.responses["code"])) == (7, 64, [7])
    assert abs(profile.x[profile.y.argmax()] - 60) < 8
    assert working.envelope.y[5] > 10 * working.envelope.y[-1]


def test_contiguous_samples_are_not_copied() -> None:
    # A copy of these 800 MB would not fit in the room that is left.
    script = """if True:
        import resource, numpy, rangerx
        receiver, samples = rangerx.Receiver("cell-10mhz"), numpy.zeros(100_000_000, numpy.complex64)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000, -1))
        receiver.push(samples)
        print(receiver.position)
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "100000000\n"


ENDLESS = np.broadcast_to(np.complex64(0.1), 1 << 50)


@allows_warnings
@pytest.mark.parametrize("name", ["receive", "scan", "simulate"])
def test_another_thread_runs_during_a_long_call_and_ctrl_c_ends_it(name: str) -> None:
    calls: dict[str, Callable[[], object]] = {
        "receive": lambda: rangerx.receive(ENDLESS),
        "scan": lambda: rangerx.scan(ENDLESS, 2e6),
        "simulate": lambda: rangerx.simulate(slots=100_000),
    }
    # The timer's thread can only send the signal if the call has let go of the GIL.
    timer = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        calls[name]()
