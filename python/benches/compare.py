"""Times `rangerx.receive` and the Rust `Receiver` in turns, on the same long array. Needs a release build installed."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import rangerx

SAMPLES = 20_000_000
ROUNDS = 25
RUST = ["cargo", "bench", "--locked", "--quiet", "--bench", "receiver", "--"]


def compare(profile: str, folder: Path) -> None:
    # Forty slots make whole frames in each of the cells, but only from the end of one slot to that of another.
    first, both = (rangerx.simulate(profile, slots=slots).samples for slots in (40, 80))
    samples = np.concatenate([first, np.resize(both[len(first) :], SAMPLES - len(first))])
    samples.tofile(folder / "long.cf32")
    command = [*RUST, str(folder / "long.cf32"), profile]
    times = []
    with subprocess.Popen(
        command, cwd=Path(__file__).parents[1], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as rust:
        assert rust.stdin and rust.stdout
        for _ in range(ROUNDS):
            rust.stdin.write(b"\n")
            rust.stdin.flush()
            rust_s, count = rust.stdout.readline().split()
            started = time.perf_counter()
            responses = rangerx.receive(samples, profile)
            times.append((float(rust_s), time.perf_counter() - started))
            assert len(responses) == int(count) > 0
    rust_ms, python_ms = (1e3 * min(side) for side in zip(*times, strict=True))
    median = statistics.median(python / rust for rust, python in times)
    print(f"{profile:12}{int(count):10}{rust_ms:12.1f}{python_ms:12.1f}{python_ms / rust_ms:10.2f}{median:14.2f}")


if __name__ == "__main__":
    print(f"{SAMPLES} samples, the best of {ROUNDS} turns")
    print(f"{'cell':12}{'responses':>10}{'Rust, ms':>12}{'Python, ms':>12}{'ratio':>10}{'median ratio':>14}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in ["reference", "cell-10mhz", "lte-10mhz"]:
            compare(name, Path(scratch))
