"""How often a result is trusted and wrong: with each fault of a receiver, and with none."""

from collections import defaultdict
from itertools import product

from support.fault_matrix import ARRAYS, CARRIERS, FAULTS, MODES, Tally, is_visible, run_cell
from support.faultless import SETTINGS, Count, run_faultless

SEEDS, FAULTLESS_SEEDS = range(100, 104), range(100, 125)  # the checks were developed on 0 to 39


def describe(tally, code):
    if not tally:
        return "not visible"
    text = f"{tally.trusted_and_wrong / tally.results:.0%}"
    if code:
        return f"{text}, {tally.named / tally.runs:.0%} named"
    return f"{text}, {tally.trusted / tally.results:.0%} trusted"


def print_header(title):
    print(f"\n| {title} | {' | '.join(MODES)} |\n" + "|---" * (1 + len(MODES)) + "|")


def compare_faults(carrier):
    tallies = defaultdict(dict)
    for array, seed, fault in product(ARRAYS, SEEDS, FAULTS):
        by_mode = {mode: tallies[fault].setdefault(mode, Tally()) for mode in FAULTS[fault].modes}
        if is_visible(fault, array, carrier):
            run_cell(fault, array, carrier, seed, by_mode)
    print_header(f"Trusted and wrong: {carrier}")
    for fault, by_mode in tallies.items():
        cells = [describe(by_mode.get(mode), FAULTS[fault].code) for mode in MODES]
        print(f"| {fault} | {' | '.join(cells)} |", flush=True)


def compare_faultless():
    print_header("Trusted; false targets; found")
    for name, setting in SETTINGS.items():
        counts = {mode: Count() for mode in MODES}
        for seed in FAULTLESS_SEEDS:
            run_faultless(setting, seed, counts)
        cells = [
            f"{count.trusted / count.results:.0%}; {count.false_targets / count.results:.2f}; "
            f"{count.targets / count.results / 2:.0%}"
            for count in counts.values()
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    for carrier in CARRIERS:
        compare_faults(carrier)
    compare_faultless()
