#!/usr/bin/env python3
"""Runs `rangerx run` on the virtual radio, and prints its losses, latency, CPU by thread and memory.

The cell is cell-10mhz, which at another rate keeps its 5 ms frame, or the one that --config names.
Exits 1 if a slot is lost or memory grows.
Linux only. Build first: cargo build --release --features soapy
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FRAME_S = 0.005
# By then every ring has been filled once.
WARM_UP_S = 3.0
MAX_GROWTH_KIB = 1024

Thread = tuple[str, str]


def processes(receiver: int) -> dict[str, Path]:
    """The receiver and its driver's process, as folders of /proc."""
    found = {"receiver": Path(f"/proc/{receiver}")}
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            if f"\nPPid:\t{receiver}\n" in status.read_text(errors="replace"):
                found["driver"] = status.parent
        except OSError:
            continue
    return found


def cpu_seconds(folders: dict[str, Path]) -> dict[Thread, float]:
    used: dict[Thread, float] = {}
    for process, folder in folders.items():
        for task in (folder / "task").iterdir():
            thread = (process, (task / "comm").read_text().strip())
            used[thread] = used.get(thread, 0.0) + int((task / "schedstat").read_text().split()[0]) * 1e-9
    return used


def resident_kib(folders: dict[str, Path]) -> int:
    """Shared pages count once."""
    lines = [line for folder in folders.values() for line in (folder / "smaps_rollup").read_text().splitlines()]
    return sum(int(line.split()[1]) for line in lines if line.startswith(("Pss_Anon:", "Pss_Shmem:")))


def watch(receiver: int, seconds: float) -> tuple[float, bool]:
    """Prints the figures for the next `seconds`, and returns the percentage of a core and whether memory was flat."""
    folders = processes(receiver)
    started, before, memory = time.monotonic(), cpu_seconds(folders), [resident_kib(folders)]
    while (left := started + seconds - time.monotonic()) > 0:
        time.sleep(min(left, 5))
        memory.append(resident_kib(folders))
    elapsed, after = time.monotonic() - started, cpu_seconds(folders)
    shares = {thread: 100 * (used - before.get(thread, 0.0)) / elapsed for thread, used in after.items()}
    for (process, name), share in shares.items():
        print(f"cpu        {share:5.2f}%  {process}: {name}")
    print(f"memory     {memory[0]} KiB after warm-up, {max(memory)} at most, {memory[-1]} at the end")
    return sum(shares.values()), max(memory) - memory[0] <= MAX_GROWTH_KIB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seconds", type=float, nargs="?", default=600, help="the length of the run (default: 600)")
    parser.add_argument("rate", type=float, nargs="?", default=11.2e6, help="samples a second (default: 11.2e6)")
    parser.add_argument("--config", help="another cell, such as lte-10mhz, at its own rate")
    parser.add_argument("--like", default="uhd", choices=["uhd", "lime", "remote", "plain"], help="the driver's habits")
    parser.add_argument("--transfer", type=float, default=0.0007, help="seconds between the radio's transfers")
    parser.add_argument("--beacon", action="store_true", help="also transmit the beacon, on the virtual radio")
    parser.add_argument("--radio-rate", type=float, help="the radio's only rate, to resample from, such as 12.5e6")
    parser.add_argument("--loop", type=float, default=0.1, help="seconds of signal that are replayed (default: 0.1)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting for rangerx")
    parser.add_argument("--program", type=Path, default=ROOT / "target/release/rangerx")
    args = parser.parse_args()
    if args.seconds < 2 * WARM_UP_S:
        parser.error(f"run for at least {2 * WARM_UP_S:.0f} seconds")
    if not args.program.exists():
        parser.error(f"{args.program} is missing; run: cargo build --release --features soapy")

    frame = round(args.rate * FRAME_S)
    keys = {"sample_rate_hz": args.rate, "frame_samples": frame, "slot_offset_samples": frame * 3 // 5}
    cell = ["--config", "cell-10mhz", *(f"--set=waveform.{key}={value}" for key, value in keys.items())]
    cell = ["--config", args.config] if args.config else cell
    cell += [f"--set={setting}" for setting in args.set]
    plugins = subprocess.check_output([ROOT / "hw/virtual-radio/build"], text=True).strip()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        words = [args.program, "synth", f"{folder}/cell", "--duration", str(args.loop), *cell]
        made = subprocess.run(words, check=False, capture_output=True, text=True)
        if made.returncode != 0:
            sys.exit(made.stderr)
        device = f"driver=virtual,like={args.like},transfer={args.transfer},profile=1,file={folder}/cell"
        device += f",rates={args.radio_rate}" if args.radio_rate else ""
        words = [args.program, "run", *cell, "--device", device, "--format", "jsonl", "--duration", str(args.seconds)]
        words += ["--frequency", "2.45GHz", *(["--beacon"] if args.beacon else [])]
        environment = {**os.environ, "SOAPY_SDR_PLUGIN_PATH": plugins, "SOAPY_SDR_ROOT": folder}
        with subprocess.Popen(words, env=environment, stdout=subprocess.DEVNULL, stderr=log) as run:
            time.sleep(WARM_UP_S)
            try:
                percent, is_flat = watch(run.pid, args.seconds - WARM_UP_S - 0.5)
            except OSError:
                print("a process ended early")
                percent, is_flat = float("nan"), False
        log.seek(0)
        summary = log.read()
    virtual = 100 * sum(map(float, re.findall(r"reads took (\S+) s", summary)[-1:])) / args.seconds
    print(f"cpu        {virtual:5.2f}%  of radio-read's share is inside the virtual radio")
    print(f"cpu        {percent - virtual:5.2f}%  of a core is rangerx's own, in both processes")
    print(summary, end="")
    has_passed = run.returncode == 0 and is_flat and re.search(r"processed, 0 lost, 0 skipped", summary) is not None
    print("passed" if has_passed else "FAILED")
    return 0 if has_passed else 1


if __name__ == "__main__":
    sys.exit(main())
