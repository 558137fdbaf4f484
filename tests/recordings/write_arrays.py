"""Saves the samples in a.cf32 with NumPy and SciPy, in a folder, under names that say how they are to be read."""

import os
import sys
from typing import Any

import numpy as np
from scipy.io import savemat, wavfile

RATE_HZ = 3_072_000

os.chdir(sys.argv[1])
iq = np.fromfile("a.cf32", np.complex64)
floats = iq.view(np.float32).reshape(-1, 2)
shorts = np.round(floats * 32768).astype(np.int16)
both = np.stack([np.zeros_like(iq), iq])

arrays: dict[str, Any] = {
    "one-complex64": iq,
    "one-complex128": iq.astype(np.complex128),
    "one-big-endian": iq.astype(">c8"),
    "one-row": iq[np.newaxis],
    "one-column": iq[:, np.newaxis],
    "one-pairs": floats,
    "one-short-pairs": shorts,
    "one-big-short-pairs": shorts.astype(">i2"),
    "one-byte-pairs": np.round(floats * 128).astype(np.int8),
    "one-two-rows": np.ascontiguousarray(shorts.T),
    "one-fortran": np.asfortranarray(floats),
    "one-fields": shorts.view([("re", "<i2"), ("im", "<i2")]),
    "second-rows": both,
    "second-columns": np.ascontiguousarray(both.T),
    "second-fortran": np.asfortranarray(both),
    "second-short-pairs": np.stack([np.zeros_like(shorts), shorts]),
    "real": floats.ravel(),
    "long-integers": shorts.astype(np.int64),
    "halves": floats.astype(np.float16),
    "frames": iq.reshape(128, -1),
    "swapped-fields": shorts.view([("q", "<i2"), ("i", "<i2")]),
    "objects": np.array([{"iq": iq}]),
}
for name, array in arrays.items():
    np.save(name, array)
for version in (2, 3):
    with open(f"one-version-{version}.npy", "wb") as file:
        np.lib.format.write_array(file, iq, version=(version, 0))

np.savez("one-stored", samples=iq, fs=RATE_HZ, note="roof", taps=np.ones(9, complex))
np.savez_compressed("one-compressed", I=floats[:, 0], Q=floats[:, 1], sample_rate=float(RATE_HZ))
np.savez("several", rx=iq, tx=iq[::-1])
np.savetxt("one-floats.txt", floats)
np.savetxt("one-headed.csv", floats[:, ::-1], delimiter=",", header="imag,real")
wavfile.write("one-scipy.wav", RATE_HZ, floats)

variables: dict[str, dict[str, Any]] = {
    "one-single": {"x": iq},
    "one-double": {"a_long_name_for_the_samples": iq.astype(np.complex128)[:, np.newaxis], "Fs": RATE_HZ, "who": "me"},
    "one-rows": {"iq": shorts.T, "flags": np.ones(5000, bool)},
    "one-columns": {"iq": floats},
    "one-named": {"Q": shorts[:, 1], "I": shorts[:, 0], "t": np.arange(len(iq)) / RATE_HZ},
    "one-structure": {"capture": {"note": "roof", "rx": {"samples": iq}, "SampleRate": RATE_HZ, "none": []}},
    "one-cell": {"runs": np.array([iq, "roof"], dtype=object)},
    "one-analyser": {"Y": iq, "XDelta": 1 / RATE_HZ, "InputCenter": 9.15e8},
    "second-rows": {"x": both},
    "second-columns": {"x": both.T},
    "several": {"rx": iq, "tx": iq[::-1], "a": floats[:, 0], "b": floats[:, 1]},
}
for name, contents in variables.items():
    savemat(f"{name}.mat", contents)
    savemat(f"{name}-v7.mat", contents, do_compression=True)
savemat("old.mat", {"x": iq}, format="4")
