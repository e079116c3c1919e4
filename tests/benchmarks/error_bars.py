"""The share of each kind of number that lies within 1.96 deviations of the truth."""

from support.error_bars import MODES, SITES, Coverage, add_simulated, add_traffic
from support.files import DATA

SEEDS, TRAFFIC_SEEDS = range(100, 180), range(100, 110)  # the bars were developed on 0 to 47
KINDS = ["angles", "ranges", "rates", "velocities", "users' angles", "users' ranges"]


def print_row(name, coverage):
    cells = [
        f"{coverage.share(kind):.0%} of {len(coverage[kind])}" if kind in coverage else ""
        for kind in KINDS
    ]
    if any(cells):
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main():
    print(f"| Scene and mode | {' | '.join(KINDS)} |\n" + "|---" * (1 + len(KINDS)) + "|")
    for name, site in SITES.items():
        coverages = {mode: Coverage() for mode in MODES}
        for seed in SEEDS:
            add_simulated(coverages, site, seed)
        for mode, coverage in coverages.items():
            print_row(f"{name}, {mode}", coverage)
    coverage = Coverage()
    for seed in TRAFFIC_SEEDS if (DATA / "traffic.py").exists() else ():
        add_traffic(coverage, seed)
    print_row("traffic, moving", coverage)


if __name__ == "__main__":
    main()
