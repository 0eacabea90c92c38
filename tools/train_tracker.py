"""Trains the tracker's network on simulated sections alone: python tools/train_tracker.py

It needs the `train` extra, and takes under an hour on one core.
"""

import argparse
import ctypes
import platform
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from groundswell.core.tracking.cues import design, views
from groundswell.core.tracking.recognition import levels
from groundswell.core.tracking.recognition.quality import to_levels
from groundswell.simulators.terrains.sections import TRAINED, section

WEIGHTS = Path(design.__file__).with_name("weights.npz")
N_TRACES = 120
JUDGED_EVERY = 3  # traces; the last stages run only on those that are judged
SECTIONS_A_GROUP = {48: 6, 80: 6, 128: 5, 192: 4, 304: 3, 512: 2}  # by their number of samples
FRESH_SHARE, POOL = 0.3, 800
SPLICED_SHARE = 0.5  # so that a look must hold where the layer lies at another depth, in other clutter
SHUFFLED_SHARE = 0.06  # light cues show the network only a few traces, far apart
CLICKS_A_SECTION = 3
NOWHERE = -99.0  # as a depth; NaN is a trace on which the question is not asked


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.weights, self.biases = nn.ParameterDict(), nn.ParameterDict()
        for stage in design.STAGES:
            inputs = stage.taps * stage.cells * design.CHANNELS[stage.source]
            size = 0.3 if stage.name == "output" else 0.6 if stage.plus or not stage.rectified else 1.4
            self.weights[stage.name] = torch.randn(stage.channels, inputs) * size / inputs**0.5
            self.biases[stage.name] = torch.zeros(stage.channels)
        self.biases["output"].data[: design.LOOK] = -3

    def forward(self, shown, every=1):
        """From (sections, views, traces, points) to (sections, outputs, judged traces, cells)."""
        done, level_of = {design.VIEWS: shown}, {design.VIEWS: 0}
        for stage in design.STAGES:
            if stage.source == design.CONTEXT:
                deep = done[design.CONTEXT_OF]
                around = deep, deep.cummax(3)[0], deep.flip(3).cummax(3)[0].flip(3)
                done[design.CONTEXT], level_of[design.CONTEXT] = torch.cat(around, 1), stage.level
            source = done[stage.source]
            skip = every if stage.name == "join0" else 1 << (stage.level - level_of[stage.source])
            kernel = self.weights[stage.name].view(stage.channels, stage.taps, stage.cells, -1)
            result = F.conv2d(
                F.pad(source, (0, 0, stage.taps - 1, 0)) if stage.taps > 1 else source,
                kernel.permute(0, 3, 1, 2),
                self.biases[stage.name],
                (skip, 2 - stage.cells % 2),
                (0, (stage.cells - 1) // 2),
            )
            if stage.plus and level_of[stage.plus] > stage.level:
                turns = torch.arange(result.shape[2]) * skip // 2
                below = done[stage.plus]
                if skip > 1:
                    below = below.permute(0, 2, 3, 1)[:, turns].permute(0, 3, 1, 2)
                result = result + F.interpolate(below, result.shape[2:])
            elif stage.plus:
                result = result + done[stage.plus]
            done[stage.name], level_of[stage.name] = (
                F.relu(result) if stage.rectified else result,
                stage.level,
            )
        return done["output"]


def shown_to_the_network(samples, one_sided, n_points):
    """As the product shows a line that is already at the standard scale."""
    samples, count = samples.copy(), samples.shape[1]
    knee = levels.knee_of(samples[:32]) if one_sided and levels.is_linear(samples[:32]) else 0.0
    shown = np.zeros((len(samples), views.N_VIEWS, count), np.float32)
    memory, work = (np.zeros((rows, count), np.float32) for rows in (views.MEMORY_ROWS, views.WORK_ROWS))
    for n, trace in enumerate(samples):
        if one_sided:
            to_levels(trace, knee)
        views.view_trace(trace, 1.0, one_sided, n, memory, work, shown[n])
    return np.pad(shown.transpose(0, 2, 1), ((0, 0), (0, n_points - count), (0, 0)))


def answers(terrain, scene):
    """The depth that each question should get on each trace, then those of the second and third layers."""
    unasked, nowhere = np.full(N_TRACES, np.nan), np.full(N_TRACES, NOWHERE)
    layers = np.array([*scene.layers, unasked, unasked, unasked])
    any_layer = np.isfinite(layers).any(0)
    main = np.where(any_layer, layers[0], NOWHERE)  # in its gap, a lesser layer is as good as none
    lead = (0.22 if scene.one_sided else 0.4) * scene.period
    first = scene.surface
    if first is None:
        first = np.where(any_layer, np.fmin.reduce(layers), NOWHERE) if terrain.clear else unasked
    top = next((curve for curve in (scene.surface, scene.direct) if curve is not None), None)
    has_surface = scene.surface is not None or (top is not None and not terrain.clear)
    ranked = [
        np.where(np.isfinite(layers[rank:]).any(0), layers[rank], unasked if scene.beds else nowhere)
        for rank in (1, 2)
    ]
    earliest = first if scene.direct is None else np.maximum(scene.direct, lead)
    return [
        main,
        main if has_surface else unasked,
        main if top is None else top,
        first - lead,
        earliest - lead,
        *ranked,
    ]


def clicked(terrain, scene, rng):
    """A curve that an operator might choose: where it should be followed, and where the look is taken."""
    others = [curve for curve in (*scene.layers[1:], *scene.beds, scene.surface) if curve is not None]
    others += [scene.direct] if scene.direct is not None and rng.random() < 0.2 else []
    if scene.layers and (not others or rng.random() < 0.55):
        curve = scene.layers[0]
    elif others:
        curve = others[rng.integers(len(others))]
    else:
        curve = np.full(N_TRACES, np.nan)
    if terrain in (TRAINED["plain"], TRAINED["empty"]) and rng.random() < (0.3 if scene.layers else 0.7):
        astray = np.full(N_TRACES, rng.uniform(0, scene.samples.shape[1]))
        if not any(
            (abs(known - astray) < 2 * scene.period).any() for known in (curve, *scene.layers, *others)
        ):
            return np.full(N_TRACES, NOWHERE), astray
    return np.nan_to_num(curve, nan=NOWHERE) if np.isfinite(curve).any() else curve, curve


class Sections:
    """Each section is shown a few times, either way round."""

    def __init__(self, rng):
        self._rng, self._pools = rng, {n_points: deque(maxlen=POOL) for n_points in SECTIONS_A_GROUP}

    def _draw(self, n_points):
        rng, pool = self._rng, self._pools[n_points]
        if len(pool) < 40 or rng.random() < FRESH_SHARE:
            fitting = [terrain for terrain in TRAINED.values() if terrain.least_samples <= n_points]
            # Deep kinds fit only the long traces, so they have most of those.
            shares = np.array(
                [
                    terrain.share * (1 if n_points < 150 or terrain.least_samples else 0.5)
                    for terrain in fitting
                ]
            )
            terrain = fitting[rng.choice(len(fitting), p=shares / shares.sum())]
            count = n_points - rng.integers(design.POINTS_MULTIPLE) // (1 + (n_points < 50))
            pool.append((terrain, section(terrain, rng, N_TRACES, int(count), rng.random() < SPLICED_SHARE)))
            return pool[-1]
        return pool[rng.integers(len(pool))]

    def group(self, n_points):
        rng, examples = self._rng, []
        for _ in range(SECTIONS_A_GROUP[n_points]):
            terrain, scene = self._draw(n_points)
            order = np.arange(N_TRACES)[:: rng.choice([-1, 1])]
            order = rng.permutation(order) if rng.random() < SHUFFLED_SHARE else order
            samples = scene.samples[order] * (1 if scene.one_sided else int(rng.choice([-1, 1])))
            wanted, taken = zip(*(clicked(terrain, scene, rng) for _ in range(CLICKS_A_SECTION)), strict=True)
            depths, taken = (
                np.array(curves)[:, order][:, ::JUDGED_EVERY]
                for curves in ([*answers(terrain, scene), *wanted], taken)
            )
            # A look comes from one click, or from a run of picks.
            luck = np.where(np.isfinite(taken), rng.random(taken.shape), -1)
            middle = luck.argmax(1)[:, None]
            near = abs(np.arange(taken.shape[1]) - middle) <= rng.choice([0, 0, 2, 6], middle.shape)
            taken = np.where(near, taken + rng.normal(0, 0.5, middle.shape), np.nan)
            shown = shown_to_the_network(samples, scene.one_sided, n_points)
            examples.append((shown, depths, taken, scene.period, samples.shape[1]))
        shown, *rest = (
            torch.tensor(np.array(part), dtype=torch.float32) for part in zip(*examples, strict=True)
        )
        return shown.permute(0, 3, 1, 2), *rest


def losses(output, depths, taken, periods, counts):
    """The cross-entropy of each question: the five, the second and third layers, and the clicks."""
    points = (torch.arange(output.shape[3]) + 0.5) * design.CELL_POINTS - 0.5
    periods = periods[:, None, None, None]

    def bumps(curves):
        off = (points - curves.nan_to_num(NOWHERE)[..., None]) / (0.1 * periods + 0.4).clamp(min=0.9)
        bump = (1 - off.square() / 7).clamp(min=0) ** 3
        return bump / bump.sum(3, keepdim=True).clamp(min=1e-6)

    looks, weights = output[:, design.LOOK :].flatten(2), bumps(taken).flatten(2)
    look = weights @ looks.transpose(1, 2) / weights.sum(2, keepdim=True).clamp(min=1e-6)
    unlike = looks.square().sum(1, keepdim=True) - 2 * look @ looks + look.square().sum(2, keepdim=True)
    like = output[:, design.LIKE, None] - unlike.unflatten(2, output.shape[2:])
    held = (points - depths[:, [design.MAIN, design.LIKE], :, None]).abs() < 0.75 * periods
    ranked = output[:, design.MAIN, None] - 40 * held.cumsum(1)
    odds = torch.cat([output[:, : design.LIKE], ranked, like], 1) - 40 * (
        points > counts[:, None, None, None]
    )
    surprise = F.softplus(odds.logsumexp(3)) - (odds * bumps(depths)).sum(3)
    return (surprise * depths.isfinite()).mean((0, 2))


class Muon(torch.optim.Optimizer):
    """Momentum, made orthogonal (Jordan et al. 2024). PyTorch's own uses bfloat16, slow on most CPUs."""

    def __init__(self, weights):
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self):
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            turn = weight.grad.lerp(momentum.lerp_(weight.grad, 0.07), 0.93)
            turn /= turn.norm() + 1e-9
            for _ in range(5):
                square = turn @ turn.T
                turn = 3.4445 * turn + (2.0315 * square @ square - 4.775 * square) @ turn
            weight.mul_(1 - 0.03 * rate).sub_(turn, alpha=0.2 * rate * max(weight.shape) ** 0.5)


def train(steps, seed, out):
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), Network()
    sections = Sections(rng)
    inner = [weight for name, weight in network.weights.items() if name != "output"]
    optimisers = [
        Muon(inner),
        torch.optim.AdamW([network.weights["output"], *network.biases.values()], weight_decay=0),
    ]
    importance = torch.tensor(
        [1.3, 0.3, 0.15, 0.45, 0.15, 0.3, 0.15, *[1.2 / CLICKS_A_SECTION] * CLICKS_A_SECTION]
    )
    usual = 0
    for step in range(steps):
        for n_points in rng.choice(list(SECTIONS_A_GROUP), 2, replace=False):
            shown, *truth = sections.group(n_points)
            loss = losses(network(shown, JUDGED_EVERY), *truth)
            (loss @ importance).backward()
            usual += (loss.detach().numpy() - usual) / min(2 * step + 1, 200)
        nn.utils.clip_grad_norm_(network.parameters(), 4)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = 4e-3 * min((step + 1) / 60, 1, 1.4 * (1 - step / steps))
            optimiser.step()
            optimiser.zero_grad()
        if step % 100 == 99 or step == steps - 1:
            print(f"step {step + 1}, {time.process_time() / 60:.1f} min:", usual.round(2), flush=True)
            save(network, out)


def save(network, path):
    """Each stage's rows are its inputs, by tap, cell and channel, and then its bias."""
    arrays = {
        name: torch.vstack([weight.T, network.biases[name]]).detach().numpy().astype(np.float16)
        for name, weight in network.weights.items()
    }
    np.savez(path, **arrays)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    chosen = parser.parse_args()
    if platform.libc_ver()[0] == "glibc":  # else a third of the time goes on mapping each large array afresh
        for option, size in ((-3, 32 << 20), (-1, 1 << 30)):  # M_MMAP_THRESHOLD and M_TRIM_THRESHOLD
            ctypes.CDLL(None).mallopt(option, size)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(chosen.steps, chosen.seed, chosen.out)
