"""Send your own DAC values to the chip: here, codewords with one input driven the wrong way."""

import numpy as np

import chiphost

with chiphost.open_bench("sim") as bench:
    bench.set_bias("v_gamma", "740 mV")
    bench.set_decode_time("5 us")

    messages = np.random.default_rng(1).integers(2, size=(32, bench.code.k))
    sent = bench.code.encode(messages)
    values = np.where(sent, -10, 10)  # in LSB; positive favours bit 0
    values[np.diag_indices(32)] *= -1

    corrected = (bench.decode(values) == sent).all(axis=1).sum()
    print(f"corrected {corrected} of 32 ({'simulated' if bench.simulated else 'measured'})")
