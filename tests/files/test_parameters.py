import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp

from seep_jax import SeepError, read_model
from seep_jax._files.parameters import read_parameters
from tests.zones import building

M, K, ZONES = building()


@pytest.fixture
def read(tmp_path):
    """Read a table that lies beside an export, and in another folder than the current one."""
    np.savez(tmp_path / "model.npz", M=M, K=K, deck=ZONES[0])
    scipy.io.mmwrite(tmp_path / "doubled.mtx", sp.coo_array(K + ZONES[1]))

    def run(text, name="zones.csv"):
        if text:
            (tmp_path / name).write_text(text, "utf-8")
        model = tmp_path / "model.npz"
        return read_parameters(tmp_path / name, read_model(model), model, None)

    return run


def check(parameters):
    deck, pier = parameters
    assert (deck.name, deck.bounds, deck.prior, deck.M) == ("deck", (-0.3, 0.25), None, None)
    assert (pier.name, pier.bounds, pier.prior) == ("pier", (-0.5, 2), 0.1)
    for found, expected in ((deck.K, ZONES[0]), (pier.K, ZONES[1]), (pier.M, 0.5 * M)):
        np.testing.assert_allclose(found[1].toarray(), expected)


@pytest.mark.parametrize(
    "text",
    [
        "name,stiffness,mass,lower,upper,prior\ndeck,deck,,-0.3,0.25,\n"
        "pier,doubled.mtx-K,0.5*M,-0.5,2,0.1\n",
        "\ufeffBrücke 7\n\nParameter;ΔK;ΔM;Min;Max;Sigma;Remark\ndeck;deck;-;-0,3;0,25;n/a;new\n"
        "# later\npier;doubled.mtx - K;0.5*M;;200 %;0,1;\n",
        "Zone\tLower bound [%]\tUpper bound [%]\tK\tM\tPrior\ndeck\t-30\t25\tdeck\t\t\n"
        "pier\t-50\t200\tdoubled.mtx-K\t0.5*M\t0.1\n",
        "name  K              M      min   max   prior\ndeck  deck           -      -0.3  0.25  -\n"
        "pier  doubled.mtx-K  0.5*M  -0.5  2     0.1\n",
    ],
)
def test_tables_as_people_write_them(read, text):
    check(read(text)[0])


def test_rows_of_one_name_give_its_powers_as_parts_or_as_exports(read, tmp_path):
    for name, ratio in (("thin", 0.5), ("thick", 2)):
        changed = K + (ratio - 1) * ZONES[0] + (ratio**3 - 1) * ZONES[1]
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", sp.coo_array(changed))
    for text in (
        "name,nominal,unit,power,K\nskin,4,mm,1,deck\nskin,,,3,doubled.mtx-K\n",
        "name,nominal,unit,power,exported at,K\nskin,4,mm,1,8,thick.mtx\nskin,4,,3,2,thin.mtx\n",
    ):
        (skin,), _ = read(text)
        assert (skin.nominal, skin.unit, list(skin.K)) == (4, "mm", [1, 3])
        np.testing.assert_allclose([A.toarray() for A in skin.K.values()], ZONES[:2], atol=1e-9)


def test_a_nominal_value_that_is_no_number_is_passed_over(read):
    (deck,), notes = read("name,K,nominal\ndeck,deck,C30/37\n")
    assert deck.nominal is None
    assert "A nominal value was not used" in " ".join(notes)


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Stiffness", "Mass", "Lower", "Upper", "Prior", "Who"])
    book.active.append(["deck", "deck", None, -0.3, 0.25])
    book.active.append(["pier", "doubled.mtx-K", "0.5*M", None, 2, 0.1])
    book.save(tmp_path / "zones.xlsx")
    parameters, notes = read(None, "zones.xlsx")
    check(parameters)
    assert "Unused columns of the parameters: Who." in notes
    assert "Bounds that the table does not give were taken as -0.5 and 0.5." in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lower,upper\ndeck,0,1\n", "no column names a stiffness or a mass"),
        ("name,K,stiffness\ndeck,deck,deck\n", "could both be the stiffness"),
        ("name,K,min,max\ndeck,deck,1,0\n", "line 2: The bounds of 'deck'"),
        ("name,K,min,max\ndeck,deck,low,0\n", "line 2: 'low' under 'min' is not a number"),
        ("name,K\ndeck,deck\ndeck,deck\n", "Two parameters are called 'deck'"),
        ("name,K,power,unit\nt,deck,1,mm\nt,deck,3,m\n", "differ under 'unit'"),
        ("name,K,exported at\nE,doubled.mtx,2\n", "Exports need a nominal value"),
        ("name,K,exported at,nominal\nE,doubled.mtx,2,2\n", "not the nominal one"),
        ("name,K,min,max\n,deck,0,1\n", "line 2: the parameter has no name"),
        ("name,K,min,max\ndeck,,0,1\n", "line 2: 'deck' has no matrix"),
        ("name,K,min,max\ndeck,lost.mtx,0,1\n", "line 2: .*'lost.mtx' is not a file"),
    ],
)
def test_a_mistake_is_refused_with_its_place(read, text, message):
    with pytest.raises(SeepError, match=message):
        read(text)


def test_a_price_is_read(read):
    (deck, pier), _ = read("name,stiffness,price\ndeck,deck,250\npier,deck,\n")
    assert (deck.price, pier.price) == (250, None)
