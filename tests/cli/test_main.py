"""A user's mistake gets one line with its cure, and status 2."""

import json

import pytest

from tests.drivers import field_files as make
from tests.support import run


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("trak FILE", "did you mean 'track'?"),
        ("info", "Missing argument"),
        ("info nowhere.dzt", "is not there"),
        ("info FILE --jsn", "--json"),
        ("track FILE", "--out"),
        ("info FILE --config raod", "did you mean 'road'?"),
        ("info FILE --dt 0.4ns", "a number with no unit"),
        ("info FILE --dt -1", "'input.dt_s': expected a number > 0"),
        ("info FILE --dt", "requires an argument"),
        ("info FILE --dt nan", "'input.dt_s'"),
        ("info FILE --length-unit feet", "did you mean 'ft'?"),
        ("info FILE --set layers", "TABLE.NAME=VALUE"),
        ("info FILE --set layers=2", "put it under [track]"),
        ("info FILE --set track.layres=2", "did you mean 'layers'?"),
        ("info FILE --set trak.layers=2", "did you mean 'track'?"),
        ("info FILE --set input.dt=2", "did you mean 'dt_s'?"),
        ("info FILE --set track=2", "expected a table"),
        ("track FILE --out OUT --method smoth", "did you mean 'smooth'?"),
        ("track FILE --out OUT --layers 1.5", "expected a whole number"),
        ("track FILE --out OUT --window 5", "takes 2 values, not 1"),
        ("track FILE --out OUT --window 9,5", "first <= last"),
        ("track FILE --out OUT --speed 1,500", "write 1500 or 1.500"),
        ("track FILE --out OUT --permittivity 6,9", "write 6.9, or for a list"),
        ("replay FILE --out OUT --rate fast", "above zero, or 'max'"),
    ],
)
def test_mistakes(tmp_path, line, cure):
    paths = {"FILE": make.dzt(tmp_path), "OUT": tmp_path / "out"}
    assert cure in run(*(paths.get(word, word) for word in line.split())).refusal()
    assert not paths["OUT"].exists()


@pytest.mark.parametrize("name", ["two\nlines\x1b[2J.dzt", "x" * 5000])
def test_any_path_is_refused_in_one_printable_line(name):
    assert run("info", name).refusal().isprintable()


@pytest.mark.parametrize("typed", ["5e-10", "0,5e-9", ".5E-9", " +5e-10 "])
def test_a_number_may_be_typed_in_any_usual_way(tmp_path, typed):
    assert json.loads(run("info", make.dzt(tmp_path), "--json", "--dt", typed).out)["dt_s"] == 5e-10


def test_a_flag_overrides_the_settings_file_wherever_it_stands(tmp_path):
    (tmp_path / "job.toml").write_text("[input]\ndt_s = 1.0\n")
    outcome = run("info", make.dzt(tmp_path), "--json", "--dt", 2, "--config", tmp_path / "job.toml")
    assert json.loads(outcome.out)["dt_s"] == 2


def test_no_arguments_list_the_commands():
    outcome = run()
    assert outcome.status == 2 and "export" in outcome.out
