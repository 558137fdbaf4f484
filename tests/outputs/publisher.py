"""Publish each line of standard input with heartbeats on, and say whether the subscriber stayed."""

import sys

import zmq

socket = zmq.Context().socket(zmq.XPUB)
socket.setsockopt(zmq.HEARTBEAT_IVL, 10)
socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, 60_000)
socket.bind("tcp://127.0.0.1:0")
print("bound to", socket.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
socket.recv()
print("subscribed", flush=True)
for line in sys.stdin:
    socket.send_string(line)
print("changes of subscription since:", socket.poll(0))
