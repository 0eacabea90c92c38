"""The speed from a diffraction, against the speed that its ray paths were rendered with."""

import numpy as np
import pytest

from groundswell.core.calibration.cores import possible_speeds_m_s
from groundswell.core.calibration.hyperbola import Section, fit_hyperbola
from groundswell.core.errors import SettingsError
from groundswell.core.units import LIGHT_M_S
from groundswell.offline.editing.diffractions import hyperbola_at
from groundswell.offline.editing.editor import make_step
from groundswell.store.review.edits import Through
from groundswell.store.review.line import ReviewedLine
from tests.offline import rebar
from tests.offline.lines import ran, tracked_scene


def test_a_rough_click_gives_the_speed_within_three_per_cent_and_the_interval_holds():
    off, error = np.transpose([rebar.trial(seed) for seed in range(20)])
    assert np.abs(off).max() < 0.03
    assert np.mean(np.abs(off) < 1.96 * error) >= 0.9 and np.median(error) < 2 * off.std()


def test_flat_layers_and_noise_give_no_speed():
    scene = rebar.slab(0, n_traces=600)
    facts = (rebar.DT_S, rebar.ZERO, rebar.APART_M, rebar.PERIOD, possible_speeds_m_s(rebar.DT_S))
    section = Section(scene.samples[:150], scene.headers["distance_m"][:150], *facts)
    for sample in (10, 48, 211, 330):
        with pytest.raises(SettingsError, match="no diffraction"):
            fit_hyperbola(section, 75, sample)


def test_a_hyperbola_calibrates_its_line(tmp_path):
    scene = rebar.slab(1, speed_m_s=1.2e8)
    line = ReviewedLine(tracked_scene(scene, tmp_path))
    edit, fit = hyperbola_at(line, Through(124, scene.truth["sample"][124] + 3))
    assert np.abs(fit.samples - scene.truth["sample"][fit.indices]).max() < 1.5
    make_step(line, [edit])
    assert line.calibration.layers[0].basis == "hyperbolas"
    assert line.read(5, 5)["speed_m_s"][0, 0] == pytest.approx(1.2e8, rel=0.03)


def test_real_rebars_agree_with_each_other_and_roughly_with_the_operators_permittivity(data, tmp_path):
    def speeds(*flags):
        ran(
            "track",
            data / "charisma-slab/Lab_specimen_data.DZT",
            "--out",
            out := tmp_path / str(len(flags)),
            *flags,
        )
        line = ReviewedLine(out / "Lab_specimen_data")
        fits = [hyperbola_at(line, Through(trace, 205))[0] for trace in range(56, 300, 48)]
        return np.array([(fit.speed_m_s, fit.error) for fit in fits]).T

    stated_m_s = LIGHT_M_S / np.sqrt(7)
    apart_m_s, _ = speeds("--antenna-separation", 0.058)
    assert apart_m_s.std() < 0.03 * apart_m_s.mean() and apart_m_s.mean() == pytest.approx(
        stated_m_s, rel=0.1
    )
    unstated_m_s, error = speeds()
    assert (np.abs(unstated_m_s - apart_m_s) < 1.96 * error * unstated_m_s).all()
