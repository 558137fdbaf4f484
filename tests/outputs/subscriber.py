"""Print every message of a ZeroMQ feed as it came, with heartbeats on: subscriber.py ENDPOINT [PREFIX ...]"""

import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.setsockopt(zmq.HEARTBEAT_IVL, 10)
socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, 60_000)
for prefix in sys.argv[2:] or [""]:
    socket.subscribe(prefix)
socket.connect(sys.argv[1])
while True:
    [message] = socket.recv_multipart()
    print(message.decode(), flush=True)
