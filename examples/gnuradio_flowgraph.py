#!/usr/bin/python3
"""A GNU Radio flowgraph that hands samples to rangerx, through the File Meta Sink or a ZeroMQ sink.

    rangerx synth cell --sample-format cf32_le
    examples/gnuradio_flowgraph.py cell.sigmf-data push tcp://127.0.0.1:5555 --tags &
    rangerx replay zmq+tcp://127.0.0.1:5555 --zmq-socket pull --sample-format cf32_le --duration 1

The file stands in for a radio: put your own source block in its place.
"""

import argparse
import signal

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

START_S = 1_700_000_000
SEGMENT_SAMPLES = 20_000
POLL_MS = 100


def tag(index: int, key: str, value: object) -> object:
    return gr.python_to_tag((index, pmt.intern(key), value, pmt.intern("radio")))


def radio_tags(index: int, elapsed_s: float, rate_hz: float) -> list[object]:
    """What a USRP source puts on its first sample, and on the first after an overflow."""
    time = pmt.make_tuple(pmt.from_uint64(START_S + int(elapsed_s)), pmt.from_double(elapsed_s % 1))
    values = {"rx_time": time, "rx_rate": pmt.from_double(rate_hz), "rx_freq": pmt.from_double(2.45e9)}
    return [tag(index, key, value) for key, value in values.items()]


def source(args: argparse.Namespace) -> object:
    samples, tags = np.fromfile(args.samples, np.complex64), radio_tags(0, 0, args.rate)
    # Other blocks add tags of their own, of any type.
    tags.append(tag(1234, "burst", pmt.to_pmt({"taps": np.ones(3, np.complex64), "note": ("up", [1, 2**40], None)})))
    if args.overflow:
        first, count = args.overflow
        samples = np.delete(samples, slice(first, first + count))
        tags += radio_tags(first, (first + count) / args.rate, args.rate)
    return blocks.vector_source_c(samples, False, 1, tags if args.tags else [])


def sink(args: argparse.Namespace) -> object:
    item = gr.sizeof_gr_complex
    if args.sink in ("attached", "detached"):
        is_detached, no_extras = args.sink == "detached", pmt.make_dict()
        return blocks.file_meta_sink(
            item, args.to, args.rate, 1, blocks.GR_FILE_FLOAT, True, SEGMENT_SAMPLES, no_extras, is_detached
        )
    if args.sink == "pub":
        return zeromq.pub_sink(item, 1, args.to, POLL_MS, args.tags, -1, args.key)
    return {"push": zeromq.push_sink, "rep": zeromq.rep_sink}[args.sink](item, 1, args.to, POLL_MS, args.tags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samples", help="a file of cf32_le")
    parser.add_argument("sink", choices=["attached", "detached", "pub", "push", "rep"])
    parser.add_argument("to", help="the file to write, or the address to listen on")
    parser.add_argument("--rate", type=float, default=3.072e6, metavar="HZ")
    parser.add_argument("--tags", action="store_true", help="tag the stream as a radio does, and pass the tags on")
    parser.add_argument("--overflow", type=int, nargs=2, metavar=("FIRST", "COUNT"), help="lose these samples")
    parser.add_argument("--key", default="", help="for the PUB sink")
    args = parser.parse_args()

    flowgraph, radio, output = gr.top_block(), source(args), sink(args)
    flowgraph.connect(radio, blocks.throttle(gr.sizeof_gr_complex, args.rate, True), output)
    if args.sink == "pub":
        # A PUB sink drops what it sends before anyone has subscribed, and the frame grid would go with that.
        input("Start rangerx, and then press Enter. ")
    flowgraph.run()
    if args.sink in ("pub", "push", "rep"):
        # The sink's last messages leave only while it lives.
        signal.pause()


if __name__ == "__main__":
    main()
