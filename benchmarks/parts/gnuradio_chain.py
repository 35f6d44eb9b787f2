"""GNU Radio's FFT, magnitude and integrate chain, for bin_estimator.py. It runs under the system's Python.

Arguments: a cf32 file, the FFT length, and how often to play it. Prints the CPU seconds of all threads.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, fft, gr


def main() -> None:
    path, length, plays = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    samples = np.fromfile(path, np.complex64)
    frames = plays * samples.size // length
    graph = gr.top_block()
    sink = blocks.vector_sink_f(length)
    graph.connect(
        blocks.vector_source_c(samples, True, length),
        blocks.head(gr.sizeof_gr_complex * length, frames),
        fft.fft_vcc(length, True, fft.window.hann(length), False, 1),
        blocks.complex_to_mag_squared(length),
        blocks.integrate_ff(64, length),
        sink,
    )
    start_s = time.process_time()
    graph.run()
    cpu_s = time.process_time() - start_s
    if len(sink.data()) != frames // 64 * length:
        sys.exit("The chain did not finish.")
    print(cpu_s)


if __name__ == "__main__":
    main()
