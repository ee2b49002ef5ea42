import json
import os
from pathlib import Path

import numpy as np
import pytest

from seep_jax._cli.job import Job
from seep_jax._cli.options import EXPORTS
from seep_jax._files.updates import export
from tests.models import chain

UPDATE = "update model.npz --targets targets.csv --out out"
UNDAMPED = "--damping none --keep-damping"


def test_the_command_offers_every_format():
    assert set(EXPORTS) == set(export.FILES)


def test_the_terminal_and_the_summary_say_what_a_deck_needs(seep):
    run = seep(f"{UPDATE} --export dmig --export mat --export abaqus --bordered --first-id 7001")
    dmig, mat, abaqus = json.loads(Path("out/summary.json").read_text())["exports"]
    assert [dmig["form"], mat["form"], abaqus["form"]] == ["bordered", "factors", "bordered"]
    assert len(dmig["errors"]) == 2
    assert max(dmig["errors"]) < 1e-10
    assert "K2GG = SEEPK" in dmig["deck_lines"]
    for line in (*dmig["deck_lines"], *abaqus["deck_lines"]):
        assert f"\n  {line}\n" in run.out
    verdict = "With the digits in update_dmig.bdf (bordered), the aims are met"
    assert verdict in run.out
    assert verdict in Path("out/report.html").read_text("utf-8")
    assert "SPOINT      7001" in Path("out/update_dmig.bdf").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{UPDATE} --export calculix", "couples"),
        (f"{UPDATE} --export calculix {UNDAMPED} --actuators 1", "no symmetry"),
        (f"{UPDATE} --export calculix {UNDAMPED} --deck gone.inp", "Cannot read gone.inp"),
        (f"{UPDATE} --export calculix {UNDAMPED} --first-id 50", "free range from 109"),
        (f"{UPDATE} --export abaqus --stiffness K+1j*K", "complex"),
        (f"{UPDATE} --export dmig --dense", "up to 7 unknowns"),
        (f"{UPDATE.replace('model', 'bare')} --export abaqus", "no labels"),
    ],
)
def test_a_refusal_comes_before_the_modes_are_sought(seep, monkeypatch, line, cause):
    monkeypatch.delattr(Job, "pair")
    monkeypatch.setattr(export, "MAX_DENSE_TEXT", 7 if "--dense" in line else 8)
    np.savez("bare.npz", **dict(zip("MCK", chain(8), strict=True)))
    run = seep(line)
    assert run.code == 1
    assert cause in run.err
    assert not os.path.exists("out")
