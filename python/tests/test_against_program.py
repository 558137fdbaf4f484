"""The module gives what the program gives."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import rangerx
from numpy.typing import NDArray
from program import TEST_DATA, allows_warnings, assert_same, needs_test_data, printed, run

pytestmark = allows_warnings

SHARED = [*sorted(TEST_DATA.glob("recordings/*.sigmf-meta")), *sorted(TEST_DATA.glob("prach/*/*.sigmf-meta"))]


def in_chunks(recording: rangerx.Recording, receiver: rangerx.Receiver, cuts: int) -> NDArray[np.void]:
    length, lost = recording.samples.shape[-1], dict(recording.gaps)
    places = np.random.default_rng(cuts).integers(0, length, cuts)
    # Some chunks are a single sample.
    edges = sorted({0, length, *lost, *places, *(places[::3] + 1)})
    found = []
    for start, end in pairwise(edges):
        receiver.skip(lost.get(start, 0))
        found.append(receiver.push(recording.samples[..., start:end]))
    return np.concatenate([*found, receiver.finish()])


def assert_replays_alike(path: Path, profiles: list[Path]) -> None:
    expected = printed("response", "replay", path, *(f"--config={profile}" for profile in profiles))
    recording = rangerx.read(path)
    assert_same(rangerx.receive(recording, profiles), expected)
    antennas = len(np.atleast_2d(recording.samples))
    for cuts in (1, 30, 1000):
        config = profiles or recording.cell
        receiver = rangerx.Receiver(config, antennas=antennas, sample_rate_hz=recording.sample_rate_hz)
        assert_same(in_chunks(recording, receiver, cuts), expected)


@needs_test_data
@pytest.mark.parametrize("path", SHARED, ids=[path.stem for path in SHARED])
def test_shared_recordings_in_any_chunks(path: Path) -> None:
    cell = path.with_suffix(".toml")
    assert_replays_alike(path, [cell] if cell.exists() else [])


@pytest.mark.parametrize(
    "flags",
    [
        "--config cell-5mhz --set sim.antennas=3",
        "--config cell-10mhz --sample-rate 15.36M --set sim.antennas=2",
        "--config lte-10mhz --set sim.load=0.05",
        "--config nr-n78 --set sim.load=0.05",
    ],
)
def test_synthetic_recordings_with_a_gap_in_any_chunks(flags: str, tmp_path: Path) -> None:
    run("synth", tmp_path / "a", "--duration", 0.05, *flags.split())
    path = tmp_path / "a.sigmf-meta"
    metadata = json.loads(path.read_text())
    # Twenty milliseconds are whole frames of each cell.
    lost = round(0.02 * metadata["global"]["core:sample_rate"])
    metadata["captures"].append({"core:sample_start": 100_000, "core:global_index": 100_000 + lost})
    path.write_text(json.dumps(metadata))
    assert rangerx.read(path).gaps == (rangerx.Gap(100_000, lost),)
    assert_replays_alike(path, [])


def test_a_recording_of_the_slots_only(tmp_path: Path) -> None:
    run("synth", tmp_path / "a", "--duration", 0.03, "--config", "cell-10mhz")
    run("replay", tmp_path / "a", "--record", tmp_path / "b", "--slots-only")
    assert_replays_alike(tmp_path / "b", [])


def test_profiles_and_settings_lie_over_the_stored_cell(tmp_path: Path) -> None:
    run("synth", tmp_path / "a", "--duration", 0.02, "--config", "cell-5mhz")
    (profile := tmp_path / "mine.toml").write_text("[response]\ntarget_power_dbfs = -20\ndelay_bias_samples = 1")
    settings = {"detector.kind": "music", "response": {"delay_bias_samples": np.float32(2.5)}}
    flags = ["--config", profile, "--set", "detector.kind=music", "--set", "response.delay_bias_samples=2.5"]
    found = rangerx.receive(rangerx.read(tmp_path / "a"), profile, settings)
    assert_same(found, printed("response", "replay", tmp_path / "a", *flags))


@pytest.mark.parametrize("profile", ["cell-5mhz", "lte-10mhz"])
def test_simulate_gives_the_samples_and_truth_of_synth(profile: str, tmp_path: Path) -> None:
    run("synth", tmp_path / "a", "--duration", 0.04, "--sample-format", "cf32", "--config", profile, "--set=sim.seed=7")
    scene = rangerx.simulate(profile, {"sim.seed": 7}, slots=3)
    np.testing.assert_array_equal(scene.samples, rangerx.read(tmp_path / "a").samples[: len(scene.samples)])
    truth = [json.loads(line) for line in (tmp_path / "a.truth.jsonl").read_text().splitlines()]
    assert_same(scene.truth, [station for station in truth if station["slot"] < 3])


def test_scan_finds_the_same_bursts(tmp_path: Path) -> None:
    device = "sim.stations=[{subchannel=0, code=7, delay_samples=20, cfo=0, snr_db=15}]"
    run("synth", tmp_path / "a", "--duration", 0.03, "--config", "lte-10mhz", "--set", device)
    recording, expected = rangerx.read(tmp_path / "a"), printed("burst", "scan", tmp_path / "a")
    assert_same(rangerx.scan(recording), expected)
    assert_same(rangerx.scan(recording.samples.astype(np.complex128), recording.sample_rate_hz), expected)


@needs_test_data
@pytest.mark.parametrize(
    "name",
    ["real-lte/early_30.72Msps", "real-lte/offset_15.36Msps", "real-nr/c2_23.04Msps", "real-nr/format-0_23.04Msps"],
)
def test_scan_of_real_captures(name: str) -> None:
    path = TEST_DATA / f"prach/{name}.cf32"
    assert_same(rangerx.scan(rangerx.read(path)), printed("burst", "scan", path))
