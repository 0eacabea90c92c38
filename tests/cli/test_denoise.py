import msgspec
import numpy as np
import pytest
import segyio

import groundswell as gs
from groundswell.core.denoising.removal import Removal
from groundswell.core.denoising.section import Denoiser
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.source import TraceSource
from groundswell.offline import denoising
from tests.core.denoising.scenes import crossing_dips, snr_db, white
from tests.support import run

TRUTH = crossing_dips(150, 100)
NOISY = (TRUTH + white(TRUTH.shape)).astype(np.float32)


@pytest.fixture
def npy(tmp_path):
    np.save(tmp_path / "line.npy", NOISY)
    return tmp_path / "line.npy"


class Stored(TraceSource):
    format = "memory"

    def __init__(self, samples, **info):
        self.samples, self.most_read = samples, 0
        self.info = msgspec.structs.replace(LineInfo("a", samples.shape[1], "float64"), **info)

    def count(self):
        return len(self.samples)

    def read(self, seq, count):
        self.most_read = max(self.most_read, count)
        return TraceBlock(
            seq, self.samples[seq : seq + count], blank_headers(seq, count, self.info.n_channels)
        )


def denoised(source, **settings):
    done = []
    blocks = list(denoising.LineDenoiser(source, DenoiseSettings(**settings)).blocks(done.append))
    assert sum(done) == source.count()
    assert [block.seq for block in blocks] == [0] + [block.end for block in blocks[:-1]]
    return np.concatenate([block.samples for block in blocks])


def test_a_folder_gets_the_traces_of_the_function_and_a_picture(npy, tmp_path):
    outcome = run("denoise", npy, "--out", tmp_path / "out", "--method", "lapped", "--noise-sd", "0.4")
    assert outcome.status == 0 and "sd 0.4, white, as given" in outcome.out
    expected = gs.denoise(NOISY, 0.4, method="lapped")
    np.testing.assert_array_equal(np.load(tmp_path / "out/line/denoised.npy"), expected)
    assert (tmp_path / "out/line/denoised.png").read_bytes().startswith(b"\x89PNG")


def test_segy_keeps_its_headers_and_a_named_file_is_never_overwritten(tmp_path):
    source, out = tmp_path / "in.sgy", tmp_path / "clean.SGY"
    segyio.tools.from_array2D(source, NOISY, dt=2000)
    with segyio.open(source, "r+", ignore_geometry=True) as file:
        for n, header in enumerate(file.header):
            header.update({segyio.su.cdpx: 1000 + 7 * n, segyio.su.fldr: 9, segyio.su.nhs: n})
    outcome = run("denoise", source, "--out", out)
    assert "so random" in outcome.out and (tmp_path / "clean.SGY.png").exists()
    with segyio.open(source, ignore_geometry=True) as before, segyio.open(out, ignore_geometry=True) as after:
        assert before.text[0] == after.text[0]
        assert [dict(header) for header in before.header] == [dict(header) for header in after.header]
        np.testing.assert_allclose(after.trace.raw[:], gs.denoise(before.trace.raw[:]), atol=1e-3)
    written = out.read_bytes()
    assert "nothing is overwritten" in run("denoise", source, "--out", out).refusal()
    assert out.read_bytes() == written


def test_a_single_dead_trace_is_written_with_a_picture(tmp_path):
    np.save(tmp_path / "dead.npy", np.full((1, 5), np.nan))
    outcome = run("denoise", tmp_path / "dead.npy", "--out", tmp_path / "same.npy")
    assert "nothing was changed" in outcome.out
    assert np.isnan(np.load(tmp_path / "same.npy")).all()


def test_bad_settings_and_an_empty_line_leave_nothing_behind(npy, tmp_path):
    out = tmp_path / "out"
    assert "did you mean 'wavelet'" in run("denoise", npy, "--out", out, "--method", "wavelets").refusal()
    assert "noise_sd" in run("denoise", npy, "--out", out, "--noise-sd", "-1").refusal()
    np.save(npy, np.empty((0, 10)))
    assert "no whole trace" in run("denoise", npy, "--out", out).refusal()
    assert not out.exists()


def test_a_long_line_is_read_in_tiles_and_each_channel_gets_the_result_of_the_whole(monkeypatch):
    channels = [
        crossing_dips(1500, 40, seed) + white((1500, 40), sd, seed) for seed, sd in ((2, 0.1), (3, 1))
    ]
    monkeypatch.setattr(denoising, "tile_traces", lambda _: 320)
    source = Stored(np.stack(channels, 1).reshape(-1, 40), n_channels=2)
    result = denoised(source)
    assert source.most_read < 0.6 * source.count()
    for channel, samples in enumerate(channels):
        np.testing.assert_allclose(result[channel::2], gs.denoise(samples), atol=1e-5)


def test_shots_are_denoised_one_by_one(monkeypatch):
    shots = [crossing_dips(48, 100, seed) + white((48, 100), seed=seed) for seed in range(5)]
    monkeypatch.setattr(denoising, "tile_traces", lambda _: 64)
    result = denoised(Stored(np.concatenate(shots), kind="shots", n_channels=48), noise_sd=0.5)
    alone = Denoiser(np.concatenate(shots), DenoiseSettings(noise_sd=0.5))
    np.testing.assert_array_equal(result, np.concatenate([alone.apply(shot) for shot in shots]))


def test_a_last_scan_that_lacks_channels_is_kept():
    result = denoised(Stored(NOISY.repeat(3, 0)[:-2].astype(float), n_channels=3))
    assert len(result) == 3 * len(NOISY) - 2
    assert snr_db(TRUTH, result[::3]) > 12


def test_reflectors_in_the_difference_are_reported():
    removal = Removal(100)
    removal.add(NOISY, 0.2 * TRUTH)
    assert "reflectors may have gone" in removal.summary()["difference"]
