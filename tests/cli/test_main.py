"""The command as a whole: usage, exit codes, what it imports, and odd terminals."""

import json
import os
import re
import signal
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from seep_jax._cli import modes
from seep_jax._cli.arguments import parse
from seep_jax._cli.terminal import show_notes, speaking
from seep_jax._core.status import Status
from seep_jax._spelling import option

UPDATE = "update model.npz --targets targets.csv --out out"
SWEEP = UPDATE.replace("update", "sweep")


@pytest.mark.parametrize(
    ("line", "absent"),
    [("update --help", {"numpy", "jax"}), ("modes model.npz", {"jax", "matplotlib"})],
)
def test_light_commands_import_nothing_heavy(python, line, absent):
    run = python("-X", "importtime", "-m", "seep_jax", *line.split())
    imported = {row.rpartition("|")[2].strip() for row in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "seep_jax._cli.arguments" in imported
    assert not absent & imported


@pytest.mark.parametrize("command", ["", "modes", "update", "sweep", "calibrate", "redesign"])
def test_help_is_plain_ascii(seep, command):
    run = seep(f"{command} --help")
    assert run.code == 0
    assert run.out.startswith(f"usage: seep {command}")
    assert run.out.isascii()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "list the model's lowest modes"),
        ("modes --mass m.mtx", "both --mass and --stiffness"),
        ("modes m.mtx k.mtx", "write --mass FILE --stiffness FILE"),
        ("modes model.npz --count 0", "whole number from 1"),
        ("modes model.npz --coun 3", "seep modes: error: unrecognized arguments: --coun"),
        ("update model.npz --out out", "--targets"),
        (f"{UPDATE} --out=", "empty"),
        (f"{UPDATE} --weights 1,2", "three numbers"),
        (f"{UPDATE} --weights 0,0,0", "not all zero"),
        (f"{UPDATE} --weights 1,nan,1", "'nan' is not a number"),
        (f"{UPDATE} --margin 0.1 --constraint psd", "needs --constraint definite"),
        (f"{UPDATE} --dense", "needs --export"),
        (f"{UPDATE} --dense --export calculix", "--dense needs --export dmig or"),
        (f"{UPDATE} --dense --bordered --export op4", "either --dense or --bordered"),
        (f"{UPDATE} --deck job.inp --export op4", "--deck needs --export calculix"),
        (f"{UPDATE} --actuators 1,,2", "NODE.DOF"),
        (f"{UPDATE} --actuators 1 --structure symmetric", "leave --structure out"),
        (f"{UPDATE} --response tip", "NODE.DOF"),
        (f"{UPDATE} --stiffness K --stiffness G", "twice"),
        (f"{UPDATE} --column frequency", "KIND=NAME"),
        (f"{UPDATE} --column mode=a --column mode=b", "once"),
        (f"{UPDATE} --match-shapes --family block", "--family"),
        (f"{UPDATE} --shape-error 1", "--match-shapes"),
        (f"{SWEEP} --grid 5 --frequency-error 1", "give one of them"),
        (f"{SWEEP} --samples 5", "needs --frequency-error"),
    ],
)
def test_a_mistake_in_the_options_has_code_2(seep, line, cause):
    run = seep(line)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize(
    ("event", "code", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 1, "Out of memory"),
        (OSError(5, "Input/output error", "K.mtx"), 1, "K.mtx: Input/output error"),
    ],
)
def test_users_events_are_messages(seep, monkeypatch, event, code, message):
    def fail(_):
        raise event

    monkeypatch.setattr(modes, "run", fail)
    run = seep("modes model.npz")
    assert run.code == code
    assert message in run.err


def test_an_interrupt_that_python_drops_still_ends_the_command(seep, monkeypatch, request):
    # A shell starts a background job with Ctrl-C ignored, and the tests may be one.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    class Garbage:
        def __del__(self):
            raise KeyboardInterrupt

    def work(_):
        Garbage()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr(modes, "run", work)
    run = seep("modes model.npz")
    assert (run.code, run.err) == (130, "seep: error: Interrupted.\n")


def test_a_fault_of_the_program_is_not_hidden(seep, monkeypatch):
    monkeypatch.setattr(modes, "run", lambda _: int("x"))
    with pytest.raises(ValueError, match="invalid literal"):
        seep("modes model.npz")


def test_a_closed_pipe_ends_the_command_in_silence(python):
    reader, writer = os.pipe()
    os.close(reader)
    run = python("-m", "seep_jax", "modes", "model.npz", stdout=writer, PYTHONUNBUFFERED="")
    os.close(writer)
    assert run.returncode == 141
    assert "Error" not in run.stderr


def test_an_ascii_terminal_gets_the_letters_spelled_out(python):
    code = "from seep_jax._cli.terminal import *; tolerate_any_encoding(); print('‖ΔM‖ λ² 梁')"
    assert python("-c", code, PYTHONIOENCODING="ascii").stdout == "||dM|| lambda^2 \\u6881\n"


@pytest.mark.parametrize(
    ("named", "python", "shell"),
    [
        (("rigid", 0), "rigid=0", "--rigid 0"),
        (("max_steps",), "`max_steps`", "--max-steps"),
        (("supports", False), "supports=False", "--keep-supports"),
        (("overwrite", True), "overwrite=True", "--force"),
        (("by", "mac"), "by='mac'", "--pair mac"),
        (("constraint", None), "constraint=None", "--constraint none"),
        (("stiffness", "2*K"), "stiffness='2*K'", "--stiffness '2*K'"),
        (("shape_error", 0.015), "shape_error=0.015", "--shape-error 1.5"),
        (("columns", {"mode": None}), "columns={'mode': None}", "--column mode=none"),
        (("change",), "`change`", "the table of targets"),
        (("pair",), "`pair`", "`pair` (in Python)"),
        (("objective",), "`objective`", "`objective` (in Python)"),
    ],
)
def test_each_front_end_spells_an_option_in_its_own_way(named, python, shell):
    with speaking(vars(parse(UPDATE.split()))):
        assert option(*named) == shell
    assert option(*named) == python


def test_on_windows_advice_is_in_double_quotes(monkeypatch):
    with speaking(vars(parse(UPDATE.split()))), monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        assert option("columns", {"frequency": "f (Hz)"}) == '--column "frequency=f (Hz)"'
        assert option("deck", "C:\\jobs\\a.inp") == "--deck C:\\jobs\\a.inp"
        assert option("out", "my jobs\\") == '--out "my jobs\\\\"'


def test_the_short_help_names_every_option_that_the_long_one_explains(seep):
    short, full = (seep(f"update {flag}").out for flag in ("--help", "--help-all"))
    assert set(re.findall(r"--[a-z-]+", short)) == set(
        re.findall(r"(?m)(?<=^  )--[a-z-]+", full)
    ) | {"--help", "--quiet"}
    assert short.count("\n") < full.count("\n") / 2


def test_a_setting_that_is_given_twice_gets_a_warning(seep):
    run = seep("modes model.npz --count 5 --count 2 --json")
    assert len(json.loads(run.out)["modes"]) == 2
    assert "warning: --count" in run.err


def test_the_librarys_advice_names_flags():
    with speaking(vars(parse(UPDATE.split()))):
        advice = Status.INFEASIBLE.message + Status.MAX_STEPS.message
    for flag in ("--family full", "--starts", "--margin", "--constraint none", "--max-steps"):
        assert flag in advice
    assert "=" not in advice


def test_a_note_is_shown_once_in_each_run(seep, monkeypatch):
    def work(_):
        show_notes(["Held.", "Doubt."], ["Doubt."])
        show_notes(["Doubt.", "Held.", "New."], ["Alone."])

    monkeypatch.setattr(modes, "run", work)
    for _ in range(2):
        shown = seep("modes model.npz").err.splitlines()
        assert shown == ["note: Held.", "warning: Doubt.", "note: New.", "warning: Alone."]


@pytest.mark.parametrize("line", [UPDATE, f"{SWEEP} --grid 2"])
def test_a_warning_about_the_pairs_is_shown_once_as_a_warning(seep, line):
    Path("targets.csv").write_text("mode,frequency_hz\n1,0.8\n")
    run = seep(line)
    (shown,) = [each for each in run.err.splitlines() if "would move by" in each]
    assert (run.code, shown[:8]) == (0, "warning:")


def test_the_version_is_that_of_the_installed_package(seep):
    assert seep("--version").out == f"seep {version('seep-jax')}\n"
