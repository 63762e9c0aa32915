import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from shelfprice.errors import InputError
from shelfprice.support import files
from shelfprice.support.files import whole_file, whole_folder

FIRST = {"prices.csv": "1", "frontier.csv": "1", "parts/a/x.npy": "1"}
SECOND = {"prices.csv": "2", "report.html": "2", "parts/b/x.npy": "2"}
MINE = {"notes.txt": "mine", "parts/mine.txt": "mine"}


def put(folder, content):
    for name, text in content.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def run(folder, content):
    with whole_folder(folder) as draft:
        put(draft, content)


def read(folder):
    found = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*")}
    return {
        name: file.read_text()
        for name, file in found.items()
        if file.is_file() and not name.startswith(".")
    }


@pytest.fixture
def out(tmp_path):
    run(tmp_path / "out", FIRST)
    return tmp_path / "out"


@pytest.mark.parametrize("can_swap", [True, False])
def test_earlier_outputs_do_not_linger(out, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(files, "_exchange", lambda *_: False)
    run(out, SECOND)
    assert read(out) == SECOND
    assert not (out / "parts/a").exists()
    assert list(out.parent.iterdir()) == [out]


def test_the_users_files_stay(out):
    put(out, MINE)
    (out / "empty").mkdir()
    run(out, SECOND)
    assert read(out) == SECOND | MINE
    assert (out / "empty").is_dir()


def test_the_working_folder_is_not_replaced(out, monkeypatch):
    monkeypatch.chdir(out)
    run(".", SECOND)
    assert Path("prices.csv").read_text() == "2"


def test_an_edited_output_is_kept_under_another_name(out):
    for edit in ("one", "two"):
        put(out, {"prices.csv": edit})
        run(out, SECOND)
    assert read(out) == SECOND | {"prices.kept-1.csv": "one", "prices.kept-2.csv": "two"}


def test_a_users_file_with_an_outputs_name_is_kept(tmp_path):
    put(tmp_path, {"prices.csv": "mine"})
    run(tmp_path, SECOND)
    assert read(tmp_path) == SECOND | {"prices.kept-1.csv": "mine"}


def test_a_plan_and_a_model_can_share_a_folder(out):
    run(out, {"model.json": "1", "old.npy": "1"})
    run(out, SECOND)
    run(out, {"model.json": "2"})
    assert read(out) == SECOND | {"model.json": "2"}


def test_a_link_to_a_folder_stays_a_link(out, tmp_path):
    (tmp_path / "link").symlink_to(out)
    run(tmp_path / "link", SECOND)
    assert (tmp_path / "link").is_symlink()
    assert read(out) == SECOND


def test_a_record_cannot_claim_files_outside_its_folder(out, tmp_path):
    put(tmp_path, {"outside.txt": "1"})
    [record] = json.loads((out / ".shelfprice").read_text())
    record["../outside.txt"] = record["prices.csv"]
    (out / ".shelfprice").write_text(json.dumps([record]))
    run(out, SECOND)
    assert (tmp_path / "outside.txt").exists()


def test_a_full_disk_leaves_the_earlier_outputs(out):
    with pytest.raises(InputError, match="out: No space left"), whole_folder(out) as draft:
        put(draft, SECOND)
        with whole_file(draft / "last.csv"):
            raise OSError(errno.ENOSPC, "No space left on device")
    assert read(out) == FIRST
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("failing", range(8))
def test_a_refused_move_is_undone(out, monkeypatch, failing):
    put(out, MINE)
    rename, calls = Path.rename, iter(range(100))

    def refuse(source, destination):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "Permission denied")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(InputError, match=r"Permission denied\. Close any program"):
        run(out, SECOND)
    assert read(out) == FIRST | MINE


def test_ctrl_c_waits_until_the_files_are_in_place(out, monkeypatch):
    put(out, MINE)
    rename = Path.rename
    monkeypatch.setattr(
        Path, "rename", lambda *paths: signal.raise_signal(signal.SIGINT) or rename(*paths)
    )
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run(out, SECOND)
    signal.signal(signal.SIGINT, handler)
    assert read(out) == SECOND | MINE


DIE_AT_EACH_STEP = """
import itertools, json, os, pathlib, shutil, sys
from shelfprice.support.files import whole_folder

source, content = pathlib.Path(sys.argv[1]), json.loads(sys.argv[2])
for last in itertools.count():
    out = shutil.copytree(source, source.with_name(f"killed-{last}"))
    if os.fork() == 0:
        steps, changes = itertools.count(), ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
        sys.addaudithook(lambda event, _: event in changes and next(steps) == last and os._exit(9))
        with whole_folder(out) as draft:
            for name, text in content.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_text(text)
        os._exit(0)
    if os.waitstatus_to_exitcode(os.wait()[1]) != 9:
        break
"""


def kill_at_each_step(out):
    subprocess.run([sys.executable, "-c", DIE_AT_EACH_STEP, out, json.dumps(SECOND)], check=True)
    return list(out.parent.glob("killed-*"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_leaves_one_whole_run(out):
    states = [read(folder) for folder in kill_at_each_step(out)]
    assert FIRST in states and SECOND in states
    assert all(state in (FIRST, SECOND) for state in states)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_among_the_users_files_never_mixes_runs(out):
    put(out, MINE)
    folders = kill_at_each_step(out)
    assert len(folders) > 10
    for folder in folders:
        assert MINE.items() <= read(folder).items()
        assert not {"1", "2"} <= set(read(folder).values())
        run(folder, SECOND)
        assert read(folder) == SECOND | MINE


@pytest.mark.parametrize("place", ["prices.csv", "prices.csv/plan"])
def test_a_file_in_the_way(out, place):
    with pytest.raises(InputError, match=r"prices\.csv is in the way"):
        run(out / place, SECOND)
    assert read(out) == FIRST


def test_a_folder_in_the_way(out):
    put(out, {"report.html/mine.txt": "mine"})
    with pytest.raises(InputError, match="a folder of that name is in the way"):
        run(out, SECOND)
    assert read(out) == FIRST | {"report.html/mine.txt": "mine"}


def test_a_file_is_replaced_only_once_whole(tmp_path):
    target = tmp_path / "new" / "forecast.csv"
    with whole_file(target) as draft:
        draft.write_text("1")
    with pytest.raises(RuntimeError), whole_file(target) as draft:
        draft.write_text("2")
        raise RuntimeError
    assert target.read_text() == "1"
    assert list(target.parent.iterdir()) == [target]
    with pytest.raises(InputError, match="it is a folder"), whole_file(tmp_path):
        pass
