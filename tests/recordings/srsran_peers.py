"""A UE and a base station in lockstep, as srsRAN's ZeroMQ radios are, with rangerx relaying the uplink.

Each radio binds a REP socket for what it sends and connects a REQ socket for what it receives, and neither ever repeats
a request. Usage: srsran_peers.py SAMPLES.cf32 RANGERX_COMMAND...
"""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import zmq

TIMEOUT_MS = 60_000
SAMPLE_BYTES = 8
CONTEXT = zmq.Context()
CONTEXT.setsockopt(zmq.RCVTIMEO, TIMEOUT_MS)
CONTEXT.setsockopt(zmq.LINGER, 0)


def transmitter() -> tuple[zmq.Socket[bytes], str]:
    sender = CONTEXT.socket(zmq.REP)
    return sender, f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"


def receiver(address: str) -> zmq.Socket[bytes]:
    asker = CONTEXT.socket(zmq.REQ)
    asker.connect(address)
    return asker


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def cut(samples: bytes) -> list[bytes]:
    """Into replies of many sizes."""
    replies = []
    for size in cycle([1920, 1, 777, 3072]):
        if not samples:
            break
        replies.append(samples[: size * SAMPLE_BYTES])
        samples = samples[size * SAMPLE_BYTES :]
    return replies


def run_ue(sender: zmq.Socket[bytes], asker: zmq.Socket[bytes], uplink: list[bytes]) -> None:
    for reply in uplink:
        # The base station asks for the uplink only after it has sent the downlink.
        assert not sender.poll(20), "the relay asked before the base station did"
        asker.send(b"\xff")
        asker.recv()
        assert sender.recv_multipart() == [b"\x00"], "the request was changed"
        sender.send(reply)


def run_base_station(sender: zmq.Socket[bytes], asker: zmq.Socket[bytes], uplink: list[bytes]) -> None:
    for reply in uplink:
        sender.recv()
        sender.send(bytes(len(reply)))
        asker.send(b"\x00")
        assert asker.recv_multipart() == [reply], "the uplink was changed"


def main() -> int:
    uplink = cut(Path(sys.argv[1]).read_bytes())
    (ue, ue_address), (base, base_address), relay = transmitter(), transmitter(), free_address()
    flags = [f"zmq+{ue_address}", "--zmq-socket", "req", "--zmq-relay", relay]
    with subprocess.Popen(sys.argv[2:] + flags) as rangerx, ThreadPoolExecutor() as pool:
        try:
            radios = [
                pool.submit(run_ue, ue, receiver(base_address), uplink),
                pool.submit(run_base_station, base, receiver(relay), uplink),
            ]
            for radio in radios:
                radio.result()
            return rangerx.wait(TIMEOUT_MS / 1000)
        finally:
            rangerx.kill()


if __name__ == "__main__":
    sys.exit(main())
