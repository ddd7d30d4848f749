import json
import os
import shutil
import socket
import threading

import pytest
from hypothesis import given, strategies as st

import alrflow as alr
from alrflow.base import system
from alrflow.campaign import lock
from alrflow.campaign.journal import Journal, encode
from tests.helpers import ROOT, cli, r_minus_s

VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.text(max_size=8)
RECORDS = st.lists(
    st.fixed_dictionaries({"type": st.just("note"), "value": VALUES}), min_size=1, max_size=5
)


def values(journal):
    return [record["value"] for record in journal.read()]


@given(RECORDS, st.data())
def test_a_journal_cut_anywhere_keeps_every_whole_record(tmp_path, records, data):
    lines, path = [encode(record) for record in records], tmp_path / "journal"
    cut = data.draw(st.integers(0, len(b"".join(lines))))
    path.write_bytes(b"".join(lines)[:cut])
    whole = [r["value"] for i, r in enumerate(records) if len(b"".join(lines[: i + 1])) - 1 <= cut]
    journal = Journal(path)
    assert values(journal) == whole
    journal.append([{"value": "next"}])
    journal.close()
    assert values(Journal(path)) == [*whole, "next"]


@given(RECORDS, st.data())
def test_damage_is_reported_with_its_line(tmp_path, records, data):
    content = bytearray(b"".join(map(encode, records)))
    place = data.draw(st.integers(0, len(content) - 2))
    line = content[:place].count(b"\n") + 1
    content[place] ^= data.draw(st.integers(1, 255))
    (tmp_path / "journal").write_bytes(content)
    with pytest.raises(alr.AlrflowError, match=f"line {line} is damaged"):
        values(Journal(tmp_path / "journal"))


@pytest.mark.slow
def test_deleting_any_damaged_line_but_the_first_is_a_way_forward(tmp_path):
    alr.run(r_minus_s(), alr.ActiveLearning(batch=4), seed=1, directory=tmp_path)
    lines = (tmp_path / "journal.jsonl").read_bytes().splitlines(keepends=True)
    for gone in (1, 2, 3, 4, 12):
        (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:gone] + lines[gone + 1 :]))
        result = alr.run(r_minus_s(), alr.ActiveLearning(batch=4), seed=1, directory=tmp_path)
        assert result.beta == pytest.approx(3, rel=0.01)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "journal.jsonl").write_bytes(encode({"type": "campaign", "format": 4}))
    assert "Upgrade alrflow" in cli("status", tmp_path).err


def test_a_stored_campaign_of_format_1_opens_whole_and_goes_on(tmp_path):
    for name in ("format-1.toml", "format-1.campaign"):
        source = ROOT / "tests/fixtures" / name
        (shutil.copytree if source.is_dir() else shutil.copy)(source, tmp_path / name)
    study = tmp_path / "format-1.toml"
    stored = cli("status", study, "--json").json
    assert stored == json.loads((ROOT / "tests/fixtures/format-1.json").read_text())
    rows = cli("export", study).out.splitlines()
    assert len(rows) == 1 + stored["runs"]
    assert cli("report", study).status == 0
    resumed = cli("run", study, "--json").json
    assert resumed["estimates"][0]["pf"] == pytest.approx(stored["estimates"][0]["pf"], rel=0.1)
    assert cli("export", study).out.splitlines()[: len(rows)] == rows


@pytest.mark.parametrize("file_locks", [True, False])
def test_one_owner_at_a_time(tmp_path, monkeypatch, file_locks):
    if not file_locks:
        monkeypatch.setattr(system, "try_lock", lambda descriptor: None)
    held = lock.Lock(tmp_path)
    with pytest.raises(alr.AlrflowError, match=f"in use by process {os.getpid()}"):
        lock.Lock(tmp_path)
    held.release()
    (tmp_path / "owner.json").write_text(
        json.dumps({"host": socket.gethostname(), "pid": os.getpid(), "started": 1})
    )
    assert lock.owner(tmp_path) is None
    lock.Lock(tmp_path).release()


def test_an_owner_on_another_machine_counts_while_its_heart_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_HEARTBEAT", 0.2)
    monkeypatch.setattr(lock, "_SILENCE", 1.5)
    (tmp_path / "owner.json").write_text(json.dumps({"host": "node7", "pid": 1, "started": 1}))
    threading.Timer(0.3, os.utime, [tmp_path / "owner.json"]).start()
    with pytest.raises(alr.AlrflowError, match="process 1 on node7"):
        lock.Lock(tmp_path)
    lock.Lock(tmp_path).release()
