"""Every radio path through the real UHD, against the emulator.

`./run bench radio [PART...]`, of the parts in PARTS. Each line gives a figure and whether it holds.
"""

import re
import signal
import sys
import tempfile
import textwrap
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from gnuradio import hrf

from support import scenes
from support import virtual_radio as virtual
from support.files import ROOT, run_hrf, toml_text
from support.virtual_radio import HRF, complaints, emulating, results_in, scene_text

RATE_HZ = 1e6
SAMPLE_M = scenes.LIGHT_SPEED_MPS / RATE_HZ / 2
CABLES = {"channel_phase_deg": [0, 70]}
EXTERNAL = {"clock_source": "external", "time_source": "external"}
TWO_BOARDS = {"args": "addr0=127.0.0.1,addr1=127.0.0.2"} | EXTERNAL
LIVE = [*HRF, "live", "--station", "station.toml", "--format", "jsonl"]
missed = []


def report(name, holds, text):
    print(f"{'ok    ' if holds else 'MISSED'} {name}: {text}", flush=True)
    if not holds:
        missed.append(name)


def live(radio, seconds, *options, **environment):
    done = radio.run(*LIVE, "--duration", seconds, *options, **environment)
    assert (done.returncode, complaints(done.stderr)) == (0, []), done.stderr
    return results_in(done.stdout)


def worst(results, value_of, truth):
    """Of the trusted results. One with another count of targets is infinitely wrong."""
    found = [value_of(result) for result in results if result.trusted]
    errors = [
        np.abs(np.subtract(values, truth)).max() if len(values) == len(truth) else np.inf
        for values in found
    ]
    return max(errors, default=np.inf)


def angles_deg(result):
    return [*result.angles_deg, *(user.angle_deg for user in result.users)]


def report_angles(name, results, truth_deg, limit_deg=0.3):
    error_deg, trusted = (
        worst(results, angles_deg, truth_deg),
        sum(result.trusted for result in results),
    )
    report(
        name,
        error_deg < limit_deg,
        f"{trusted} of {len(results)} trusted, at worst {error_deg:.2f}° off",
    )


def calibrate(folder, *options):
    given = ["--station", "station.toml", "--output", "cal.json", "--force"]
    done = run_hrf("calibrate", "cal", *given, *options, folder=folder)
    assert done.returncode == 0, done.stderr
    return hrf.load_station(folder / "station.toml", calibration=folder / "cal.json").calibration


def record(radio, *options):
    done = radio.hrf("record", "--output", "cal", "--duration", 0.3, "--force", *options)
    assert done.returncode == 0, done.stderr


def shipped(folder):
    faults = [
        ("--fault", name, at_s)
        for name, at_s in [("overflow", 1), ("lost-packet", 2), ("overflow", 3), ("lost-packet", 4)]
    ]
    for device in ("x310-twinrx", "x310-ubx"):
        station, scene = virtual.shipped_station(device, RATE_HZ), scene_text([(25, 90, 0)], [-15])
        with emulating(folder, station, *sum(faults, ()), scene=scene) as radio:
            began_s = time.monotonic()
            with radio.start(*LIVE, "--duration", 5) as process:
                first, wait_s = process.stdout.readline(), time.monotonic() - began_s
                results = results_in(first + process.stdout.read())
        report(f"{device}, first result", wait_s < 10, f"after {wait_s:.1f} s")
        gaps = sum("gap" in result.warning_codes for result in results)
        report_angles(f"{device}, through {gaps} gaps", results, [25, -15], 0.3 * (gaps >= 4))


def ranges(folder):
    station = virtual.transmitting_station(RATE_HZ)
    with emulating(folder, station, scene=scene_text([(10, 300, 0)], snr_db=25, **CABLES)) as radio:
        record(radio, "--transmit")
    error = calibrate(folder, "--angle", 10, "--range", 300).round_trip_s * RATE_HZ - 41.3
    report("round trip", abs(error) < 0.02, f"{error:+.4f} samples off")
    faults = [
        "--fault",
        "overflow",
        1,
        "--fault",
        "underflow",
        2,
        "--fault",
        "lost-transmit-packet",
        3.5,
    ]
    scene = scene_text([(-25, 900, 3)], [20], time_lapse=0, **CABLES)
    options = ["--transmit", "--calibration", "cal.json"]
    with emulating(folder, station, *faults, scene=scene) as radio:
        for mode in (
            ["pilot-ml"],
            ["pilot-ml"],
            ["pilot-ml", "--moving"],
            ["auto", "--moving"],
            ["auto"],
        ):
            results, name = live(radio, 5, *options, "--method", *mode), " ".join(mode)
            spoilt = [result for result in results if "underflow" in result.warning_codes]
            holds = len(spoilt) >= 2 and not any(result.trusted for result in spoilt)
            report(f"{name}, underflows", holds, f"{len(spoilt)} results have the code")
            report_angles(name, results, [-25, 20])
            if "pilot-ml" in mode:
                error = (
                    worst(results, lambda result: [one.range_m for one in result.targets], [900])
                    / SAMPLE_M
                )
                speed = worst(
                    results, lambda result: [one.range_rate_mps for one in result.targets], [3]
                )
                report(
                    f"{name}, range",
                    error < 0.02,
                    f"at worst {error:.4f} samples and {speed:.3f} m/s off",
                )


def eight(folder):
    sources = ["internal", "companion", "external", "external"] * 2
    usrp = {"antenna": ["RX1", "RX2"] * 4, "lo_source": sources, "lo_export": [0, 4]}
    station = virtual.shipped_station("x310-twinrx", RATE_HZ, **usrp, **TWO_BOARDS)
    station["array"]["elements"], station["band"][1]["angle_deg"] = 8, -15
    scene = scene_text([(25, 90, 0), (50, 600, 0)], [-15], snr_db=10, direct_path_db=30)
    for options in ((), ("--random-phases",)):
        with emulating(folder, station, *options, scene=scene) as radio:
            uncalibrated = sum(result.trusted for result in live(radio, 0.5))
            calibrating = station | {"array": station["array"] | {"calibrate_from": "ue1"}}
            (folder / "station.toml").write_text(toml_text(calibrating))
            results = [result for _ in range(3) for result in live(radio, 1)]
        name = f"eight channels, three starts {' '.join(options)}"
        report_angles(
            f"{name} ({uncalibrated} trusted without calibrate_from)", results, [25, 50, -15]
        )


def starts(folder):
    rng, faulty = np.random.default_rng(0), []
    with emulating(folder, station := virtual.transmitting_station(RATE_HZ)) as radio:
        for run in range(50):
            is_interrupted, name = run % 2, folder / f"take{run}"
            command = ["record", "--output", name] if run % 8 >= 4 else ["live", "--record", name]
            command += ["--transmit"] * (run % 4 >= 2) + ["--duration", 0.2] * (not is_interrupted)
            with radio.start(*HRF, *command, "--station", "station.toml") as process:
                while is_interrupted and process.stderr.readline()[:9] not in ("Receiving", ""):
                    pass
                if is_interrupted:
                    time.sleep(rng.uniform(0, 2.5))  # often before the first sample
                    process.send_signal(signal.SIGINT)
                done = virtual.finish(process, 30)
            opens = (
                "No samples were" in done.stderr
                and is_interrupted
                and not name.with_suffix(".sigmf-meta").exists()
            )
            opens = opens or hrf.replay_source(station, name, whole_frames=False)
            if done.returncode or complaints(done.stderr) or not opens:
                faulty.append((command, done.returncode, done.stderr[-300:]))
    report("50 starts and stops", not faulty, f"{len(faulty)} went wrong {faulty or ''}")


def refusals(folder):
    def ubx(rate_hz=RATE_HZ, **usrp):
        return virtual.transmitting_station(rate_hz, **usrp)

    twinrx = virtual.shipped_station("x310-twinrx", RATE_HZ)
    shared = virtual.shipped_station("x310-twinrx", RATE_HZ)
    shared["array"]["elements"], shared["band"][1]["carrier_hz"] = 2, 2.35e9
    far = ubx() | {
        "radio": {"carrier_hz": 24e9, "sample_rate_hz": RATE_HZ},
        "array": {"kind": "ula", "elements": 2, "spacing_m": 0.006},
    }
    cases = [
        (ubx(), ["--fault", "vanish", 0.5], [], "stopped answering"),
        (ubx(), ["--fault", "vanish", 0.5], ["--transmit"], "stopped answering"),
        (ubx(**EXTERNAL), ["--no-pps"], [], "PPS input"),
        (ubx(**EXTERNAL), ["--no-reference"], [], "10 MHz input"),
        (ubx(start_delay_s=1e-5), [], [], "start_delay_s: the flowgraph"),
        (twinrx, [], ["--transmit"], "TwinRX only receives"),
        (shared, [], [], "shares its oscillator"),
        (ubx(1.1e6), [], [], "sample_rate_hz"),
        (far, [], [], "tuned_hz"),
        (ubx(antenna="RX1"), ["--boards", "ubx"], [], "usrp.antenna"),
        (ubx(wire_format="sc8"), [], [], "usrp.wire_format"),
        (ubx(tx_channels=[0, 2]), [], ["--transmit"], "usrp.tx_channels"),
        (
            ubx(clock_source="gpsdo", time_source="gpsdo"),
            ["--no-reference"],
            [],
            "usrp.clock_source",
        ),
    ]
    for station, faults, options, cause in cases:
        with emulating(folder, station, *faults) as radio:
            began_s, done = time.monotonic(), radio.run(*LIVE, *options)
        lines = complaints(done.stderr)
        holds = done.returncode == 1 and len(lines) == 1 and cause in lines[0]
        report(
            cause,
            holds,
            f"after {time.monotonic() - began_s:.0f} s in all: {' | '.join(lines)[:300]}",
        )


def calibrations(folder):
    station, phases_deg = virtual.shipped_station("x310-twinrx", RATE_HZ), [0, 50, -100, 170]
    scene = scene_text([], [0], channel_phase_deg=phases_deg)
    for options, form in ((["--splitter"], ["--splitter"]), ([], ["--angle", 0])):
        with emulating(folder, station, *options, scene=scene) as radio:
            record(radio)
        found_deg = [channel.phase_deg for channel in calibrate(folder, *form).channels]
        error_deg = np.abs(np.subtract(found_deg, phases_deg)).max()
        report(f"calibrate {form[0]}", error_deg < 0.5, f"{error_deg:.2f}° off")
    with emulating(folder, station, scene=scene) as radio:
        guided = ["calibrate", "--station", "station.toml", "--guided", -40, 40, 20]
        with radio.start(*HRF, *guided, "--output", "swept.json") as process:
            for angle_deg in range(-40, 41, 20):
                asked = ""
                while not asked.endswith("skips)") and process.poll() is None:
                    asked += process.stderr.read(1)
                radio.type(f"turn {angle_deg}")
                radio.wait_for(f"now {angle_deg}°")
                print(file=process.stdin, flush=True)
            assert process.wait(60) == 0, process.stderr.read()
        radio.type("turn 30")
        report_angles(
            "calibrate --guided and --sweep", live(radio, 0.5, "--calibration", "swept.json"), [30]
        )
    station = virtual.transmitting_station(RATE_HZ)
    with emulating(folder, station, "--splitter", scene=scene_text(**CABLES)) as radio:
        record(radio, "--transmit")
    error = calibrate(folder, "--splitter", "--range", 0).round_trip_s * RATE_HZ - 41.3
    report("calibrate --splitter --range 0", abs(error) < 0.02, f"{error:+.4f} samples off")


def beams(folder):
    station, scene = virtual.transmitting_station(RATE_HZ), scene_text([(10, 300, 0)], snr_db=25)
    options = ["--transmit", "--reflector", 10, 300, "--method", "pilot-ml", "--force"]
    with emulating(folder, station, "--random-phases", scene=scene) as radio:
        for beam_deg in (10, -20):
            results = live(radio, 0.5, *options, "--beam", beam_deg, "--record", "take")
            steering = hrf.load_station(station).steering(2.45e9, np.array([10, beam_deg]))
            gain_db = 10 * np.log10(abs(np.vdot(*steering)) ** 2 / 2)
            error_db = worst(
                results, lambda result: [one.snr_db for one in result.targets], [25 + gain_db]
            )
            report(
                f"--reflector, --beam {beam_deg}",
                error_db < 0.7,
                f"{error_db:.2f} dB off the beam's {gain_db:+.1f}",
            )
    stored = hrf.load_station(station, calibration=folder / "take.calibration.json")
    report_angles("its recording", list(hrf.replay(stored, folder / "take")), [10])


def others(folder):
    scene = scene_text([(25, 90, 0)], [-15])
    station = virtual.shipped_station(
        "x310-twinrx", RATE_HZ, lo_source=["internal", "companion"] * 2, lo_export=None
    )
    station["array"]["elements"], station["band"][1]["carrier_hz"] = 2, 2.35e9
    with emulating(folder, station, "--mtu", 1472, scene=scene) as radio:
        report_angles("two carriers", live(radio, 1), [25, -15])
        found = radio.hrf("doctor").stdout
        holds = found.count("Hz wanders most") == 2 and "MTU" in found and "fail" not in found
        report("doctor", holds, "judges each carrier, and passes on UHD's warning of the MTU")
    variants = {
        "an offset oscillator": ({"lo_offset_hz": 7e6}, {}),
        "433 MHz": ({"args": "addr=127.0.0.1,dboard_clock_rate=20e6"}, {"tuned_hz": 433.92e6}),
        "a clock of 184.32 MHz": (
            {"master_clock_hz": 184.32e6},
            {"sample_rate_hz": 0.96e6, "tuned_hz": 3.51e9},
        ),
    }
    for name, (usrp, tuning) in variants.items():
        station = virtual.transmitting_station(RATE_HZ, **usrp)
        station["radio"] |= tuning
        with emulating(folder, station, scene=scene) as radio:
            report_angles(name, live(radio, 0.5, "--transmit"), [25, -15])
    for tuned_hz in (0.9e9, 5.8e9):
        station = virtual.shipped_station("x310-twinrx", RATE_HZ)
        station["radio"]["tuned_hz"] = tuned_hz
        with emulating(folder, station, scene=scene) as radio:
            report_angles(
                f"TwinRX at {tuned_hz:g} Hz",
                live(radio, 0.5, "--record", "take", "--force"),
                [25, -15],
            )
    with emulating(folder, station, "--recording", "take.sigmf-meta") as radio:
        shown = live(radio, 2, "--display", DISPLAY=":offscreen", QT_QPA_PLATFORM="offscreen")
        report_angles("a recording, with --display", shown, [25, -15], 0.5)


def levels(folder):
    """A stock flowgraph, at another rate and gain than the station's."""
    script = """
        import sys
        import numpy as np
        from gnuradio import blocks, gr, uhd

        source = uhd.usrp_source("addr=127.0.0.1", uhd.stream_args("fc32", channels=[0]))
        source.set_samp_rate(2e6)
        source.set_center_freq(2.4502e9)
        for gain_db in map(float, sys.argv[1:]):
            source.set_gain(gain_db)
            flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
            flowgraph.connect(source, blocks.head(8, 1 << 19), sink)
            flowgraph.run()
            power = abs(np.fft.fft(sink.data()[1 << 18 :])) ** 2
            offsets_hz = np.fft.fftfreq(len(power), 1 / 2e6)
            print(10 * np.log10(power.sum()), np.average(offsets_hz, weights=power))
    """
    for device, gains_db in (("x310-ubx", (15, 5)), ("x310-twinrx", (50, 40))):
        with emulating(
            folder, virtual.shipped_station(device, RATE_HZ), scene=scene_text([], [0])
        ) as radio:
            done = radio.run(HRF[0], "-c", textwrap.dedent(script), *gains_db)
        (high_db, middle_hz), (low_db, _) = np.loadtxt(done.stdout.splitlines())
        error_hz = middle_hz - (22.5 / 256 * RATE_HZ - 200e3)
        holds = abs(high_db - low_db - 10) < 1 and abs(error_hz) < 2e3
        report(
            f"{device}, stock source",
            holds,
            f"10 dB of gain give {high_db - low_db:.1f}; {error_hz:+.0f} Hz off",
        )


def flowgraphs(folder):
    names = ("calibrate", "record", "live_receive", "base_station", "uplink_user")
    done = run_hrf(
        "grc", "--compile", folder, *(ROOT / f"apps/{name}.grc" for name in names), HOME=str(folder)
    )
    assert done.returncode == 0, done.stderr
    # They are drawn for four channels that also transmit.
    station, phases_deg = virtual.transmitting_station(500e3, **TWO_BOARDS), [0, 50, -100, 170]
    station["array"]["elements"] = 4
    shown = (
        "for result in flowgraph.display.widget.results: "
        "print('result', result.trusted, *result.angles_deg, result.users[0].angle_deg)"
    )

    def run(name, until, after="", **parameters):
        script = f"""
            import time
            from PyQt5 import Qt
            from hrf_{name} import hrf_{name}
            application = Qt.QApplication([])
            flowgraph = hrf_{name}(station="station.toml", **{parameters!r})
            flowgraph.start()
            while not ({until}):
                application.processEvents()
                time.sleep(0.01)
            flowgraph.stop()
            flowgraph.wait()
            {after}
        """
        done = radio.run(HRF[0], "-c", textwrap.dedent(script), QT_QPA_PLATFORM="offscreen")
        assert done.returncode == 0, done.stderr[-2000:]
        rows = re.findall(r"(?m)^result (\w+) (.*)", done.stdout)
        return [
            SimpleNamespace(
                trusted=verdict == "True", angles_deg=[*map(float, rest.split())], users=[]
            )
            for verdict, rest in rows
        ]

    with emulating(
        folder, station, "--splitter", scene=scene_text(channel_phase_deg=phases_deg)
    ) as radio:
        run("calibrate", "flowgraph.wait() or True", output="splitter.json")
    station["array"]["calibration"] = "splitter.json"
    with emulating(
        folder, station, scene=scene_text([(25, 90, 0)], [-15], channel_phase_deg=phases_deg)
    ) as radio:
        run("record", "flowgraph.wait() or True", recording="graph")
        report_angles(
            "calibrate.grc, record.grc",
            list(hrf.replay(folder / "station.toml", folder / "graph")),
            [-15],
        )
        enough = "len(flowgraph.display.widget.results) > 30"
        report_angles(
            "live_receive.grc",
            run("live_receive", enough, shown, address="tcp://127.0.0.1:*"),
            [-15],
        )
        report_angles("base_station.grc", run("base_station", enough, shown, transmit=1), [25, -15])
        before = radio.said().count("underflow")
        run("uplink_user", "flowgraph.uplink.nitems_written(0) > 2e6", transmit=1)
        underflows = radio.said().count("underflow") - before
        report("uplink_user.grc", underflows == 0, f"{underflows} underflows in 4 s")


PARTS = [shipped, ranges, eight, starts, refusals, calibrations, beams, others, levels, flowgraphs]


def main():
    for part in PARTS:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
