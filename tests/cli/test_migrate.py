import csv
import json
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.signal import hilbert

import groundswell as gs
from groundswell.core.migration.image import image_snr_db
from tests.core.migration import survey
from tests.support import run

MODEL = ("--model", "model.npy", "--model-cell", survey.CELL_M)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    survey.write_shots(folder / "line.sgy")
    survey.write_settings(folder / "sweep.toml")
    np.save(folder / "model.npy", survey.speeds())
    return folder


@pytest.fixture
def migrate(inputs, tmp_path, monkeypatch):
    """Runs the command among the inputs. Drawing is left out, as it would take most of the time."""
    monkeypatch.chdir(inputs)

    def command(*flags, file="line.sgy"):
        with mock.patch("groundswell.outputs.pictures.depth_image.save"):
            return run("migrate", file, "--config", "sweep.toml", "--out", tmp_path / "out", *flags)

    return command


def written(outcome):
    assert outcome.status == 0, outcome
    folder = Path(outcome.out.rpartition("  folder")[2].strip())
    return np.load(folder / "image.npy"), json.loads((folder / "image.json").read_text()), folder


def write_fixes(path, places_m=survey.TRUE_M, shots=range(1, 7), bad=()):
    rows = [
        f"{n},0,,,\n" if n in bad else f"{n},1,{x},0,{z}\n"
        for n, (x, z) in zip(shots, places_m, strict=False)
    ]
    path.write_text("shot,ok,x_m,y_m,z_m\n" + "".join(rows))
    return path


def seabed_m(values, facts, x_m, deepest_m):
    envelope = np.abs(hilbert(values[round((x_m - facts["x0_m"]) / facts["cell_m"])]))
    return envelope[: round(deepest_m / facts["cell_m"])].argmax() * facts["cell_m"]


def test_located_sources_give_an_image_20_db_better_than_nominal_ones(migrate, tmp_path):
    assert run("locate", "line.sgy", "--config", "sweep.toml", "--out", tmp_path).status == 0
    true, facts, _ = written(migrate(*MODEL, "--fixes", write_fixes(tmp_path / "true.csv")))
    located, located_facts, _ = written(migrate(*MODEL, "--fixes", tmp_path / "line" / "fixes.csv"))
    nominal, _, _ = written(migrate(*MODEL))
    assert located_facts["shots"] == survey.N_SHOTS
    assert image_snr_db(true, located) > image_snr_db(true, nominal) + 20
    # The receivers' ghost, 6 m later, merges with the echo.
    assert seabed_m(true, facts, 280, 275) == pytest.approx(survey.SEABED_M + 6, abs=facts["cell_m"])


def test_errors_are_those_of_separate_runs(migrate, tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv")
    true, _, folder = written(migrate("--speed", 1500, "--fixes", fixes, "--errors", "1,0.1"))
    with (folder / "position_errors.csv").open() as file:
        small, large, headers = csv.DictReader(file)
    assert [row["positions"] for row in (small, large, headers)] == ["random", "random", "headers"]
    assert (float(small["rms_error_m"]), float(large["rms_error_m"])) == (0.1, 1)
    assert float(small["snr_db"]) - float(large["snr_db"]) == pytest.approx(20, abs=0.5)
    strayed_m = np.linalg.norm(survey.TRUE_M - survey.NOMINAL_M) / np.sqrt(survey.N_SHOTS)
    assert float(headers["rms_error_m"]) == pytest.approx(strayed_m, rel=1e-3)
    nominal = written(migrate("--speed", 1500))[0]
    assert float(headers["snr_db"]) == pytest.approx(image_snr_db(true, nominal), abs=0.01)


def test_shots_with_no_good_fix_or_no_trace_are_left_out_and_counted(migrate, tmp_path):
    samples = survey.shots().copy()
    samples[0], samples[2, 5], samples[2, 6, 9] = 0, 0, np.nan
    file = survey.write_shots(tmp_path / "holes.sgy", samples)
    outcome = migrate("--speed", 1500, "--fixes", write_fixes(tmp_path / "f.csv", bad=(2, 5)), file=file)
    values, facts, _ = written(outcome)
    assert "3 (1 with no usable trace, 2 with no good fix)" in outcome.out
    assert (facts["shots"], facts["shots_left_out"], facts["traces_left_out"]) == (3, 3, 2)
    assert np.isfinite(values).all()


def test_receivers_beyond_the_model_are_left_out_and_counted(migrate):
    _, facts, _ = written(migrate(*MODEL, "--model-x0", 100))
    assert facts["traces_left_out"] == (survey.RECEIVERS_M[..., 0] < 100).sum() > 0
    assert facts["x0_m"] == 100


def test_a_fitted_trigger_delay_is_taken_out(migrate, tmp_path):
    late = survey.write_shots(tmp_path / "late.sgy", np.roll(survey.shots(), 5, axis=2))
    fixes = tmp_path / "late.csv"
    rows = (f"{n},{x},{z},0.02\n" for n, (x, z) in enumerate(survey.NOMINAL_M, 1))
    fixes.write_text("shot,x_m,z_m,trigger_delay_s\n" + "".join(rows))
    grid = ("--speed", 1500, "--depth", 400, "--max-frequency", 60)
    prompt, delayed = written(migrate(*grid))[0], written(migrate(*grid, "--fixes", fixes, file=late))[0]
    assert image_snr_db(prompt, delayed) > 30


def test_raw_vibrator_records_without_their_sweep_are_doubted(migrate):
    assert "no pulses" in migrate("--speed", 1500, "--config", "road").err
    assert not migrate("--speed", 1500).err


def test_a_flag_replaces_the_medium_of_the_settings(migrate):
    assert written(migrate("--set", "migrate.model=model.npy", "--speed", 1490))[1]["speed_m_s"] == 1490


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "--speed or --model"),
        (("--speed", 0), "migrate.speed_m_s"),
        (("--speed", -1500), "migrate.speed_m_s"),
        (("--speed", "nan"), "migrate.speed_m_s"),
        (("--speed", 1.5), "km/s"),
        (("--speed", 1500, *MODEL), "keep one"),
        ((*MODEL, "--model-x0", 160), "the source of shot 1, at x 150.0 m and depth 60.0 m, is outside"),
        (("--model", "model.npy", "--model-cell", "6,0.5"), "is outside the velocity model"),
        (("--model", "absent.npy"), "not there"),
        (("--speed", 1500, "--fixes", "absent.csv"), "cannot read"),
        (("--speed", 1500, "--cell", 0.001), "rows"),
        (("--speed", 1500, "--depth", 30), "no trace reaches the image"),
        (("--speed", 1500, "--x-range", "9000,9100"), "no trace reaches the image"),
        ((*MODEL, "--x-range", "9000,9100"), "--x-range lies outside"),
        (("--speed", 1500, "--errors", "1,-2"), "above zero"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(migrate, tmp_path, flags, words):
    assert words in migrate(*flags).refusal()
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("fixes", "words"),
    [
        ({"shots": range(101, 107)}, "has a shot 101, and the line has shots 1 to 6"),
        ({"shots": range(1, 5)}, "2 of 6 shots have no row"),
        ({"shots": [1, 2, 3, 3, 4, 5]}, "too many rows for shot 3"),
        ({"places_m": survey.TRUE_M + np.array([5e5, 0])}, "farther from its receivers"),
        ({"places_m": survey.TRUE_M + np.array([0, 400])}, "is outside the velocity model"),
        ({"bad": range(1, 7)}, "no good fix"),
    ],
)
def test_fixes_that_do_not_match_are_refused(migrate, tmp_path, fixes, words):
    assert words in migrate(*MODEL, "--fixes", write_fixes(tmp_path / "fixes.csv", **fixes)).refusal()


def test_the_viking_seabed_lies_where_its_echo_time_puts_it(data, tmp_path):
    file = data / "viking-graben" / "viking_small.segy"
    near = gs.read(file).samples[119]
    path_m = 1480 * 0.004 * np.abs(hilbert(near))[:140].argmax()
    expected_m = (np.sqrt(path_m**2 - 262**2) + 6 + 10) / 2
    outcome = run("migrate", file, "--speed", 1480, "--depth", 600, "--errors", 1, "--out", tmp_path)
    values, facts, folder = written(outcome)
    assert not outcome.err
    assert seabed_m(values, facts, 3100, 430) == pytest.approx(expected_m, abs=2 * facts["cell_m"])
    assert imread(folder / "image.png").std() > 0.1
