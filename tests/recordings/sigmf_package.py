"""Lets the tests write recordings with the sigmf package, and check ours with it."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import sigmf


def write(samples_path: Path) -> None:
    """Saves cf32 samples at 3.072 Msps as a pair and as each kind of archive."""
    recording = sigmf.fromarray(np.fromfile(samples_path, np.complex64))
    recording.set_global_field("core:sample_rate", 3_072_000)
    recording.add_annotation(0, 100, {"core:label": "start"})
    for name in ["pair", "tar.sigmf", "gz.sigmf.gz", "xz.sigmf.xz", "zip.sigmf.zip"]:
        recording.tofile(samples_path.with_name(name))


def check(metadata_path: Path) -> None:
    """Validates a recording, and prints what the package finds in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        recording = sigmf.fromfile(metadata_path)
        recording.validate()
    samples = recording.read_samples()
    power_dbfs = 10 * np.log10(np.mean(np.abs(samples) ** 2))
    found = {"samples": len(samples), "power_dbfs": float(power_dbfs), "annotations": len(recording.get_annotations())}
    print(json.dumps(found))


if __name__ == "__main__":
    action = {"write": write, "check": check}[sys.argv[1]]
    for argument in sys.argv[2:]:
        action(Path(argument))
