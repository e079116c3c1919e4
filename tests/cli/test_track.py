# SPDX-License-Identifier: GPL-3.0-or-later
"""`hrf track` and the site's blocks, on the shipped plaza."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.site_tracking import from_message

from support.files import run_hrf


def succeed(*arguments):
    done = run_hrf(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def plaza(tmp_path_factory):
    """Two seconds of it, with each station's results, and the tracks from its estimates."""
    folder = tmp_path_factory.mktemp("plaza")
    succeed(
        "simulate",
        hrf.example_path("plaza.toml"),
        "--estimates",
        "--seconds",
        2,
        "--output",
        folder,
    )
    for name in "ab":
        options = "--station", folder / f"{name}.toml", "--moving", "--format", "jsonl"
        (folder / f"{name}.jsonl").write_text(succeed("estimate", folder / f"{name}.npz", *options))
    (folder / "tracks.jsonl").write_text(track(folder, *inputs(folder, "npz")))
    return folder


def inputs(folder, suffix):
    return [f"{name}={folder / name}.{suffix}" for name in "ab"]


def track(folder, *arguments):
    return succeed("track", folder / "surveyed.toml", *arguments, "--format", "jsonl")


def test_it_finds_the_walkers_and_the_car(plaza):
    options = "--truth", plaza / "truth.json", "--format", "json"
    score = json.loads(succeed("score", plaza / "tracks.jsonl", *options))
    assert score["found"] > 0.75
    assert (score["false_a_record"] < 0.2, score["median_m"] < 0.3, score["switches"]) == (
        True,
        True,
        0,
    )


def test_stored_results_give_the_same_tracks_in_any_encoding_and_are_plotted(plaza, tmp_path):
    text = (plaza / "b.jsonl").read_text()
    (tmp_path / "b.txt").write_text(text.replace("\n", "\r\n") + text[:50], "utf-16")
    given = f"A={plaza / 'a.jsonl'}", f"b={tmp_path / 'b.txt'}"
    found = track(plaza, *given, "--plot", tmp_path / "plan.png", "--truth", plaza / "truth.json")
    assert found == (plaza / "tracks.jsonl").read_text()
    assert (tmp_path / "plan.png").stat().st_size > 30_000


def test_a_publisher_gives_the_same_tracks(plaza):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = "--station", plaza / "a.toml", "--moving", "--publish", port
    with ThreadPoolExecutor() as pool:
        sender = pool.submit(succeed, "estimate", plaza / "a.npz", *options)
        live = track(plaza, f"a=tcp://127.0.0.1:{port}", "--idle-s", 4)
        sender.result()
    assert live == track(plaza, f"a={plaza / 'a.jsonl'}")


def test_the_block_gives_the_same_tracks(plaza):
    flowgraph, store = gr.top_block(), blocks.message_debug()
    tracker = hrf.site_tracker(plaza / "surveyed.toml", patience_s=60)
    for port, name in enumerate("ab"):
        source = hrf.packet_source(plaza / f"{name}.toml", plaza / f"{name}.npz")
        estimator = hrf.packet_estimator(plaza / f"{name}.toml", moving=True)
        for band in range(3):
            flowgraph.connect((source, band), (estimator, band))
        flowgraph.msg_connect(estimator, "aoa", tracker, f"aoa{port}")
    flowgraph.msg_connect(tracker, "tracks", store, "store")
    tracker.to_basic_block()._post(pmt.intern("aoa"), pmt.intern("no result"))
    flowgraph.run()
    records = [from_message(store.get_message(index)) for index in range(store.num_messages())]
    assert [record.to_json() for record in records] == (
        plaza / "tracks.jsonl"
    ).read_text().splitlines()
    assert records[-1].tracks[0].doppler_db.max() > 20


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("{}/a.jsonl", "an input is NAME=INPUT"),
        ("c={}/a.jsonl", "there is no station 'c'"),
        ("a={}/none.npz", "none.npz"),
        ("a={}/tracks.jsonl", "tracks.jsonl"),
        ("a=tcp://", "cannot subscribe"),
    ],
)
def test_refusals(plaza, given, cause):
    done = run_hrf("track", plaza / "site.toml", given.format(plaza))
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert cause in done.stderr
