"""Messages go through ``logging``, and the flags choose how many."""

import logging
import sys

from support.runs import eegdx, write_cohort

from eegdx.pipeline.workers.progress import say, warn


def test_the_flags_hold_for_one_command(tmp_path):
    table = write_cohort(tmp_path / "data", per_class=1, seconds=4)
    table.write_text(table.read_text() + "lost,lost.edf,AD,70,F,north\n")

    def told(number, *flags):
        command = "preprocess", table, "--out", tmp_path / str(number), "--clean=none", "--jobs=1"
        return eegdx(*command, *flags).err

    quiet, verbose, plain = told(0, "--quiet"), told(1, "--verbose"), told(2)
    assert quiet and all(line.startswith("Warning: ") for line in quiet.splitlines())
    assert "Cleaning: 1/2" in verbose and "Cleaning: 1/2" not in plain and "Cleaning: 2/2" in plain


def test_a_users_own_logging_gets_each_message_once(caplog, capsys, monkeypatch):
    say("100% plain")
    warn("odd")
    assert caplog.record_tuples == [("eegdx", 20, "100% plain"), ("eegdx", 30, "odd")]
    assert capsys.readouterr().err == "100% plain\nWarning: odd\n"
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(sys.stderr)])
    warn("odd")
    assert capsys.readouterr().err == "odd\n"
