import itertools
import json
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from patrec.audio import Audio, write_audio
from patrec.datasets import Utterance
from patrec_speech import Suspect, write_audit_report

MARKUP = """<img src=x onerror="document.title='run'"> </p><script>&amp;"""

PROBE = """(async () => {
  if (document.readyState != "complete") await new Promise((done) => addEventListener("load", done));
  const one = (name) => document.querySelector(name), audio = one("audio");
  const next = (event) => new Promise((done) => audio.addEventListener(event, done, { once: true }));
  const bytes = Uint8Array.from(atob(audio.src.split(",")[1]), (letter) => letter.charCodeAt(0));
  const samples = (await new OfflineAudioContext(1, 1, 8000).decodeAudioData(bytes.buffer)).getChannelData(0);
  one("button").click();
  await Promise.race([next("pause"), next("error")]);
  const [span, whole] = [".span", "svg"].map((name) => one(name).getBoundingClientRect());
  return {
    title: document.title,
    texts: ["h2", ".transcript", "mark"].map((name) => one(name).textContent),
    elements: document.querySelectorAll("img, script").length,
    onset: samples.findIndex((sample) => Math.abs(sample) > 0.3) / 8000,
    duration: audio.duration,
    played: [audio.played.start(0), audio.played.end(0)],
    span: [span.left, span.right].map((x) => (audio.duration * (x - whole.left)) / whole.width),
  };
})()"""


@contextmanager
def open_in_chromium(page, profile):
    """A function that sends a DevTools command to the page, over a pipe."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync mute-audio remote-debugging-pipe"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={profile}"]
    # Chromium reads commands from descriptor 3, and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *command]
    with subprocess.Popen(shell, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        (watchdog := threading.Timer(150, process.kill)).start()
        numbers, session = itertools.count(1), {}

        def receive():
            return json.loads(b"".join(itertools.takewhile(any, iter(lambda: process.stdout.read(1), b""))))

        def send(method, **params):
            message = {"id": next(numbers), "method": method, "params": params, **session}
            process.stdin.write(json.dumps(message).encode() + b"\0")
            process.stdin.flush()
            return next(reply for reply in iter(receive, None) if reply.get("id") == message["id"])["result"]

        try:
            target = send("Target.createTarget", url="about:blank")
            session |= send("Target.attachToTarget", flatten=True, **target)
            send("Page.navigate", url=page.as_uri())
            yield send
            session.clear()
            send("Browser.close")
        finally:
            watchdog.cancel()
            process.terminate()


def test_in_a_browser_the_text_stays_text_and_the_span_plays(chords, tmp_path):
    write_audio(tmp_path / "a.wav", chords.say(" " * 20 + "ab" + " " * 40))
    text = f"wrong, {MARKUP}"
    suspect = Suspect(MARKUP, text, "word", 99, "wrong,", 0, 3.0, 3.3, unchecked=(MARKUP,))
    suspect = replace(suspect, recording=Utterance(tmp_path / "a.wav", start=1.0))
    write_audit_report(tmp_path / "page.html", [suspect], title=MARKUP)
    with open_in_chromium(tmp_path / "page.html", tmp_path / "profile") as send:
        reply = send(
            "Runtime.evaluate", expression=PROBE, awaitPromise=True, returnByValue=True, userGesture=True
        )
    assert "exceptionDetails" not in reply
    seen = reply["result"]["value"]
    assert (seen["title"], seen["texts"], seen["elements"]) == (MARKUP, [f"1 {MARKUP}", text, "wrong,"], 1)
    assert seen["duration"] == pytest.approx(8.3, abs=0.15)
    assert seen["onset"] == pytest.approx(2.0, abs=0.03)
    assert seen["span"] == pytest.approx([2.0, 2.3], abs=0.06)
    assert seen["played"][0] == pytest.approx(1.5, abs=0.05)
    assert 2.75 < seen["played"][1] < 7


def page_of(suspect, folder):
    write_audit_report(folder / "page.html", [suspect], force=True)
    return (folder / "page.html").read_text("utf-8")


def test_the_right_one_of_two_equal_words_is_marked(tmp_path):
    page = page_of(Suspect("a", "— to <b> be, to<i>", "word", 9, "to", 3, 0.0, 1.0), tmp_path)
    assert "— to &lt;b&gt; be, <mark>to" in page


def test_a_long_utterance_is_shown_only_around_its_span(chords, tmp_path):
    text = " ".join(f"w{number}" for number in range(2000))
    page = page_of(
        Suspect("a", text, "word", 9, "w900", 900, 70.0, 71.0, recording=chords.say("ab " * 300)), tmp_path
    )
    assert re.search("… w820 .* <mark>w900</mark> .* w980 …", page)
    assert "<span>60.50 s</span><span>80.50 s</span>" in page
    assert len(page) < 150_000


@pytest.mark.parametrize("n_samples", [200, 8000])
def test_silence_and_a_moment_of_sound(tmp_path, n_samples):
    audio = Audio([0.0] * n_samples, 8000)
    suspect = Suspect("a", "", "unaligned", 1e6, start=0.0, end=audio.duration, problem="x", recording=audio)
    assert "data:audio/mpeg" in page_of(suspect, tmp_path)


def test_a_recording_that_has_gone_since_the_audit(tmp_path):
    suspect = Suspect("a", "ab", "word", 9, "ab", 0, 0.0, 1.0, recording=Utterance(tmp_path / "gone.wav"))
    assert "No sound" in page_of(suspect, tmp_path)
