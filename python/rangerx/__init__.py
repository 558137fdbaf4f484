"""A base-station receiver for OFDMA ranging and for LTE and NR random access, on NumPy arrays.

>>> import rangerx
>>> scene = rangerx.simulate(slots=4)
>>> responses = rangerx.receive(scene.samples)
>>> len(responses) == len(scene.truth)
True
"""

from ._native import VERSION, RangerxWarning
from ._receiving import Receiver, Trace, Working, analyse, receive, scan
from ._recordings import Gap, Recording, Simulation, read, simulate

__version__ = VERSION
__all__ = [
    "Gap",
    "RangerxWarning",
    "Receiver",
    "Recording",
    "Simulation",
    "Trace",
    "Working",
    "analyse",
    "read",
    "receive",
    "scan",
    "simulate",
]
