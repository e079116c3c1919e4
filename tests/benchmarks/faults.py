"""How often a result is trusted and wrong, for each fault of a receiver and in each mode."""

from collections import defaultdict
from itertools import product

from support.fault_matrix import (
    ARRAYS,
    CARRIERS,
    FAULTS,
    MODES,
    Tally,
    is_visible,
    run_cell,
)

SEEDS = range(100, 104)  # the checks were developed on 0 and 1


def describe(tally, code):
    text = f"{tally.trusted_and_wrong / tally.results:.0%}"
    if code:
        return f"{text}, {tally.named / tally.runs:.0%} named"
    return f"{text}, {tally.trusted / tally.results:.0%} trusted"


def main():
    for carrier in CARRIERS:
        tallies = defaultdict(lambda: {mode: Tally() for mode in MODES})
        for array, seed, fault in product(ARRAYS, SEEDS, FAULTS):
            if is_visible(fault, array, carrier):
                run_cell(fault, array, carrier, seed, tallies[fault])
        print(f"\n| Trusted and wrong: {carrier} | {' | '.join(MODES)} |")
        print("|---" * (1 + len(MODES)) + "|")
        for fault, by_mode in tallies.items():
            cells = [describe(tally, FAULTS[fault].code) for tally in by_mode.values()]
            print(f"| {fault} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
