"""Writes a small file of every form into FOLDER/corpus, and the files that some need beside them into FOLDER."""

import gzip
import io
import json
import lzma
import struct
import subprocess
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.io import savemat

# The first byte of an input, as src/recording.rs reads it.
METADATA, BY_CONTENT, ARCHIVE, SDRIQ, DETACHED, PORTAPACK, DATASET, MESSAGES = range(8)

DATA = bytes(range(64))
IQ = np.arange(24, dtype=np.float32).view(np.complex64)
SIGMF = json.dumps(
    {
        "global": {
            "core:datatype": "ci16_le",
            "core:sample_rate": "1e6",
            "core:num_channels": 2,
            "core:offset": 1,
            "core:trailing_bytes": 3,
            "core:dataset": "a.sigmf-data",
            "core:extensions": [{"name": "x", "optional": True}],
            "rangerx:slots_only": True,
            "rangerx:full_scale": 2048,
            "sdrangel:rx_bits": 24,
        },
        "captures": [
            {"core:sample_start": 1, "core:header_bytes": 4, "core:datetime": "2024-01-01T00:00:00Z"},
            {"core:sample_start": 4, "core:global_index": 99, "rangerx:lost": [20, 30], "rangerx:timed": False},
        ],
    }
).encode()


def saved(write: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def write_tar(file: io.BytesIO) -> None:
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in [("a/a.sigmf-meta", SIGMF), ("a/a.sigmf-data", DATA)]:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def write_zip(file: io.BytesIO) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.sigmf-meta", SIGMF)
        archive.writestr("a.sigmf-data", DATA, zipfile.ZIP_DEFLATED)


def zstd(content: bytes) -> bytes:
    return subprocess.run(["zstd", "-c"], input=content, capture_output=True, check=True).stdout


def symbol(text: str) -> bytes:
    return struct.pack(">BH", 2, len(text)) + text.encode()


def stamp(seconds: int) -> bytes:
    return struct.pack(">BIBQBd", 12, 2, 11, seconds, 4, 0.5)


def gnuradio_header(seconds: int) -> bytes:
    fields = {key: struct.pack(">BQ", 11, value) for key, value in [("strt", 150), ("bytes", len(DATA))]}
    fields |= {key: struct.pack(">BI", 3, value) for key, value in [("type", 1), ("size", 4), ("version", 0)]}
    fields |= {"rx_time": stamp(seconds), "rx_rate": struct.pack(">Bd", 4, 1e6), "cplx": b"\0"}
    return b"".join(b"\x09\x07" + symbol(key) + value for key, value in fields.items()) + b"\x06\x06"


def message(index: int) -> bytes:
    tag = struct.pack("<Q", index + 1) + symbol("rx_time") + stamp(index) + b"\x0a\x08\0\0\0\x01\x01\0abcd"
    return struct.pack("<HBQQ", 0x5FF0, 1, index, 1) + tag + DATA + b"|"


def seeds() -> list[tuple[int, bytes]]:
    wav_format = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 256, 1024, 4, 16)
    wav = b"RIFF\0\0\0\0WAVE" + wav_format + b"data\x40\0\0\0" + DATA + b"LIST\0\0\0\0"
    rf64 = b"RF64\0\0\0\0WAVEds64" + struct.pack("<IQQ", 16, 0, 64) + wav_format + b"data\xff\xff\xff\xff" + DATA
    blue = b"BLUEEEEIEEEI" + struct.pack("<20xddI2s210xd240x", 512, 64, 1000, b"CI", 1e-6) + DATA
    sdriq = struct.pack("<IQQII", 256, 0, 0, 24, 0)
    variables = {"s": {"x": IQ, "Fs": 1e6}, "I": IQ.real, "Q": IQ.imag, "c": np.array([IQ, "a"], dtype=object)}
    tar = saved(write_tar).rstrip(b"\0") + bytes(512)
    by_content = [
        wav + wav,
        rf64,
        blue,
        b"ZIQ_\0\x10" + struct.pack("<QQ", 256, 2) + b"{}" + DATA,
        b"ZIQ_\x01\x08" + struct.pack("<QQ", 256, 0) + zstd(DATA),
        b"{TYPE:SMU-WV,0}{CLOCK:1e6}{EMPTYTAG-2:# }{WAVEFORM-65:#" + DATA + b"}",
        b"t;I;Q\r\n" + b"0,5;1;-2\r\n" * 6,
        b"1, 2\n" * 6,
        b'<?xml version="1.0"?><header/>' + DATA,
        b'{"collection": {"core:streams": [{"name": "a"}]}}',
        gnuradio_header(0) + DATA + gnuradio_header(1) + DATA,
        saved(lambda file: np.save(file, IQ.reshape(2, -1))),
        saved(lambda file: np.save(file, IQ.view([("re", "<i2"), ("im", "<i2")]))),
        saved(lambda file: np.savez_compressed(file, x=IQ, fs=1e6)),
        saved(lambda file: savemat(file, variables)),
        saved(lambda file: savemat(file, {"x": IQ.reshape(-1, 2)})),
        saved(lambda file: savemat(file, {"x": IQ}, do_compression=True)),
        gzip.compress(wav),
        zstd(DATA),
    ]
    return [
        *((BY_CONTENT, content) for content in by_content),
        *((ARCHIVE, content) for content in [tar, gzip.compress(tar), lzma.compress(tar), saved(write_zip)]),
        (METADATA, SIGMF),
        (SDRIQ, sdriq + struct.pack("<I", zlib.crc32(sdriq)) + DATA),
        (DETACHED, gnuradio_header(0) + gnuradio_header(1)),
        (PORTAPACK, b"sample_rate=500000\r\ncenter_frequency=433920000\r\n"),
        (DATASET, wav),
        (MESSAGES, message(0) + message(20) + b"|" + DATA),
    ]


def main() -> None:
    folder = Path(sys.argv[1])
    (folder / "corpus").mkdir(exist_ok=True)
    for name in ["a.sigmf-data", "c.dat", "d.C16"]:
        (folder / name).write_bytes(DATA * 9)
    (folder / "e.sigmf-meta").write_text('{"global": {"core:datatype": "ci16_le"}}')
    for number, (kind, content) in enumerate(seeds()):
        (folder / "corpus" / f"seed-{number}").write_bytes(bytes([kind, 0]) + content)


if __name__ == "__main__":
    main()
