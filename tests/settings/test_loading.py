import contextlib
import gc

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.drivers.source import InputSettings
from groundswell.settings.loading import PRESETS, load_settings
from groundswell.settings.tables import Settings
from tests.support import run

CLEAN = """# Bridge deck
[track]
method = "lag"
window = [10, 200]

[depth]
permittivity = 6.5  # from a core

[link]
open = true
"""


def loaded(folder, raw):
    (folder / "job.toml").write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    return load_settings(str(folder / "job.toml"), {})


def test_a_file_is_read_and_the_rest_keeps_its_defaults(tmp_path):
    settings = loaded(tmp_path, CLEAN)
    assert (settings.track.method, settings.track.window) == ("lag", (10, 200))
    assert (settings.depth.permittivity, settings.link.open, settings.input) == (
        6.5,
        True,
        InputSettings(wave="radar"),
    )


@pytest.mark.parametrize(
    "raw",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("Bridge", "Brücke").encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace('"lag"', "\u201clag\u201d").replace(" = ", "\u00a0= "),
        CLEAN.replace("lag", "LAG"),
        CLEAN.replace("6.5", "6,5"),
        CLEAN.replace("6.5", '"6.5"'),
        CLEAN.replace("[10, 200]", '"10, 200"'),
        CLEAN.replace("true", "True"),
        CLEAN.replace("true", "yes"),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, raw):
    assert loaded(tmp_path, raw) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize("written", [r"C:\temp\new.csv", r"C:\\temp\\new.csv"])
def test_a_windows_path_keeps_its_backslashes(tmp_path, written):
    assert (
        loaded(tmp_path, f'[locate.geometry]\nfile = "{written}"').locate.geometry.file == r"C:\temp\new.csv"
    )


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("[track]\nmethod = lag", "line 2"),
        ("[track]\nlag = 1\nlag = 2", "each setting once"),
        ("[track]\nLayers = 2", "did you mean 'layers'?"),
        ("permittivity = 6", "put it under [depth]"),
        ("[track]\npermittivity = 6", "'track.permittivity': put it under [depth]"),
        ('[track]\nwindow = "10-200"', "separate them with commas"),
        ("[depth]\nspeed = 1500", "'speed_m_s'?"),
        ("[depth]\nspeed_m_s = 1,500", "write 1500 or 1.500"),
        ("[input]\ndt_s = 0", "'input.dt_s': expected a number > 0"),
        ("[track.model]\nnoise = 1", "'track.model.noise': did you mean 'noise_sd'?"),
        ("x = " + "[" * 5000, "more than 16 deep"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_its_cure(tmp_path, text, cure):
    with pytest.raises(SettingsError) as refusal:
        loaded(tmp_path, text)
    assert cure in str(refusal.value)


def test_every_preset_loads_by_name_and_changes_something():
    names = [path.stem for path in PRESETS.glob("*.toml")]
    assert "road" in names
    assert all(load_settings(name.upper(), {}) != Settings() for name in names)


def test_each_layer_overrides_the_last_name_by_name():
    base = {"track": {"lag": 5, "layers": 2}, "depth": {"speed_m_s": 1e8, "speed_error": 0.25}}
    settings = load_settings(None, {"track": {"layers": np.int64(3)}, "depth": {"permittivity": 4}}, base)
    assert (settings.track.lag, settings.track.layers) == (5, 3)
    assert (settings.depth.speed_m_s, settings.depth.permittivity, settings.depth.speed_error) == (
        None,
        4,
        0.25,
    )


def test_the_tables_types_survive_garbage_collection():
    """msgspec 0.23 crashes there on a union of a bounded number and a fixed tuple."""
    assert load_settings(None, {}) == Settings()
    gc.collect()


NAMES = [
    (table.name, field.name)
    for table in msgspec.structs.fields(Settings)
    if table.name != "stages"
    for field in msgspec.structs.fields(table.type)
]
scalars = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5))


@given(st.dictionaries(st.sampled_from(NAMES), scalars | st.lists(scalars, max_size=4), max_size=2))
def test_any_values_give_settings_or_our_error(values):
    with contextlib.suppress(GroundswellError):
        assert isinstance(
            load_settings(None, {table: {name: value} for (table, name), value in values.items()}), Settings
        )


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 40_000 + "a = 1", "40001 dotted parts, over the limit of 16"),
        ("[" + '"a". ' * 3000 + "a]", "3001 dotted parts"),
        ("a = " + "{a = " * 3000 + "1" + "}" * 3000, "more than 16 deep"),
        ("a = " + "[" * 3000 + "]" * 3000, "more than 16 deep"),
        ("[" + "a." * 10 + "a]\n" + "a." * 10 + "a = 1", "more than 16 deep"),
        ("x = \u201c1\u201d\n" + "\u201ca\u201d." * 40_000 + "a = 1", "40001 dotted parts"),
        ("a = 1\n" * 50_000, "over the limit of 262144"),
    ],
    ids=range(7),
)
def test_a_file_that_would_swamp_the_parser_is_refused_with_the_limit(tmp_path, peak_bytes, text, limit):
    def load():
        with pytest.raises(SettingsError, match=limit):
            loaded(tmp_path, text)

    assert peak_bytes(load) < 20 << 20


def test_dots_and_brackets_in_texts_and_comments_count_for_nothing(tmp_path):
    odd = ".[{" * 50
    assert loaded(tmp_path, f'# {odd}\n[link]\nkeys = \'{odd}\'\nspill_dir = "\\"{odd}"').link.keys == odd
    assert "16 deep" in run("info", tmp_path / "job.toml", "--set", "a." * 3000 + "a=1").refusal()
