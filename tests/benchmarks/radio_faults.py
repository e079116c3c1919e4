# SPDX-License-Identifier: GPL-3.0-or-later
"""`moving` on a radio that modulates the scene, and on people in the open. Give a first seed."""

import sys

from support import radio_faults
from support.radio_faults import LINKS

from .accuracy import print_header, print_row


def main(first=1000, count=40):
    seeds = range(int(first), int(first) + int(count))
    print_header("Found, and false a dwell", *LINKS)
    for fault in radio_faults.FAULTS:
        cells = [
            "-"
            if link.is_iq and fault == radio_faults.LOSS
            else "{:.0%}, {:.2f}".format(*radio_faults.score(link, fault, seeds))
            for link in LINKS.values()
        ]
        print_row(fault, *cells)
    print()
    links = {name: link for name, link in LINKS.items() if not link.is_iq}
    print_header("People: found, false, images", *links, *(f"{name}, clutter" for name in links))
    for count in (1, 2, 3, 4):
        scores = [
            radio_faults.score(link, "None", seeds, count, walls)
            for walls in (0, 3)
            for link in links.values()
        ]
        print_row(str(count), *("{:.0%}, {:.2f}, {:.2f}".format(*score) for score in scores))


if __name__ == "__main__":
    main(*sys.argv[1:])
