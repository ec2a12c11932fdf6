"""What a netlist means, by closed forms; and what is refused."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaosieve.cli.main import main
from chaosieve.files.netlists.syntax import parse_number
from chaosieve.model.laws.distributions import Normal, Uniform
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.support.errors import InputError
from circuits import nominal_gains, nominal_transient, random_circuit, study_of
from helpers import assert_near

RC = "title\nV1 in 0 AC 1 PULSE(1 3 0 1p)\nR1 in out 1k\nC1 out 0 1u\n.tran 1u 4m\n"
NO_ADDED_TOLERANCES = {"tolerances": {}}


def with_resistor(text, more=""):
    return RC.replace("R1 in out 1k", text) + more


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4k7", 4700),
        ("4r7", 4.7),
        ("1meg", 1e6),
        ("1mohm", 1e-3),
        ("1f", 1e-15),
        ("1e3k", 1e6),
        ("2mil", 50.8e-6),
        (".5v", 0.5),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("encoding", "micro"),
    [
        ("utf-8", "\N{GREEK SMALL LETTER MU}"),
        ("utf-8-sig", "\xb5"),
        ("utf-16-le", "\xb5"),
        ("utf-16", "U"),
        ("cp1251", "\xb5"),
    ],
)
def test_files_as_tools_save_them(tmp_path, encoding, micro, caplog):
    text = RC.replace("1u\n.tran", f"\n* \xa7\n\n+ 1{micro}F ; note\n.TRAN").replace("\n", "\r\n")
    times, y = nominal_transient(study_of(tmp_path, text.encode(encoding)))
    assert_near(y[:, 0], 3 - 2 * np.exp(-1000 * times), 1e-7)
    assert not caplog.records


@pytest.mark.parametrize(
    ("more", "start"),
    [(".ic V(out)=-2", -2), ("C2 out 0 0 IC=5", 1), ("C2 out 0 0 IC=5\n.backanno", 5)],
)
def test_initial_conditions(tmp_path, more, start):
    times, y = nominal_transient(study_of(tmp_path, RC + more))
    assert_near(y[:, 0], 3 + (start - 3) * np.exp(-1000 * times), 1e-7)


def test_parasitics_copies_and_currents(tmp_path):
    text = (
        "t\nV1 a 0 AC 2 Rser=5\nL1 a b 1m Cpar=1n\nC1 b 0 1u Rser=2 Lser=1u Rpar=1k m=2\nR1 b 0 50"
    )
    study = study_of(tmp_path, text, {"outputs": ["V(b)", "i(C1)", "v(a", "b)"]})
    s = 2j * np.pi * (frequencies := np.geomspace(10, 1e7, 9))
    coil, branch = 1 / (1 / (1e-3 + 1e-3 * s) + 1e-9 * s), 2 / (1e6 / s + 2 + 1e-6 * s) + 2e-3
    current = 1 / (5 + coil + (load := 1 / (branch + 1 / 50)))
    expected = np.array([current * load, current * load * branch, current * coil]).T
    np.testing.assert_allclose(nominal_gains(study, frequencies), expected, rtol=1e-9)
    assert any("milliohm" in note for note in study.notes)


@pytest.mark.parametrize(
    ("value", "law"),
    [
        ("{mc(1k, 0.1)}", Uniform(900, 1100)),
        ("{1k*(1+flat(10%))}", Uniform(900, 1100)),
        ("'unif(1k,.1)'", Uniform(900, 1100)),
        ("{aunif(1k, 100)}", Uniform(900, 1100)),
        ("{gauss(1k, 0.3, 3)}", Normal(1000, 100)),
        ("{agauss(1k, 60, 3)}", Normal(1000, 20)),
        ("{1k+gauss(20)}", Normal(1000, 20)),
        (
            "{tol(1k)}\n.func tol(x) if(run<0, x, mc(x,.1))\n.step param run -1 9 1",
            Uniform(900, 1100),
        ),
        ("RM 500\n.model RM RES(R=2 DEV=10%)", Uniform(900, 1100)),
        ("RM 1k\n.model RM RES R 1 DEV/GAUSS 2%", Normal(1000, 20)),
        ("1k tol=10 pwr=0.1", Uniform(900, 1100)),
    ],
)
def test_a_tolerance_becomes_its_parts_parameter(tmp_path, value, law):
    model = study_of(tmp_path, with_resistor(f"R1 in out {value}"), NO_ADDED_TOLERANCES).model
    [(name, found)] = model.parameters.items()
    assert name == "R1" and type(found) is type(law)
    np.testing.assert_allclose(
        found.quantile(np.array([0.1, 0.7])), law.quantile(np.array([0.1, 0.7]))
    )
    assert np.isclose(-model.system.at(np.array([1250.0])).A[1, 1], 1 / 1250)


@pytest.mark.parametrize(
    ("value", "more", "model", "names"),
    [
        ("{a}", ".param a=agauss(1k,9,1)", {}, ["R1", "R2"]),
        ("{b}", ".param a=agauss(1k,9,1) b={a}", {}, ["b"]),
        ("{a}", ".param a=mc(1k,.1)", {}, ["a"]),
        ("{a}", ".param a=mc(1k,.1)", {"random_params": "per_use"}, ["R1", "R2"]),
        ("RM 1k", ".model RM RES(R=1 DEV=5% LOT=10%)", {}, ["R1", "RM_lot", "R2"]),
        ("1k", "", {"tolerances": {"R": {"variation": "1%", "lot": "5%"}}}, ["R1", "R_lot", "R2"]),
        ("1k", "", {"tolerances": {"r": 0.01, "r2": 0, "C*": "5%"}}, ["R1", "C1"]),
        (
            "{a}",
            ".param a=1k",
            {"parameters": {"A": {"distribution": "gamma", "shape": 9, "scale": 99}}},
            ["A"],
        ),
    ],
)
def test_which_parts_share_a_parameter(tmp_path, value, more, model, names):
    text = with_resistor(f"R1 in out {value}\nR2 out 0 {value}", more)
    system = study_of(tmp_path, text, NO_ADDED_TOLERANCES | model).model.system
    assert list(system.parameters) == names
    if len(names) == 3:
        assert np.isclose(-system.at(np.array([1010, 0.03, 980])).A[1, 1], 1 / 1040 + 1 / 1010)


@pytest.mark.parametrize(
    ("source", "point", "start", "end"),
    [
        ("V3 out 0 PULSE({mc(2,.1)} 5 1u 1u)", [2.1], 2.1, 5),
        ("V3 out 0 EXP({agauss(2,.1,1)} 5 1u 1u 1 1)", [1.8], 1.8, 5),
        ("B1 out 0 V={mc(10,.2)}*V(a,b)", [11.5], 23, 23),
        ("E1 out 0 VALUE={mc(10,.2)*(2*V(b)-V(a))}", [22], -11, -11),
        ("E1 out 0 POLY(2) a b b 0 0 {mc(-10,.2)} 1", [-9], -17, -17),
    ],
)
def test_a_source_that_shares_a_tolerance_among_its_values(tmp_path, source, point, start, end):
    text = f"t\nV1 a 0 3\nV2 b 0 1\n{source}\nR1 out 0 1\n.tran 1u 1m\n.print tran v(out)"
    study = study_of(tmp_path, text, NO_ADDED_TOLERANCES)
    settings, points = study.settings, np.array([point], float)
    y = simulate(study.model.system, points, settings.signals, settings.grid, settings.time_solver)
    assert_near(y[0, [0, -1], 0], [start, end], 1e-9)


@pytest.mark.parametrize(
    "entry", [{"distribution": "normal"}, {"distribution": "normal", "lot": "5%"}]
)
def test_a_tolerance_without_a_width_is_refused(tmp_path, entry):
    with pytest.raises(InputError, match=r"tolerances.R1: it has no width. Add `variation`"):
        study_of(tmp_path, RC, {"tolerances": {"R1": entry, "C": "1%"}})
    exact = {"R1": entry | {"variation": 0, "lot": 0}, "C": {"lot": "1%"}}
    assert list(study_of(tmp_path, RC, {"tolerances": exact}).model.parameters) == ["C_lot"]


@pytest.mark.parametrize("distribution", [["normal"], {"normal": 1}])
def test_a_distribution_that_is_no_word_is_refused(tmp_path, distribution):
    tolerances = {"R": {"distribution": distribution, "variation": "1%"}}
    with pytest.raises(InputError, match=r"tolerances.R: unknown distribution .* from uniform"):
        study_of(tmp_path, RC, {"tolerances": tolerances})


def test_many_sources_share_their_columns(tmp_path):
    sources = "".join(f"I{i} 0 out PWL(0 {i}m 1p {2 * i}m)\n" for i in range(1, 21))
    study = study_of(tmp_path, f"t\n{sources}R1 out 0 1k\nC1 out 0 1u\n.tran 4m")
    times, y = nominal_transient(study)
    assert_near(y[:, 0], 210 * (2 - np.exp(-1000 * times)), 1e-7)
    assert study.model.system.inputs == 2


def test_includes_and_library_sections(tmp_path):
    (tmp_path / "Parts.LIB").write_text(
        ".lib slow\n.param r=2k\n.endl\n.lib fast\n.param r=1\n.endl"
    )
    (tmp_path / "r.inc").write_text('.lib "C:\\far\\parts.lib" slow\nR1 in out {r}')
    study = study_of(tmp_path, with_resistor(".include r.inc\n.lib absent.lib"))
    assert study.model.parameters["R1"].nominal == 2000 and len(study.model.files) == 4


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("D1 out 0 1N4148", "c.cir: line 6: D1: a diode .* small-signal"),
        ("Q1 a b c NPN", "line 6: Q1: a transistor"),
        ("X1 in out LM358\n.lib ti.lib", "line 6: X1: there is no subcircuit 'LM358'.*ti.lib"),
        ("R2 out 0 RMOD 1k", "line 6: R2: .*'RMOD'.*`.model`"),
        ("R2 a b 1k", "nodes 'a', 'b' are floating"),
        ("C2 out mid 1n\nC3 mid 0 1n", "'mid' is floating, with no DC path"),
        ("V2 in x 1\nV3 x 0 1", "'V1'.*'V3' form a loop|'V2'.*'V3' form a loop"),
        ("L1 in 0 1m", "'V1', 'L1' form a loop of voltage sources and inductors"),
        ("R2 out 0 1,5k", "needs one value"),
        ("C2 out 0 1\xec", "is not a number"),
        ("R2 out 0 {2^3} Rser=1", "`rser` is not read|exclusive-or"),
        ("B1 a 0 V=V(out)*V(in)", "not linear"),
        ("R2 out 0 {a}\n.param a=b b=a", "defined by itself"),
        ("R2 out 0 {f(1)}\n.func f(x) {f(x)+f(x)}", "calls itself|too large"),
        (".subckt s a\nX1 a s\n.ends\nX1 out s", "holds itself"),
        (".include c.cir", "includes itself"),
        (".include nowhere.inc", "cannot find the file nowhere.inc"),
        ("R1 out 0 1", "line 3 has this name too"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, RC + more)


def test_init_and_check_say_what_was_understood(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    control = ".options reltol=1e-4\n.control\nshell touch made\nalter r1 = unif(1k, .1)\n.endc"
    (tmp_path / "my rc.cir").write_text(RC + control)
    assert main(["check", "my rc.cir"]) == 2 and "seems to hold some" in capsys.readouterr().err
    assert main(["init", "my rc.cir", "--into", "a"]) == main(["check", "a/study.yaml"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "C1 out 0 1e-06 uniform within 5%" in said and "line 6: .options" in said
    assert "never run" in said and not (tmp_path / "made").exists()


PIECES = [
    *"(){}'=+-*/,;$.\n 0x\xb5",
    "1e999",
    "mc(",
    "poly(2)",
    ".ends",
    "\n.model ",
    " m=",
    "\n.ic ",
    "v(",
    "uic",
]


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES)),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_netlist_is_read_or_refused(tmp_path_factory, edits):
    text = random_circuit(1) + "\n.tran 1u 1m\n.ac dec 5 10 1k\n.print ac v(n1)"
    for place, length, piece in edits:
        start = int(place * 7919) % len(text)
        text = text[:start] + piece + text[start + length :]
    with suppress(InputError):
        assert study_of(tmp_path_factory.getbasetemp(), text).model.system.states


FED = "title\nI1 0 out 1\nC1 out 0 1u\n.tran 1u 1m\n.print tran v(out)\n"


@pytest.mark.parametrize(
    ("more", "volts"),
    [
        ("R1 out 0 1 tc=.01\n.step temp 127 227 100", 2),
        ("R1 out 0 1 tc1=.01\n.options tnom=0", 1.27),
        ("R1 out 0 1 tc1=.01 dtemp=10\n.options temp=100 tnom=25", 1.85),
        ("R1 out 0 2 tce=1\n.temp 37", 2 * 1.01**10),
        ("R1 out 0 {1+temper/100}\n.temp 50", 1.5),
        ("R1 out 0 {1+temper/100}\n.temp=50", 1.5),
        ("R1 out 0 {1+temper/100}\n.temp = 50", 1.5),
        ("R1 out 0 1 x4\n.backanno", 0.25),
        ("R1 out GND 1\nR2 GND 0 1", 1),
        ("R1 out GND 1\nR2 GND 0 1\n.preprocess replaceground false", 2),
        ("R1 out GROUND 1\n.preprocess replaceground true", 1),
        ("R1 out GND 1\nR2 GND 0 1\n.ALIASES\nR_R1 R1(1=OUT 2=GND )\n.ENDALIASES", 2),
        ('R1 out a 1\nV1 a 0 "" AC 1', 1),
    ],
)
def test_operating_points(tmp_path, more, volts):
    assert_near(nominal_transient(study_of(tmp_path, FED + more))[1][-1], [volts], 1e-9)


@pytest.mark.parametrize("value", ["10*-2^2", "10+(-2)**3", "10+pwr(-2,3)"])
def test_a_power_on_which_simulators_differ_is_refused(tmp_path, value):
    with pytest.raises(InputError, match="simulators differ"):
        study_of(tmp_path, FED + f"R1 out 0 {{{value}}}")


def test_a_pulse_without_width_starts_again_each_period(tmp_path):
    text = FED.replace("out 1\nC1 out 0 1u", "out PULSE(0 1 0 0.2m 1u 0 0.3005m)\nR1 out 0 1")
    times, y = nominal_transient(study_of(tmp_path, text))
    away = np.abs(times / 0.3005e-3 - np.round(times / 0.3005e-3)) > 1e-6
    assert_near(y[away, 0], np.minimum(times % 0.3005e-3 / 2e-4, 1)[away], 1e-9)


def test_the_amplifier_of_ltspice_needs_no_library(tmp_path):
    text = "t\nV1 in 0 AC 1\nR1 in 0 1k\nXU1 out in out opamp Aol=1k GBW=1Meg\n.lib opamp.sub\n"
    study = study_of(tmp_path, text + ".ac dec 5 1 10meg\n.save v(out)")
    open_loop = 1000 / (1 + 1j * np.array([1, 1e6]) / 1000)
    assert_near(nominal_gains(study, [1, 1e6])[:, 0], open_loop / (1 + open_loop), 1e-9)
    assert list(study.model.parameters) == ["R1"]


@pytest.mark.parametrize("value", [-1, 0.3])
@pytest.mark.parametrize("truth", ["a ? 1 : 0", "if(a, 1, 0)", "1 - !a", "a && 1", "0 || a"])
def test_a_condition_is_true_as_its_dialect_says(tmp_path, truth, value):
    text = FED + f".param a={value}\nR1 out 0 {{1 + ({truth})}}\n"
    for sign, ohms in (("", 2), (".backanno", 1)):
        study = study_of(tmp_path, text + sign)
        assert study.model.parameters["R1"].nominal == pytest.approx(ohms)
        assert any("A condition of" in note for note in study.notes)


@pytest.mark.parametrize("key", ["dtemp", "tce", "tc"])
def test_a_temperature_key_without_a_value_is_refused(tmp_path, key):
    with pytest.raises(InputError, match=f"`{key.upper()}` has no value"):
        study_of(tmp_path, FED + f"R1 out 0 1k {key}=()")


def test_a_start_of_tran_that_is_ignored_sets_no_window(tmp_path):
    keys = {"time": {"end": 0.01}, "measures": {"top": {"of": "max", "output": "v(out)"}}}
    study = study_of(tmp_path, RC.replace(".tran 1u 4m", ".tran 1u 5m 7m\n.save v(out)"), **keys)
    assert study.settings.measures["top"].between is None
