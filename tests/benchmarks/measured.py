"""The defaults on measured data and on flawed arrays, beside plain MUSIC. Prints Markdown."""

import numpy as np

from support import measured, scenes
from support.files import DATA
from support.measured import Score
from support.trials import Frames

from .accuracy import print_header, print_row


def print_score(name, folders):
    auto, music = Score.of(folders), Score.of(folders, **measured.MUSIC)
    print_row(
        name,
        str(len(auto.counts)),
        *(f"{auto.error_deg(rank):.1f} ({music.error_deg(rank):.1f})" for rank in (50, 90)),
        f"{auto.false_targets:.2f}",
        f"{auto.empty:.0%}",
        f"{np.nanmedian(auto.bars_deg):.1f}",
        *(f"{share:.0%}" for share in (auto.coverage, auto.trusted.mean(), auto.misled)),
    )


def print_measured():
    folders = measured.one_source_sets()
    if missing := set(measured.ONE_SOURCE) - {folder.name for folder in folders}:
        print(f"Not in {DATA} (see HRF_TEST_DATA): {', '.join(sorted(missing))}")
    if not folders:
        return
    print_header(
        *("One source", "Frames", "Median error, ° (MUSIC)", "90th percentile", "False a frame"),
        *("Empty", "Median bar, °", "Coverage", "Trusted", "Misled"),
    )
    for folder in folders:
        print_score(folder.name, [folder])
    print_score("Pooled", folders)
    for method in ("auto", "fml"):
        told = Score.of(folders, method=method, targets=1)
        print(f"\n{method} told the count: {told.error_deg(50):.2f}° and {told.error_deg(90):.1f}°")
    if (talkers := DATA / "sound-talkers").is_dir():
        print(f"\nsound-talkers: the right count in {measured.share_counted(talkers):.0%}")


def print_simulated(name, frames):
    results, count = frames.estimate(), len(frames.trials[0].targets_deg)
    cells = ["", ""]
    if count:
        music = frames.estimate(method="music", targets=count)
        cells = [f"{results.rms_deg:.2f} ({music.rms_deg:.2f})", f"{results.coverage:.0%}"]
    print_row(name, f"{results.right_count:.1%}", f"{results.false_targets:.2f}", *cells)


def main():
    print_measured()
    print_header("Flawed array", "Right count", "False a frame", "Rms error, ° (MUSIC)", "Coverage")
    for name, scene in measured.FLAWED.items():
        print_simulated(name, Frames(500, **scene, **scenes.FLAWED))
    for file in sorted((DATA / "antennas").glob("line*.npz")):
        print_simulated(f"{file.stem}, 3 sources of 10 dB", measured.coupled_line(file, 500, 3))


if __name__ == "__main__":
    main()
