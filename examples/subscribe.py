#!/usr/bin/env python3
"""Print the corrections in rangerx's ZeroMQ feed, where a MAC would act on them. Needs pyzmq.

rangerx demo --format none --duration 60 --publish zmq+tcp://127.0.0.1:5556 &
python3 examples/subscribe.py tcp://127.0.0.1:5556
"""

import contextlib
import json
import sys

import zmq


def main(endpoint: str = "tcp://127.0.0.1:5556") -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        # Every message begins with its type, which serves as the topic.
        socket.subscribe('{"type":"response"')
        socket.connect(endpoint.removeprefix("zmq+"))
        while True:
            response = json.loads(socket.recv())
            advice = (
                "collision"
                if response["collision"]
                else "{status}, add {timing_adjust_samples:+.1f} samples, "
                "{frequency_adjust_hz:+.0f} Hz, {power_adjust_db:+.1f} dB".format_map(response)
            )
            print("slot {slot} subchannel {subchannel} code {code}:".format_map(response), advice, flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        main(*sys.argv[1:2])
