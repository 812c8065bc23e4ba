"""Sweep V_γ and plot it. Pass a bench file to use it in place of the simulated chip."""

import sys

import chiphost

plan = chiphost.Plan(
    bench=sys.argv[1] if len(sys.argv) > 1 else "sim",
    ebn0=5,
    v_gamma="0.65:0.9:0.05",
    min_frame_errors=500,
    out="sweep.sqlite",
)
results = chiphost.run_campaign(plan)
chiphost.plot(results, "sweep.png")

best = min(results.rows(), key=lambda row: row["ber"])
print(f"best of these: {best['v_gamma']} V, BER {best['ber']:.2e} ({best['origin']})")
