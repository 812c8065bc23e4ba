"""How few frames importance sampling needs for a BER below 1e-8 on the simulated chip."""

import sys

from chiphost import Plan, run_campaign

PLAN = Plan(ebn0=9.5, decode_time="10us", importance=True, max_frames=2e6)
SEEDS = range(1, 11)


def main() -> int:
    print("| seed | BER | relative error | sound | frames | frames for plain Monte Carlo |")
    print("| --- | --- | --- | --- | --- | --- |")
    met = 0
    for seed in SEEDS:
        (result,) = run_campaign(PLAN.replace(seed=seed)).points
        error = result.row()["relative_error"]
        plain = 1 / (result.fer.value * error**2)  # at the least: bursts of unequal size add to it
        met += result.sound and error <= 0.2 and result.ber.value < 1e-8
        print(
            f"| {seed} | {result.ber.value:.2e} | {error:.0%} | {result.sound} "
            f"| {result.counts.frames:,} | {plain:.0e} |"
        )
    print(f"\nSimulated: {met} of {len(SEEDS)} seeds measured a BER below 1e-8 to 20 %.")
    return 0 if met > len(SEEDS) / 2 else 1


if __name__ == "__main__":
    sys.exit(main())
