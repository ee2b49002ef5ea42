import contextlib
import csv
import datetime
import io
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seep_jax import SeepError, read_targets
from seep_jax._files.text import limits
from tests.files.writers import put, refused

FREQUENCIES = {
    "frequency_hz": 1,
    "Freq. (Hz)": 1,
    "Eigenfrequenz [Hz]": 1,
    "Fréquence / Hz": 1,
    "f in kHz": 1e-3,
    "ω [rad/s]": 2 * math.pi,
    "Natural frequency, rpm": 60,
}
DAMPINGS = {"damping_ratio": 1, "Zeta": 1, "ζ": 1, "Dämpfung [%]": 100, "Damping ratio (%)": 100}
MODES = st.lists(st.tuples(st.floats(0.1, 1e5), st.floats(0, 0.9)), min_size=1, max_size=6)


def check(targets, frequencies, ratios):
    np.testing.assert_allclose(targets.frequency_hz, frequencies, rtol=1e-14)
    np.testing.assert_allclose(targets.damping_ratio, ratios, rtol=1e-14, atol=1e-300)


@settings(max_examples=50)
@given(
    MODES,
    st.sampled_from(list(FREQUENCIES)),
    st.sampled_from(list(DAMPINGS)),
    st.sampled_from([(s, m) for s in ",;\t|" for m in ".,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from([[], [["Frequency test, rig 2"], []], [["Date", "2024-01-02"]]]),
    st.permutations(range(4)),
)
def test_any_dialect(tmp_path, modes, frequency, damping, dialect, encoding, title, order):
    separator, mark = dialect
    rows = [["Mode No.", frequency, damping, "Remark"]]
    for number, (hertz, ratio) in enumerate(modes, 3):
        values = hertz * FREQUENCIES[frequency], ratio * DAMPINGS[damping]
        rows.append([number, *(f"{x:.16e}".replace(".", mark) for x in values), 'a "b"; 1,5'])
    text = io.StringIO()
    body = [[row[at] for at in order] for row in rows]
    csv.writer(text, delimiter=separator).writerows([*title, *body, [""] * 4])
    targets = read_targets(put(tmp_path, "t.csv", text.getvalue().encode(encoding)))
    assert targets.mode.tolist() == list(range(3, 3 + len(modes)))
    check(targets, *zip(*modes, strict=True))


@pytest.mark.parametrize(
    ("text", "frequency", "ratio"),
    [
        ("mode,frequency_hz\n1,2.4\n", 2.4, np.nan),
        ("mode,frequency_hz,damping_ratio\n1,2.4,\n", 2.4, np.nan),
        ("Frequency [Hz]\n2,4\n", 2.4, np.nan),
        ("Mode,Frequency,Damping\n,Hz,%\n1,2.4,2\n", 2.4, 0.02),
        ("Mode;Frequency;Damping\nMode 1;2,4 Hz;2 %\n", 2.4, 0.02),
        ("Mode No.  Natural frequency [Hz]  Damping ratio\n   1   2.4   0.02\n", 2.4, 0.02),
        ("# mode frequency_hz zeta\n1.0e+00 2.4e+00 2.0e-02\n", 2.4, 0.02),
        ("#,FrequencyHz,DampingRatio\n1,1.234,0.02\n", 1.234, 0.02),
        ("mode;f [Hz];zeta\n1;1.234;0,02\n", 1234, 0.02),
        ("mode;f [Hz];zeta\n1;1\u00a0234,5;0,02\n", 1234.5, 0.02),
        ('mode,f [Hz],zeta\n1,"1,234",0.02\n', 1234, 0.02),
        ("mode,f [Hz],loss factor\n1,2.4,0.04\n", 2.4, 0.02),
        ("Test mode,FE mode,Test [Hz],FE [Hz],% critical\n1,2,2.4,2.3,2\n", 2.4, 0.02),
        ("mode,f [Hz],Q\n1,2.4,25\n", 2.4, 0.02),
        (f"mode,f [Hz],log. decrement\n1,2.4,{1.5 * math.pi}\n", 2.4, 0.6),
        ("mode,damped frequency [Hz],zeta\n1,8,0.6\n", 10, 0.6),
        ("mode,undamped frequency [Hz],zeta\n1,8,0.6\n", 8, 0.6),
        ("mode,f [Hz],omega [rad/s]\n1,2.4,15.08\n", 2.4, np.nan),
        ("mode,omega [rad/s],f [Hz],speed [rpm]\n1,15.1,2.4,144\nEnd\n", 2.4, np.nan),
        ("mode;Frequency;CircFreq;zeta;D [%]\n1;2,4;15,08;0,02;2,0\n", 2.4, 0.02),
        ("mode,f [Hz],omega,omega^2\n1,0.2,1.000,1.000\n", 0.5 / math.pi, np.nan),
        (
            "TABLE: Modal Periods And Frequencies\n"
            "OutputCase,StepNum,Period,Frequency,CircFreq,Eigenvalue\n"
            "Text,Unitless,Sec,Cyc/sec,rad/sec,rad2/sec2\nMODAL,1,0.4167,2.4,15.08,227.4\n",
            2.4,
            np.nan,
        ),
        ("Mode  Design frequency [Hz]  Assumed damping [%]\n1  2.4  2\n", 2.4, 0.02),
        ("% Model,a.mph\n% Table,Eigenfrequency\n% Eigenfrequency (Hz)\n2.4\n", 2.4, np.nan),
        ("% mode f_hz zeta\n1 2.4 0.02\n% 1 mode\n", 2.4, 0.02),
        ("% critical,f [Hz]\n2,2.4\n", 2.4, 0.02),
        ("Eigenfrequency (Hz),Frequency (Hz)\n8+6i,8\n", 10, 0.6),
        (
            "% Frequency (kHz)   Omega (rad/s) Damping ratio (1)\n4+3i  25133+18850i  0.6\n",
            5000,
            0.6,
        ),
        ("Fs [Hz]\n256\nFrequency [Hz]\n2.4\nchecked up to 50 Hz\n", 2.4, np.nan),
        ("Fs [Hz],256,1\nMode,1\nFrequency [Hz],2.4\n", 2.4, np.nan),
        ("Frequency response at 50 Hz\nLabel,Taajuus [Hz]\na,2.4\n", 2.4, np.nan),
        ("Frequencies in Hz;\nNro;Taajuus [Hz]\n1;2,4\n", 2.4, np.nan),
        ("Frequency span [Hz],100,1\nMode,1\nFrequency [Hz],2.4\n", 2.4, np.nan),
        ("Index,No.,MAC,Delta wing frequency [Hz]\n1,3,2.3,2.4\n", 2.4, np.nan),
        ("mode,f [Hz]\n1,0\n2,2.4\n", 2.4, np.nan),
        ("Mode,Mass,Frequency\n,kN-s²/m,Hz\n1,7,2.4\n", 2.4, np.nan),
        ("Frequency test,,\nLabel,Hz,zeta\nbending,2.4,0.02\n", 2.4, 0.02),
        ("Frequency test,\nLabel,Hz\nbending,2.4\n", 2.4, np.nan),
        ("mode,FE freq [Hz],Test freq [Hz],Freq error [%]\n1,2.3,2.4,4\n", 2.4, np.nan),
        ("mode,f [Hz],damping [%],std damping [%]\n1,2.4,2,0.1\nEnd of table\n", 2.4, 0.02),
    ],
)
def test_spellings(tmp_path, text, frequency, ratio):
    check(read_targets(put(tmp_path, "t.csv", text)), [frequency], [ratio])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mode,f [Hz],damping\n1,2.4,0.5\n", "line 2: '0.5' .* damping_unit='percent'"),
        ("mode,frequency\n1,2.4\n", "line 2: '2.4' .* frequency_unit='hz'"),
        ("mode,f [mHz]\n1,2.4\n", "cannot be converted"),
        ("mode,f [Hz],damping ratio x100\n1,2.4,0.5\n", "'x 100', which cannot be converted"),
        ("mode,bandwidth [Hz]\n1,2.4\n", "no row of headings"),
        ("f [Hz],zeta\n2.4,0.02\nf [kHz],zeta\n1.5,0.02\n", "line 3: .* second table"),
        ("mode,f [1/s]\n1,2.4\n", "cannot be converted"),
        ("mode,f [Hz],damping [Hz]\n1,2.4,0.1\n", "cannot be converted"),
        ("mode,f [Hz],zeta\n1,2.4,2\n", "line 2: the damping ratio is 2"),
        ("mode;f [Hz]\n1;1.234\n", "line 2: '1.234' could have .* Write 1.2340 or 1234"),
        ("mode\tf [Hz]\n1\t1,234\n", "line 2: '1,234' could have"),
        ("mode;f [Hz]\n1;2,4\n2;5.1\n", "decimal comma, but '5.1'"),
        ("mode,f [Hz],zeta\n1,2,4,0,02\n", "line 2: .* 5 cells under 3 headings"),
        ("mode,f [Hz]\n1,2.4\n\n1,2.5\n", "line 4: mode 1 is listed again"),
        ("mode,f [Hz]\n0,2.4\n", "whole number from 1"),
        ("mode,f [Hz]\n1,-2.4\n", "must be positive"),
        ("mode,f [Hz]\n1,0\n", "must be positive"),
        ("mode,f [rad/s]\n1,-0.3+15i\n", "imaginary"),
        ("mode,f [Hz]\n1,\n", "an empty cell"),
        ("mode,f [Hz]\n1,02. Apr\n", "'02. Apr' under"),
        ("mode,f1 [Hz],f2 [Hz]\n1,2.4,2.5\n", "could both be the frequency"),
        ("mode,f [Hz],omega\n1,2.4,15.08\n2,5.10,32.4\n", "both be .* differ in .* line 3"),
        ("mode,f [Hz],zeta\n1,2.4,0.02\n2,5", "line 3: .* cut off"),
        ('mode,f [Hz],note\n1,2.4,"a\n2,5.1,b\n', "line 2: a quote is not closed"),
        ("mode,f [Hz]\n", "no modes follow"),
        ("1,2.4,0.02\n", "no row of headings"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with refused(cause):
        read_targets(put(tmp_path, "t.csv", text))


def test_options_give_missing_units_but_do_not_overrule_headings(tmp_path):
    path = put(tmp_path, "t.csv", "frequency,damping\n120,0.5\n")
    targets = read_targets(path, frequency_unit="RPM", damping_unit="%")
    check(targets, [2], [0.005])
    assert targets.mode is None
    with refused("both in hz and in rad/s"):
        read_targets(put(tmp_path, "t.csv", "f [Hz]\n2\n"), frequency_unit="rad/s")
    with refused("Unknown damping unit"):
        read_targets(path, damping_unit="hz")


def test_a_code_page_is_not_allowed_to_hide_a_column(tmp_path):
    path = put(tmp_path, "t.csv", "mode,f [Hz],ζ\n1,2.4,0.02\n".encode("cp1253"))
    with refused("encoding="):
        read_targets(path)
    check(read_targets(path, encoding="cp1253"), [2.4], [0.02])


def test_shapes_in_a_table(tmp_path):
    text = "f [Hz],shape 12.3,shape 7 rx\n2.4,0.5,1-2j\n5.1,-1,3i\n"
    targets = read_targets(put(tmp_path, "t.csv", text))
    assert targets.positions.tolist() == [[12, 3], [7, 4]]
    assert targets.shapes.tolist() == [[0.5, -1], [1 - 2j, 3j]]


@settings(max_examples=100)
@given(st.text('0123456789.,;\t \n"%-e#j', max_size=30), st.sampled_from(",;\t "))
def test_any_rows_give_sound_modes_or_a_message(tmp_path, rows, separator):
    path = put(tmp_path, "t.csv", f"f_hz{separator}zeta\n{rows}")
    with contextlib.suppress(SeepError):
        targets = read_targets(path)
        assert (targets.frequency_hz > 0).all()
        assert not (abs(targets.damping_ratio) >= 1).any()


def workbook(path, percent=(), form="0.0%", **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in percent:
            sheet[cell].number_format = form
    book.save(path)
    return path


@pytest.mark.parametrize("heading", ["Damping", "Damping [%]", "Damping ratio"])
def test_a_workbook_cell_shown_as_percent(tmp_path, heading):
    rows = [["Hammer test"], [], [None, "Mode", "f [Hz]", heading], [None, 1, 1.234, 0.02]]
    rows.append([None, "2", "5,1", "1,5 %"])
    path = workbook(tmp_path / "t.xlsx", ["D4"], modes=rows)
    check(read_targets(path), [1.234, 5.1], [0.02, 0.015])


@pytest.mark.parametrize(
    ("form", "heading"),
    [("0.00_%", "Damping [%]"), ("0.0*%", "D [%]"), ('0.0" %"', "zeta"), (r"0.0\%", "zeta")],
)
def test_a_percent_sign_that_is_padding_or_text_scales_nothing(tmp_path, form, heading):
    path = workbook(tmp_path / "t.xlsx", ["B2"], form, modes=[["f_hz", heading], [2.4, 0.5]])
    check(read_targets(path), [2.4], [0.005])


def test_a_strict_workbook(tmp_path):
    path = workbook(tmp_path / "t.xlsx", ["B2"], modes=[["f_hz", "Damping"], [2.4, 0.02]])
    with zipfile.ZipFile(path) as usual, zipfile.ZipFile(tmp_path / "s.xlsx", "w") as strict:
        for name in usual.namelist():
            text = (
                usual.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            )
            for part in ("spreadsheetml", "officeDocument"):
                old = f"schemas.openxmlformats.org/{part}/2006"
                text = text.replace(old, f"purl.oclc.org/ooxml/{part}")
            strict.writestr(name, text)
    check(read_targets(tmp_path / "s.xlsx"), [2.4], [0.02])


def test_a_growing_complex_frequency_gets_a_warning(tmp_path):
    targets = read_targets(put(tmp_path, "t.csv", "f [Hz]\n8-6i\n"))
    check(targets, [10], [-0.6])
    assert targets.warnings


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "t.xlsx", a=[["f_hz"], [1]], b=[["f_hz"], [2]])
    with refused("several sheets: a, b"):
        read_targets(path)
    check(read_targets(f"{path}:B"), [2], [np.nan])
    with refused("no sheet 'c'"):
        read_targets(f"{path}:c")


@pytest.mark.parametrize(
    ("row", "cause"),
    [([datetime.date(2024, 4, 2), 0.02], "row 2: '2024-04-02"), ([2.4, "=1/50"], "formulas")],
)
def test_dates_and_uncalculated_formulas_are_no_numbers(tmp_path, row, cause):
    with refused(cause):
        read_targets(workbook(tmp_path / "t.xlsx", modes=[["f_hz", "zeta"], row]))


def test_cut_off_and_oversized_tables(tmp_path, monkeypatch):
    path = workbook(tmp_path / "t.xlsx", modes=[["f_hz"], *[[2.4]] * 50])
    with refused("cut off"):
        read_targets(put(tmp_path, "cut.xlsx", path.read_bytes()[:-50]))
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 20)
    for large in (path, put(tmp_path, "t.csv", "f_hz\n" + "2.4\n" * 50)):
        with refused("over the limit"):
            read_targets(large)


def test_missing_readings_and_errors_for_each_mode_and_sensor(tmp_path):
    text = (
        "f [Hz],shape error [%],1 z,2 z,3 z,error 2 z,shape 3.3 std [%]\n"
        "2.4,5,3,4,,0.5,\n5.1,,NaN,6,8,0.2,30\n"
    )
    targets = read_targets(put(tmp_path, "t.csv", text))
    assert targets.missing.tolist() == [[False, True], [False, False], [True, False]]
    np.testing.assert_array_equal(targets.shapes, [[3, np.nan], [4, 6], [np.nan, 8]])
    np.testing.assert_allclose(targets.shape_error, [[0.05, np.nan], [0.1, 0.02], [0.05, 0.3]])


def test_a_dash_in_the_row_of_units_does_not_turn_a_sensor(tmp_path):
    text = "Frequency,1 z,2 -z,3 z\nHz,-,-,[-]\n2.4,1,-2,(3+1j)\n"
    assert read_targets(put(tmp_path, "t.csv", text)).shapes.tolist() == [[1], [2], [3 + 1j]]
