import numpy as np
import pytest

import seep_jax as sj
from seep_jax._files.updates.calculix_deck import Deck, first_free


def test_the_highest_numbers_are_found_through_includes(tmp_path):
    (tmp_path / "nodes.txt").write_text("1, 0., 0., 0.\n** 99999\n 5200, 9e9, 0., 0.\n")
    (tmp_path / "job.inp").write_bytes(
        b"*Heading\r\n777777\r\n*Node, nset=all\r\n*include, input=nodes.txt\r\n"
        b"*Element, type=C3D4\r\n31000, 1, 2, 3, 4\r\n*INCLUDE,INPUT=out/update_calculix.inp\r\n"
        b"*STEP\r\n*NODE PRINT, NSET=all\r\n888888\r\n"
    )
    deck = Deck.read(tmp_path / "job.inp")
    assert deck == Deck(5200, 31000, inner_nodes=0, makes_nodes=False)
    assert 31000 < first_free(deck, np.array([[1, 1]])) < 40000
    with pytest.raises(sj.SeepError, match="have node 5201"):
        deck.check(np.array([[5201, 1]]), changes_mass=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*NODE\n1,0,0,0\n*ELEMENT,TYPE=S8R\n", "S8R elements"),
        ("*NODE\n1,0,0,0\n*element, type=cps4\n", "CPS4 elements"),
        ("*INCLUDE,INPUT=gone.msh\n", "gone.msh"),
        ("*INCLUDE,INPUT=job.inp\n", "includes itself"),
        ("1 1 2.0\n", "defines no nodes"),
        ("", "empty"),
        (None, "Cannot read"),
    ],
)
def test_a_deck_that_cannot_take_the_update_is_refused(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "job.inp").write_text(text)
    with pytest.raises(sj.SeepError, match=cause):
        Deck.read(tmp_path / "job.inp")
