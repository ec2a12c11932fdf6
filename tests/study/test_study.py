import pytest
from scipy.signal import StateSpace

from chaosieve.files.tables import cells
from chaosieve.study.objects import model_keys
from chaosieve.study.study_file.overrides import parse_assignment
from chaosieve.study.sweep import load_sweep
from chaosieve.support.errors import InputError
from helpers import OSCILLATOR, ROOT, STUDY, write_study

MINIMAL = "model: model.yaml\ninput: {type: sine, omega: 1e-2}\ntime: {end: 010}\n"


def settings_of(path, *assignments):
    return load_sweep(path, [*map(parse_assignment, assignments)]).studies[()].keys


def test_defaults_do_not_come_from_the_paper(tmp_path):
    write_study(tmp_path).write_text(MINIMAL)
    settings = settings_of(tmp_path / "study.yaml")
    assert load_sweep(tmp_path / "study.yaml").name == "study"
    assert settings["norms"] == {"kind": "h2", "quadrature": "adaptive", "tolerance": 1e-4}
    assert (settings["input"][0]["omega"], settings["time"]) == (0.01, {"end": 10, "points": 1000})
    assert (settings["variation"], settings["selection"]["max_terms"]) == (None, 20)


@pytest.mark.parametrize(
    "saved",
    [
        MINIMAL.encode("utf-8-sig"),
        MINIMAL.encode("utf-16"),
        MINIMAL.encode("utf-16-le"),
        MINIMAL.replace("\n", "\r\n\r\n").encode(),
        ("# Größe\n" + MINIMAL).encode("cp1252"),
        MINIMAL.replace("model:", "Model:").replace("type: sine", "TYPE: Sine").encode(),
    ],
)
def test_a_study_as_people_save_it(tmp_path, saved):
    write_study(tmp_path).write_text(MINIMAL)
    (tmp_path / "saved.yaml").write_bytes(saved)
    assert settings_of(tmp_path / "saved.yaml") == settings_of(tmp_path / "study.yaml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sampleing": {}}, "unknown key 'sampleing'. Did you mean 'sampling'"),
        ({"sampling": {"count": "many"}}, "sampling.count: should be an integer; got 'many'"),
        ({"sampling": {"count": True}}, "sampling.count: should be a number"),
        ({"sampling": 5}, "sampling: should hold the keys"),
        ({"time": {"points": 5}}, "time.end: this key is required"),
        ({"time": {"end": float("nan")}}, "time.end: should be a finite number"),
        ({"time": {"end": 1, "points": 10**9}}, "time.points: should be less"),
        (
            {"selection": {"max_terms": 31}},
            "selection.max_terms: 31 terms are more than the 30 samples",
        ),
        ({"selection": {"max_terms": 11}}, "more than the 10 polynomials"),
        ({"selection": {"methods": ["opm"]}}, "Did you mean 'omp'"),
        ({"input": [{"type": "step"}] * 2}, "input: the model has 1 inputs"),
        ({"input": {"type": "sine"}}, "give either omega"),
        ({"norms": {"omega_min": 2, "omega_max": 1}}, "omega_min must be below"),
        ({"model": "modle.yaml"}, "model: cannot find .* Did you mean 'model.yaml'"),
        ({"sampling": {"points": "p.csv"}}, "sampling.points: cannot find"),
        *(
            ({"name": name}, "name: ")
            for name in ("../out", "/tmp/x", "..", "a/b", "reference", "{x}", "$(x)")
        ),
        ({"sweep": {"sampling.seed": 3}}, "sweep.sampling.seed: give a list"),
        ({"sweep": {"sampling.seed": [1, 1]}}, "listed twice"),
        ({"sweep": {"sampling.sed": [1]}}, "Did you mean 'seed'"),
        ({"sweep": {"basis.degree": [2, 0]}}, "at basis.degree=0: basis.degree"),
    ],
)
def test_a_bad_study_gets_a_message_with_its_file_and_key(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        load_sweep(write_study(tmp_path, **keys))


def test_an_absurd_degree_is_refused_by_arithmetic_alone():
    with pytest.raises(
        InputError, match=r"basis\.degree: degree 30 in 14 parameters gives 114,955,808,528"
    ):
        settings_of(ROOT / "config.yaml", "basis.degree=30")


def test_overrides_and_sweeps_reach_any_key(tmp_path):
    path = write_study(tmp_path, input=[{"type": "sine", "omega": 1}])
    settings = settings_of(path, "input.omega=2e0", "input.0.amplitude=3", "norms.kind=hinf")
    assert (
        settings["input"][0]["omega"],
        settings["input"][0]["amplitude"],
        settings["norms"]["kind"],
    ) == (2, 3, "hinf")
    sweep = load_sweep(path, [("sweep.input.omega", [3, 1]), ("sweep.variation", [0.1, 0.2])])
    assert (len(sweep.studies), sweep.label(sweep.main)) == (4, "input.omega=1, variation=0.1")
    assert sweep.studies[0, 1].model.parameters["m"].support == (1.6, 2.4)
    with pytest.raises(InputError, match="is swept"):
        load_sweep(path, [("sweep.variation", [0.1]), ("variation", 0.3)])


def test_a_black_box_needs_values_and_offers_no_norms(tmp_path):
    box = {"parameters": OSCILLATOR["parameters"]}
    (tmp_path / "p.csv").write_text("m,k,d\n2,30,1.5\n2.1,31,1.4\n")
    (tmp_path / "y.csv").write_text("2,4\n1,2\n3,4\n")
    given = {"sampling": {"points": "p.csv", "values": "y.csv"}, "time": {"end": 4}}
    assert settings_of(write_study(tmp_path, box, **given))["selection"]["methods"] == ["omp"]
    for keys, message in (
        ({}, "no `system`"),
        (given | {"selection": {"methods": ["frequency"]}}, "needs the system's matrices"),
        (given | {"time": STUDY["time"]}, "has 2 times"),
    ):
        with pytest.raises(InputError, match=message):
            load_sweep(write_study(tmp_path, box, **keys))


def test_names_that_look_like_numbers_keep_their_text(tmp_path):
    study = write_study(tmp_path)
    with (tmp_path / "model.yaml").open("a") as model:
        model.write("outputs: [007]\n")
    sweep = load_sweep(study, [parse_assignment("name=1.10")])
    assert (sweep.name, sweep.studies[()].model.outputs) == ("1.10", ("007",))
    study.write_text(MINIMAL + "name: 2.50\n")
    assert load_sweep(study).name == "2.50"


def test_a_million_jobs_are_refused_at_once(tmp_path):
    with pytest.raises(InputError, match=r"sampling\.chunk_size.* 200 or more"):
        load_sweep(write_study(tmp_path, sampling={"count": 1_000_000, "chunk_size": 1}))


def test_a_sweep_reads_each_table_once(tmp_path, monkeypatch):
    (tmp_path / "u.csv").write_text("t,u\n0,0\n4,1\n")
    (tmp_path / "p.csv").write_text("m,k,d\n1.9,29,1.4\n2,31,1.6\n2.1,28,1.5\n")
    read, real = [], cells.read_text
    monkeypatch.setattr(cells, "read_text", lambda path, n: read.append(path.name) or real(path, n))
    keys = {"input": {"type": "table", "file": "u.csv"}, "sampling": {"points": "p.csv"}}
    sweep = {"input.amplitude": [1, 2, 3], "basis.degree": [1, 2]}
    assert len(load_sweep(write_study(tmp_path, **keys, sweep=sweep)).studies) == 6
    assert sorted(read) == ["p.csv", "u.csv"]


def test_position_0_replaces_a_lone_input_that_is_in_no_list(tmp_path):
    path = write_study(tmp_path, input={"type": "sine", "omega": 1})
    settings = settings_of(path, "input.0={type: step, amplitude: 2}")
    assert settings["input"] == [{"type": "step", "amplitude": 2}]


def test_a_key_that_names_two_matrices_takes_no_system_object():
    with pytest.raises(InputError, match=r"system\.AB: only A, B, C and D"):
        model_keys({"system": {"AB": StateSpace(-1, 1, 1, 0)}})


def test_a_model_mapping_may_not_give_a_key_twice():
    with pytest.raises(InputError, match="model: the key 'outputs' is given twice"):
        model_keys({"outputs": ["x"], "Outputs": ["y"]})


def test_the_unit_of_time_is_read_as_any_other_key(tmp_path):
    with pytest.raises(InputError, match="'5ms' would be in seconds"):
        load_sweep(write_study(tmp_path, time={"end": "5ms", "Unit": "ms"}))
    with pytest.raises(InputError, match="'1e-1ms' would be in seconds"):
        load_sweep(write_study(tmp_path, time={"end": "1e-1ms", "unit": "ms"}))
    without_unit = write_study(tmp_path, time={"end": "5ms", "unit": None})
    assert settings_of(without_unit)["time"]["end"] == 0.005


def test_an_output_called_overshoot_takes_percent_as_any_other(tmp_path):
    measures = {
        "named": {"of": "max", "output": "overshoot", "upper": "5%"},
        "of_a_step": {"Of": "Overshoot", "upper": "5%"},
    }
    path = write_study(tmp_path, OSCILLATOR | {"outputs": ["overshoot"]}, measures=measures)
    assert [keys["upper"] for keys in settings_of(path)["measures"].values()] == [0.05, 5]
