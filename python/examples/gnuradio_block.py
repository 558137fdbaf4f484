"""A GNU Radio block that publishes each response as a message. It can be pasted into an Embedded Python Block."""

from typing import Any

import numpy as np
import pmt
import rangerx
from gnuradio import gr


class RangingSink(gr.sync_block):  # type: ignore[misc]
    def __init__(self, config: str = "reference") -> None:
        super().__init__(name="rangerx", in_sig=[np.complex64], out_sig=None)
        self.receiver = rangerx.Receiver(config)
        self.message_port_register_out(pmt.intern("responses"))

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        for response in self.receiver.push(input_items[0]):
            fields = {name: response[name].item() for name in response.dtype.names}
            self.message_port_pub(pmt.intern("responses"), pmt.to_pmt(fields))
        return len(input_items[0])
