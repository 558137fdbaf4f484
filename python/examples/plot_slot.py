"""Plots the receiver's working for the first station's slot and subchannel in a recording of a ranging cell.

rangerx synth cell --config cell-10mhz
python plot_slot.py cell slot.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import rangerx

recording = rangerx.read(sys.argv[1])
first = rangerx.receive(recording)[0]
working = rangerx.analyse(recording, slot=first["slot"], subchannel=first["subchannel"])

figure, (ranks, offsets, delays) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
figure.suptitle(f"Slot {first['slot']}, subchannel {first['subchannel']} (dashed lines: as reported)")
ranks.bar([str(rank + 1) for rank in range(len(working.eigenvalues))], 10 * np.log10(working.eigenvalues), color="grey")
ranks.set(title="Eigenvalues", xlabel="rank", ylabel="dB over the noise")
for axes, traces, field in [
    (offsets, working.music_spectra, "cfo_hz"),
    (delays, working.delay_profiles, "delay_samples"),
]:
    for code, trace in traces.items():
        axes.plot(trace.x, 10 * np.log10(trace.y), color=f"C{code - 1}", label=f"code {code}")
    for response in working.responses:
        axes.axvline(response[field], color=f"C{response['code'] - 1}", linestyle="--")
    axes.legend()
offsets.set(title="MUSIC spectra", xlabel="carrier offset, Hz", ylabel="dB")
delays.set(title="Delay profile", xlabel="delay, samples", ylabel="dB over the noise", ylim=(-10, None))
figure.savefig(sys.argv[2])
