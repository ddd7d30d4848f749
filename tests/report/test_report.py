import json
import os
import re
import shutil
import subprocess

import pytest

from tests.helpers import TWO_NORMALS, cli, missing, write

HOSTILE = "<script>document.title='run'</script>$\\\\x{[bold]\\u001b[2J"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write(
        folder / "m.py",
        f'def f(x1, x2):\n    if x2 > 2:\n        raise ValueError("{HOSTILE}")\n    return 3 - x1',
    )
    failure = f'[model]\npython = "m.py:f"\n[failure]\n"{HOSTILE}" = "g <= 0"\nother = "g < 1"'
    said = cli("run", write(folder / "s.toml", TWO_NORMALS + failure), "--workers", 0)
    assert "[bold]" in said.out and "\x1b" not in said.out + said.err
    assert cli("report", folder / "s.campaign", "-o", folder / "r.html").status == 0
    return folder


def test_the_report_leads_with_the_answer_and_keeps_text_as_text(campaign):
    page = (campaign / "r.html").read_text("utf-8")
    order = [
        "The failure probability is 1.3",
        "Its 95% interval",
        "Warning.",
        "<img",
        "Inputs as understood",
        "ValueError: &lt;script",
        "Seed",
        "numpy",
    ]
    places = [page.index(text) for text in order]
    assert places == sorted(places)
    assert "<script" not in page and "\x1b" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}


def test_the_report_in_a_browser(campaign, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not browser:
        missing("Chromium is not installed")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run "
        "--disable-background-networking --disable-component-update --disable-sync "
        "--enable-logging=stderr --dump-dom"
    )
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path}",
        f"--log-net-log={tmp_path / 'net.json'}",
    ]
    command += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    shown = subprocess.run(
        [*command, (campaign / "r.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>s: reliability report</title>" in shown.stdout
    assert "CONSOLE" not in shown.stderr
    # The browser's own requests have no initiator; a page's have its origin.
    events = json.loads((tmp_path / "net.json").read_text())["events"]
    initiators = {event.get("params", {}).get("initiator") for event in events}
    assert events and initiators <= {None, "not an origin"}
