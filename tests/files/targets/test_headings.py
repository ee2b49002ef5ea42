"""Headings as test programs, solvers and papers write them: read right, left alone, or refused."""

import math

import numpy as np
import pytest

from seep_jax import SeepError, read_targets
from tests.files.writers import put

HZ, ZETA = 2.4, 0.02
DECREMENT = 2 * math.pi * ZETA / math.sqrt(1 - ZETA**2)


def each(table):
    """Pairs of a heading and its value, from headings that are listed between bars."""
    return [(heading.strip(), value) for value, text in table for heading in text.split("|")]


def read(folder, **columns):
    lines = ["\t".join(map(str, cells)) + "\n" for cells in zip(*columns.values(), strict=True)]
    return read_targets(put(folder, "t.txt", "".join(lines)))


FREQUENCY = ("Frequency [Hz]", HZ, 2 * HZ)
FREQUENCIES = [
    (
        HZ,
        """frequency_hz | Frequency (Hz) | FREQ [HZ] | Freq. / Hz | f [Hz] | fn (Hz) | f_n [Hz]
        | f0 [Hz] | fr (Hz) | Fn [Hz] | Hz | freqs_hz | FrequencyHz | Frequencies in Hz
        | Natural Frequency (Hz) | Nat. freq. [Hz] | naturalFrequency [Hz] | Eigenfrequency (Hz)
        | Undamped natural frequency [Hz] | Resonance frequency [Hz] | Resonant freq (Hz)
        | Modal frequency [Hz] | Mode frequency [Hz] | Peak frequency [Hz] | Mean frequency [Hz]
        | Identified frequency [Hz] | Measured [Hz] | Experimental (Hz) | Exp. freq. [Hz]
        | f_exp [Hz] | fexp (Hz) | f_id [Hz] | Test frequency (Hz) | Target frequency [Hz]
        | OMA frequency [Hz] | SSI-COV frequency [Hz] | EFDD [Hz] | Estimated frequency [Hz]
        | Frequency (cycles/time) | Frequency [cps] | Frequency f [Hz] | FE frequency [Hz]
        | Eigenfrequenz [Hz] | Frequenz in Hz | Resonanzfrequenz (Hz) | Fréquence propre (Hz)
        | Frecuencia natural (Hz) | Frequenza [Hz] | Frequência (Hz) | Eigenfrequentie [Hz]
        | Egenfrekvens [Hz] | Частота, Гц | Собственная частота (Гц) | 频率 (Hz) | 固有频率/Hz
        | 固有振動数 [Hz] | 周波数(Hz) | Frequency of vibration [Hz] | Average freq [Hz]
        | Frequency (PolyMAX) [Hz] | Critical frequency [Hz] | Fundamental frequency (Hz)
        | Frequency undamaged [Hz] | Hammer test [Hz] | GVT frequency [Hz] | TIME/FREQ [Hz]
        | Frequency at 20 °C [Hz] | Fréquences mesurées (Hz) | Frekans (Hz) | f_k [Hz]""",
    ),
    ((HZ * 2 * math.pi) ** 2, "ω² | OMEGA2 | omega^2 | omega2 (rad/s)2 | ω² [rad²/s²]"),
    ((HZ * 2 * math.pi) ** 2, r"$\omega_n^{2}$ | ω<sup>2</sup> | ω_n2 | wn2 | omega_sqr"),
    (HZ**2, "f² [Hz²]"),
    (HZ / 1e6, "Frequency (MHz)"),
    (HZ / 1e9, "% Eigenfrequency (GHz)"),
    (HZ / 1e3, "f [kHz] | Frequency (kHz) | frequency_khz"),
    (HZ * 60, "Frequency [rpm] | Freq (CPM) | Frequenz [1/min]"),
    (
        HZ * 2 * math.pi,
        """omega | ω | ωn | ω_n [rad/s] | wn | w0 | omega_n | Omega (rad/sec) | Circular frequency
        | Angular frequency [rad/s] | CircFreq | Eigenkreisfrequenz | Pulsation propre (rad/s)
        | Frequency (rad/time) | 圆频率 | Angular frequency (rad/s)
        | Eigenkreisfrequenz [1/s] | ω [s^-1] | Круговая частота, рад/с""",
    ),
]
DAMPINGS = [
    (
        ZETA,
        """damping_ratio | Damping Ratio | dampingratio | zeta | Zeta [-] | ζ | ζn | xi | ξ | Xi
        | Modal damping ratio | Viscous damping ratio | Critical damping ratio | Damping [-]
        | Fraction of critical damping | Damping ratio (c/cc) | Damping ratio ζ | zeta_exp
        | Equivalent viscous damping ratio | Dämpfungsgrad | Lehrsches Dämpfungsmaß
        | Taux d'amortissement | 阻尼比 | 減衰比 | 減衰定数 h | damping_ratios
        | Damping (decimal)""",
    ),
    (
        100 * ZETA,
        """Damping [%] | Damping (%) | damping_percent | damping_pct | Damp. % | % critical | % Crit
        | Damping (% of critical) | Damping (%Cr) | Modal damping [%] | Damping ratio [%] | ζ [%]
        | xi (%) | D [%] | DR (%) | Damping factor [%] | Measured damping [%] | Mean damping [%]
        | Damping (half-power) [%] | Half-power bandwidth damping [%] | Dämpfung [%] | Daempfung %
        | Modale Dämpfung in % | Amortissement (%) | Amortiguamiento [%] | Smorzamento (%)
        | Demping [%] | Демпфирование, % | 阻尼比 (%) | Dampening (%) | SSI damping [%]
        | C/Cc (%)""",
    ),
    (2 * ZETA, "Loss factor | eta | η | Damping loss factor | Verlustfaktor | tan δ | 損失係数"),
    (200 * ZETA, "Loss factor [%] | Structural loss factor η (%)"),
    (1 / (2 * ZETA), "Q | Q factor | Q-factor | Quality factor | Damping Q | Gütefaktor"),
    (
        DECREMENT,
        """Log decrement | log. dec. | LogDec | log_dec | Logarithmic decrement δ | δ (log dec)
        | Logarithmic damping | Logarithmisches Dekrement | Décrément logarithmique | 対数減衰率
        | Logarithmic damping decrement | Damping (log. decrement)""",
    ),
    (100 * DECREMENT, "Logarithmic damping [%] | Log dec (%)"),
]
MODES = """mode | Mode | MODE NO | Mode No. | Mode # | # | No. | Nr | Mode number | mode_id | ModeID
    | Mode index | ModeNum | Mode shape | Mode order | Eigenmode | Eigenform Nr. | FE mode | Modo
    | Test mode | Model mode | StepNum | Мода | 模态 | 阶次 | モード | モード次数 | Mode n°
    | N° | № | NUME_MODE | Paired mode | Mode cible | Frequency No. | Peak number | Номер моды"""
OTHERS = """Order | Model order | n | ID | Pole ID | Nodal diameters | Mode type | Mode count
    | Number of modes | MAC | MPC [%] | MPD | Complexity [%] | Effective mass [%]
    | Period [s] | Bandwidth [Hz] | Frequency resolution [Hz] | Sampling frequency [Hz] | 1X
    | Excitation frequency [Hz] | Frequency difference [%] | Frequency shift [Hz] | Δf [Hz]
    | Min frequency [Hz] | Frequency ratio | omega^2 | Eigenvalue | Std. damping [%] | Test
    | Damping error [%] | FE damping [%] | Speed [rpm] | Temperature | Participation factor X
    | Frequency uncertainty 95 % | Mode shape amplitude | Quality | Fit quality [%] | Mass 1 y"""
SENSORS = [
    (
        (12, 3, 1),
        """shape 12.3 | shape 12 z | Shape_12_Z | shape 12 uz | shape 12:3 | shape 12 z+ | 12 z+
        | shape 12 +z | 12Z+ | 12:+Z | 12z | Node 12 UZ | Point:12:+Z | phi 12 z | DOF 12.03
        | Mode shape 12 z | N12 z | 12 TZ | shape 12 T3 | shape 12 U3 | shape 12.3 [mm]""",
    ),
    ((12, 3, -1), "shape 12 -z | shape 12 z- | 12 -z | 12Z- | 12:-Z | shape 12 -3"),
    ((12, 5, 1), "shape 12.5 | shape 12 ry | 12RY+ | 12 ROTY | shape 12 R2 | 12 UR2"),
    ((-4, 1, 1), "shape -4 x | shape -4.1"),
]
UNCLEAR = {
    "frequency": """omega/2pi | f/fn [Hz] | 2 f [Hz] | Frequency [mHz]
        | Reduced frequency | Frequency x10 [Hz] | Frequency [1/s]
        | Test-FE frequency [Hz] | Frequency (Hz or rad/s)""",
    "damping": """Specific damping capacity [%] | Damping coefficient | Damping constant [%]
        | 2 zeta | Structural damping [%] | Hysteretic damping [%] | Damping [Hz] | Damping rate
        | zeta*omega | Damping ratio x100 | Damping [‰] | 1/Q | Damping [Ns/m]
        | Damping ratio or loss factor | Damping (logarithmic) [%] | Specific damping [%]
        | Smorzamento logaritmico [%] | Strukturdämpfung [%] | Amortissement hystérétique (%)""",
}

# These have words that the reader does not know.
UNFAMILIAR_FREQUENCIES = [
    (
        HZ,
        """Design frequency [Hz] | Frequency at 3000 rpm [Hz] | Frequency at 50 % fuel [Hz]
        | Frequency (ARTeMIS) [Hz] | f_obs [Hz] | freq_tgt_hz | Frequency, free boundary [Hz]
        | Frequency with added weight [Hz] | Frequency with damper [Hz] | Upper deck frequency [Hz]
        | Variant B frequency [Hz] | Frequency at max speed [Hz] | Frequency/Sollwert [Hz]
        | Frequency (rational fraction) [Hz] | Frequency (Dec 2023) [Hz] | omega/2pi [Hz]
        | Zielfrequenz [Hz] | Biegeeigenfrequenz [Hz] | Fréquence cible (Hz) | Målfrekvens [Hz]
        | Frecuencia objetivo (Hz) | Целевая частота, Гц | 目标频率 (Hz) | 目標周波数 [Hz]
        | Taajuus [Hz] | Częstotliwość [Hz] | 고유진동수 (Hz) | Συχνότητα (Hz)""",
    ),
    (HZ * 2 * math.pi, "ω_obs | Zielkreisfrequenz | omega at 3000 rpm | Whirl frequency [rad/s]"),
    (HZ * 60, "Blade frequency at 50 Hz [rpm]"),
]
UNFAMILIAR_DAMPINGS = [
    (
        100 * ZETA,
        """Assumed damping [%] | Damping ratio β [%] | Aerodynamic damping [%] | damp_tgt_pct
        | Damping at max amplitude [%] | Damping at constant force [%] | Damping (3 dB) [%]
        | Damping (frequency domain) [%] | Damping (sensor Q) [%] | Zieldämpfung [%]
        | Amortissement cible (%) | Smorzamento di prova [%] | 目标阻尼比 (%)""",
    ),
    (ZETA, "zeta_tgt | Zieldämpfungsgrad | Damping ratio at 50 % load | Damping ratio at 10 Hz"),
    (2 * ZETA, "Assumed loss factor | Zielverlustfaktor"),
]


@pytest.mark.parametrize(("heading", "value"), each(UNFAMILIAR_FREQUENCIES))
def test_the_one_column_that_can_be_the_frequency_is_read_and_named(tmp_path, heading, value):
    targets = read(tmp_path, mode=("Mode", 1), f=(heading, f"{value:.12e}"))
    assert targets.frequency_hz == pytest.approx([HZ])
    assert heading in targets.notes[-1]


@pytest.mark.parametrize(("heading", "value"), each(UNFAMILIAR_DAMPINGS))
def test_the_one_column_that_can_be_the_damping_is_read_and_named(tmp_path, heading, value):
    targets = read(tmp_path, f=FREQUENCY[:2], damping=(heading, f"{value:.12e}"))
    assert targets.damping_ratio == pytest.approx([ZETA])
    assert heading in targets.notes[-1]


@pytest.mark.parametrize(
    "heading",
    [
        *("Frequency error [Hz]", "Bandwidth [Hz]", "Half-power bandwidth [Hz]", "Period [s]"),
        *("Change in natural frequency [Hz]", "Frequenzabweichung [Hz]", "Speed [rpm]"),
        *("Frequency at 3000 rpm", "omega [krad/s]", "Sample rate [Hz]"),
    ],
)
def test_what_names_something_else_is_no_frequency(tmp_path, heading):
    with pytest.raises(SeepError, match="columns="):
        read(tmp_path, mode=("Mode", 1, 2), other=(heading, 0.5, 0.25))


@pytest.mark.parametrize(
    "heading",
    [
        *("Max damping [%]", "FE damping [%]", "Damping δ [%]", "ζω", "Vaimennus [%]", "h (%)"),
        *("Decay rate [1/s]", "Логарифмический декремент"),
    ],
)
def test_what_looks_like_damping_is_not_dropped_without_a_warning(tmp_path, heading):
    targets = read(tmp_path, f=FREQUENCY, other=(heading, 2, 1))
    assert np.isnan(targets.damping_ratio).all()
    assert heading in targets.warnings[0]


@pytest.mark.parametrize("heading", ["Tryb", "Номер формы", "NUME_ORDRE"])
def test_what_may_be_the_mode_numbers_is_not_dropped_without_a_warning(tmp_path, heading):
    assert heading in read(tmp_path, first=(heading, 2, 5), f=FREQUENCY).warnings[0]
    assert not read(tmp_path, first=(heading, 1, 2), f=FREQUENCY).warnings


def test_an_unknown_word_may_make_omega_a_square(tmp_path):
    assert "square" in read(tmp_path, f=("Omega carré", 157.9, 355.3)).warnings[0]
    assert not read(tmp_path, f=("Omega cible [rad/s]", 12.6, 18.8)).warnings


def test_a_column_that_repeats_another_is_no_rival(tmp_path):
    assert read(tmp_path, f=FREQUENCY, again=FREQUENCY).frequency_hz.tolist() == [HZ, 2 * HZ]
    with pytest.raises(SeepError, match="columns="):
        read(tmp_path, f=FREQUENCY, other=(FREQUENCY[0], HZ, 3 * HZ))


def test_a_nominal_damping_is_the_models_only_in_a_comparison(tmp_path):
    columns = {"f": FREQUENCY, "damping": ("Nominal damping [%]", 2, 1)}
    assert read(tmp_path, **columns).damping_ratio.tolist() == [0.02, 0.01]
    assert np.isnan(read(tmp_path, **columns, fe=("FE [Hz]", 2.3, 4.7)).damping_ratio).all()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *[(text, (7, 7)) for text in ("Reference [Hz]", "Offset [Hz]", "Run number", "Flow Q")],
        *[(text, (0.7, 0.2)) for text in ("Force F [N]", "Damper setting", "Lab", "OMEGA2")],
        *[(text, ("good", "poor")) for text in ("Frequency source", "Damping type", "Mode name")],
    ],
)
def test_a_harmless_column_is_no_rival(tmp_path, heading, cells):
    targets = read(tmp_path, other=(heading, *cells), f=FREQUENCY)
    assert targets.frequency_hz.tolist() == [HZ, 2 * HZ]
    assert targets.mode is None
    assert np.isnan(targets.damping_ratio).all()


@pytest.mark.parametrize("heading", ["Zielfrequenz [Hz]", "Whirl frequency [Hz]", "Measured"])
def test_two_columns_that_can_be_the_frequency_are_refused(tmp_path, heading):
    with pytest.raises(SeepError, match="columns="):
        read(tmp_path, f=FREQUENCY, other=(heading, 2.5, 4.9))


@pytest.mark.parametrize(
    "heading",
    ["shape 12", "shape 12 z real", "12 z [deg]", "Sensor 3 z", "phi1", "UZ 12", "U3 @ 12"],
)
def test_a_reading_that_cannot_be_placed_gets_a_warning(tmp_path, heading):
    targets = read(tmp_path, f=FREQUENCY, other=(heading, 0.5, 0.25), placed=("7 z", 1, 2))
    assert targets.positions.tolist() == [[7, 3]]
    assert heading in targets.warnings[0]


@pytest.mark.parametrize(("heading", "value"), each(FREQUENCIES))
def test_frequencies(tmp_path, heading, value):
    targets = read(tmp_path, mode=("Mode", 1), f=(heading, f"{value:.12e}"))
    assert targets.frequency_hz == pytest.approx([HZ])


@pytest.mark.parametrize(("heading", "value"), each(DAMPINGS))
def test_dampings(tmp_path, heading, value):
    targets = read(tmp_path, f=FREQUENCY[:2], damping=(heading, f"{value:.12e}"))
    assert targets.damping_ratio == pytest.approx([ZETA])


@pytest.mark.parametrize("heading", MODES.split("|"))
def test_mode_numbers(tmp_path, heading):
    assert read(tmp_path, f=FREQUENCY, mode=(heading.strip(), 3, 7)).mode.tolist() == [3, 7]


@pytest.mark.parametrize("heading", [text.strip() for text in OTHERS.split("|")])
def test_other_columns_change_nothing_and_are_named(tmp_path, heading):
    targets = read(tmp_path, other=(heading, 20, 22), f=FREQUENCY)
    assert targets.frequency_hz.tolist() == [HZ, 2 * HZ]
    assert np.isnan(targets.damping_ratio).all()
    assert targets.mode is targets.shapes is targets.frequency_error is None
    assert heading in targets.notes[-1]


@pytest.mark.parametrize(("heading", "sensor"), each(SENSORS))
def test_sensors(tmp_path, heading, sensor):
    targets = read(tmp_path, f=FREQUENCY, sensor=(heading, 0.5, -1))
    assert targets.positions.tolist() == [list(sensor[:2])]
    assert targets.shapes.tolist() == [[0.5 * sensor[2], -sensor[2]]]


@pytest.mark.parametrize(("heading", "quantity"), each(UNCLEAR.items()))
def test_another_unit_or_measure_is_refused_with_the_way_out(tmp_path, heading, quantity):
    beside = {} if quantity == "frequency" else {"f": FREQUENCY}
    with pytest.raises(SeepError, match="columns=") as refusal:
        read(tmp_path, mode=("Mode", 1, 2), **beside, unclear=(heading, 0.5, 0.25))
    assert f"'{heading}'" in str(refusal.value)


def test_a_weak_heading_numbers_the_modes_only_above_1_2_3(tmp_path):
    assert read(tmp_path, order=("Order", 1, 2), f=FREQUENCY).mode.tolist() == [1, 2]
    both = read(tmp_path, order=("Order", 1, 2), mode=("Mode", 4, 5), f=FREQUENCY)
    assert both.mode.tolist() == [4, 5]


@pytest.mark.parametrize(
    "model", ["Model frequency [Hz]", "FEM [Hz]", "f_num [Hz]", "Calculated Hz"]
)
@pytest.mark.parametrize("test", ["Frequency [Hz]", "Test [Hz]", "Measured", "Exp.", "Plant [Hz]"])
def test_the_models_frequency_is_never_taken_beside_the_tests(tmp_path, model, test):
    columns = {"model": (model, 2.31), "test": (test, HZ)}
    if test.startswith(("Frequency", "Test")):
        assert read(tmp_path, **columns).frequency_hz == [HZ]
    else:
        with pytest.raises(SeepError, match="may hold the measured frequencies"):
            read(tmp_path, **columns)


def test_a_second_row_of_headings_is_not_skipped(tmp_path):
    with pytest.raises(SeepError, match="second row of headings"):
        read(tmp_path, model=("Frequency [Hz]", "FE", 2.31), test=("", "Test", HZ))


@pytest.mark.parametrize(
    ("heading", "value"),
    each(
        [
            (0.024, "Std. Frequency [Hz] | σf [Hz] | Frequency std | Frequency uncertainty (Hz)"),
            (1, "Frequency error [%] | Freq. std. dev. (%)"),
            (0.01, "frequency_error"),
        ]
    ),
)
def test_errors_of_frequencies(tmp_path, heading, value):
    targets = read(tmp_path, f=FREQUENCY, error=(heading, value, "-"))
    np.testing.assert_allclose(targets.frequency_error, [0.01, np.nan])


def test_how_far_the_model_is_off_is_no_error_of_the_test(tmp_path):
    error = ("Frequency error [%]", 4, 2)
    assert read(tmp_path, f=FREQUENCY, fe=("FE [Hz]", 2.3, 4.7), e=error).frequency_error is None
    assert read(tmp_path, f=FREQUENCY, error=(error[0], 4, -2)).frequency_error is None
