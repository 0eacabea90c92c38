"""How well the tracker finds layers: the paper's experiments, then ours, then field data."""

import csv
import warnings

import numpy as np

import groundswell as gs
from benchmarks.harness import DATA, Page, side_by_side
from groundswell.core.tracking.fields import SAMPLE, TIME_ZERO
from groundswell.core.tracking.line import track_line
from groundswell.core.tracking.settings import TrackSettings
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save
from groundswell.simulators import paper
from groundswell.simulators.layers import wander
from groundswell.simulators.road import ASPHALT_M_S, DT_S, road

TITLE = "Tracking accuracy"
METHODS = {"D/TA": "causal", "Lag 32": "lag", "Forward-backward": "smooth", "Viterbi": "viterbi"}


def _on(picks, truth):
    return np.mean(np.abs(picks.sample[:, 0] - truth)[np.isfinite(truth)] <= 4)


def _covered(picks, truth):
    errors = np.abs(picks.sample[:, 0] - truth)
    return np.mean((errors < 1.96 * picks.sd[:, 0])[np.isfinite(errors)])


def _paper_scene(n_traces, snr_db, birth, death, seed=0):
    rng = np.random.default_rng(seed)
    truth = paper.random_walk(n_traces, 128, 1.6, birth, death, rng)
    return (
        paper.observe(truth, snr_db, 128, rng),
        gs.TrackModel(paper.wavelet(snr_db), 1, 1.6, birth, death),
        truth,
    )


def _breaks(page):
    page.text(
        '"On the layer" is within 4 samples. The paper\'s Figure 3: 128 samples, a step of 1.6, birth\n'
        "0.1 and death 0.01, over 20,000 traces. Each cell is on the layer / picks where there is none."
    )
    rows = []
    for snr_db in (0, 2, 6, 12):
        traces, model, truth = _paper_scene(20_000, snr_db, 0.1, 0.01)
        found = [gs.track(traces, model=model, method=method) for method in METHODS.values()]
        rows.append(
            [
                snr_db,
                *(
                    f"{_on(p, truth):.1%} / {np.isfinite(p.sample[np.isnan(truth)]).mean():.0%}"
                    for p in found
                ),
            ]
        )
    page.table(["SNR, dB", *METHODS], rows)
    figure = new_figure("Detection with breaks, causally", 11, 5)
    for snr_db, (above, below) in zip(
        (2, 12), figure.subplots(2, 2, sharex=True, sharey=True).T, strict=True
    ):
        traces, model, truth = _paper_scene(400, snr_db, 0.1, 0.01, seed=3)
        above.imshow(traces.T, cmap="gray", aspect="auto")
        above.set(title=f"{snr_db} dB", ylabel="sample")
        below.plot(truth, color="0.3", label="truth")
        below.plot(gs.track(traces, model=model).sample, ".", color=COLOURS[0], markersize=3, label="D/TA")
        below.set(xlabel="trace", ylabel="sample")
    below.legend()
    save(figure, page.figure("tracking-breaks", "Simulated traces, and the picks beside the truth"))


def _rmse(page):
    page.text(
        "The paper's Figure 7: the same chain with no birth or death. RMSE in samples, over 20,000 traces."
    )
    snrs_db = np.arange(-10, 31, 5)
    errors = np.empty((len(snrs_db), len(METHODS) + 1))
    for row, snr_db in zip(errors, snrs_db, strict=True):
        traces, model, truth = _paper_scene(20_000, snr_db, 0, 0)
        for column, method in enumerate(METHODS.values()):
            row[column] = np.sqrt(
                np.mean((gs.track(traces, model=model, method=method).sample[:, 0] - truth) ** 2)
            )
        # The wavelet's mean square angular frequency is 5 / (2 WIDTH^2).
        row[-1] = paper.WIDTH * np.sqrt(0.4 / 10 ** (snr_db / 10))
    names = [*METHODS, "Bound for one trace"]
    page.table(
        ["SNR, dB", *names],
        [[snr_db, *(f"{value:.2f}" for value in row)] for snr_db, row in zip(snrs_db, errors, strict=True)],
    )
    figure = new_figure("Delay error against SNR", 7, 4)
    axes = figure.subplots()
    for name, curve, colour in zip(names, errors.T, (*COLOURS[:4], "0.3"), strict=True):
        axes.semilogy(
            snrs_db, curve, ":" if name == names[-1] else "o-", color=colour, markersize=3, label=name
        )
    axes.set(xlabel="SNR (dB)", ylabel="RMSE (samples)")
    axes.legend()
    save(figure, page.figure("tracking-rmse", "RMSE against SNR, beside the Cramér-Rao bound"))


def _dips(page):
    page.text(
        "A fold whose dip reaches 0.7 samples a trace, causally, over 20,000 traces of 256 samples:\n"
        "the share on the layer. The walk has the best of five step sizes; the slope model is given 0.7."
    )
    rows = []
    for wavelength in (600, 300):
        for snr_db in (-3, -6):
            rng = np.random.default_rng(0)
            truth = paper.dipping(20_000, 256, 0.7, wavelength, rng)
            traces = paper.observe(truth, snr_db, 256, rng)
            models = [
                gs.TrackModel(paper.wavelet(snr_db), 1, sd, 0.01, 0.001) for sd in (0.7, 1, 1.4, 2, 2.8)
            ]
            walk = max(_on(gs.track(traces, model=model), truth) for model in models)
            rows.append(
                [
                    wavelength,
                    snr_db,
                    f"{walk:.1%}",
                    f"{_on(gs.track(traces, model=models[0], motion='slope'), truth):.1%}",
                ]
            )
    page.table(["Traces a fold", "SNR, dB", "Walk", "Slope"], rows)


def _coverage(page):
    page.text("How often the truth lies within 1.96 stated standard deviations of a pick:")
    cases = {
        f"Paper's scene at {snr_db} dB, its model": _paper_scene(10_000, snr_db, 0, 0)
        for snr_db in (3, 12, 25)
    }
    rows = [
        [name, *(f"{_covered(gs.track(x, model=m, method=method), t):.1%}" for method in METHODS.values())]
        for name, (x, m, t) in cases.items()
    ]
    scene, (traces, _, truth) = road(), _paper_scene(10_000, 12, 0, 0)
    for name, x, t in (
        ("Paper's scene at 12 dB, automatic", traces, truth),
        ("Road with clutter, automatic", scene.samples, scene.truth["sample"]),
    ):
        rows.append(
            [name, *(f"{_covered(gs.track(x, method=method), t):.1%}" for method in METHODS.values())]
        )
    page.table(["Scene", *METHODS], rows)


def _asphalt(page):
    page.text(
        "Simulated asphalt under a 2 GHz pulse, causally and with only the speed given, 2,000 traces each:"
    )
    rows = []
    for millimetres in (40, 60, 100, 200, 300):
        truth_m = millimetres / 1000 + 0.002 * wander(np.random.default_rng(millimetres), 2000, 40)
        picks = np.concatenate(
            list(track_line(road(seed=millimetres, thickness_m=truth_m).samples, TrackSettings()))
        )
        errors_mm = 1000 * np.abs(
            (picks[:, SAMPLE, 0] - picks[:, TIME_ZERO, 0]) * DT_S * ASPHALT_M_S / 2 - truth_m
        )
        rows.append(
            [millimetres, f"{np.mean(errors_mm <= 3):.1%}", f"{np.sqrt(np.nanmean(errors_mm**2)):.2f}"]
        )
    page.table(["Thickness, mm", "Within 3 mm", "RMS error, mm"], rows)
    noise = np.random.default_rng(0).normal(size=(100_000, 512)).astype(np.float32)
    page.text(
        "White noise alone, with no settings, gives picks on "
        f"{np.isfinite(gs.track(noise).sample).mean():.3%} of 100,000 traces."
    )


def _surfaces(page):
    rng, model, surveys = np.random.default_rng(0), gs.TrackModel(paper.wavelet(3), 1, 0.7, 0.01, 0.01), {}
    for count in (10_000, 100_000):
        positions = rng.random((count, 2))
        truth = paper.faulted_surface(positions, 128, 20)
        surveys[count] = paper.observe(truth, 3, 128, rng), positions, truth
    seconds = side_by_side(
        {
            count: lambda survey=survey: gs.track_grid(*survey[:2], model=model)
            for count, survey in surveys.items()
        },
        3,
    )
    traces, positions, truth = surveys[10_000]
    fixed, automatic = gs.track_grid(traces, positions, model=model), gs.track_grid(traces, positions)
    page.text(
        f"A surface with a 20-sample fault on 10,000 scattered traces at 3 dB:\n"
        f"{_on(fixed, truth):.1%} on the layer with the model, whose intervals cover "
        f"{_covered(fixed, truth):.1%}, and {_on(automatic, truth):.1%} with no settings.\n"
        f"Ten times the traces take {seconds[100_000] / seconds[10_000]:.1f} times as long."
    )


def _rows_of(path):
    with (DATA / path).open() as file:
        return list(csv.DictReader(file))


def _field_column(motion):
    def track(path, **settings):
        return gs.track(gs.read(DATA / path).samples, motion=motion, **settings).sample[:, 0]

    dune = "gprpy-dune/FILE____032.DZT"
    at, published = np.array(
        [(float(row["trace"]), float(row["sample"])) for row in _rows_of("gprpy-dune/picks_converted.csv")]
    ).T
    at = at.round().astype(int)
    smoothed = [
        (np.abs(track(dune, method="smooth", start=start)[at] - published) <= 13).sum()
        for start in zip(at, published, strict=True)
    ]
    seabed = np.load(DATA / "penobscot/Penobscot_Seabed.npy")[:, 155]
    known = np.flatnonzero(np.isfinite(seabed))
    seabeds = [
        track("penobscot/penobscot_xl1155.sgy", method=method, start=(known[0], seabed[known[0]]))
        for method in ("causal", "smooth")
    ]
    bed = np.array([(75, 770), (130, 660), (210, 400), (250, 410), (310, 225)])
    isola = track("rgpr-isola/XLINEA2.DT1", start=bed[0])
    labels = _rows_of("chiapas-subbottom/bed_model_labelled.csv")
    lakes = {
        name: track(f"chiapas-subbottom/{name}", target="onset") for name in {row["file"] for row in labels}
    }
    return [
        (np.abs(track(dune)[at] - published) <= 13).sum(),
        f"{smoothed[0]}; {smoothed.count(14)} of the 14 starts give all",
        ", ".join(f"{np.mean(np.abs(picks - seabed)[known] <= 1):.1%}" for picks in seabeds),
        f"{(np.abs(isola[bed[:, 0]] - bed[:, 1]) <= 25).sum()}; {np.isnan(isola[730:]).mean():.0%}",
        sum(abs(lakes[row["file"]][int(row["trace"])] - int(row["sample"])) <= 3 for row in labels),
    ]


def run(page: Page) -> None:
    for part in (_breaks, _rmse, _dips, _coverage, _asphalt, _surfaces):
        part(page)
    page.text("Field data. The defaults were chosen with these lines in view, so other lines may fare worse.")
    cases = [
        "Dune, causal, no settings: of GPRPy's 14 picks, within 13 samples",
        "Dune, smoothed from a start at the first of them",
        "Penobscot seabed from one start, within 1 sample: causal, smoothed",
        "Isola from one start: of 5 model-labelled bed points, within 25 samples; absent after trace 730",
        'Chiapas, causal, `target="onset"`: of 40 model-labelled points, within 3 samples',
    ]
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        page.table(
            ["Line", "Walk (the default)", "Slope"],
            zip(cases, _field_column("walk"), _field_column("slope"), strict=True),
        )
