"""The chain as a dense float64 matrix, written from the paper and sharing nothing with the kernels."""

import itertools

import numpy as np
from scipy.special import logsumexp, ndtr


def transitions(n_samples, model, stride=1.0):
    """State 0 is "absent". Equations 5 to 7, with the balanced gate."""
    apart = np.subtract.outer(np.arange(n_samples), np.arange(n_samples))
    sd = model.step_sd * np.sqrt(stride)
    steps = ndtr((apart + 0.5) / sd) - ndtr((apart - 0.5) / sd)
    matrix = np.empty((n_samples + 1, n_samples + 1))
    matrix[0] = [1 - model.birth, *[model.birth / n_samples] * n_samples]
    matrix[1:, 0], matrix[1:, 1:] = model.death, (1 - model.death) * steps / steps.sum(1).max()
    return matrix


def log_likelihoods(traces, model):
    """Equation 8, relative to "absent"."""
    wavelet = np.array(model.wavelet)
    half = len(wavelet) // 2
    matched = np.array([np.correlate(np.pad(trace.astype(float), half), wavelet) for trace in traces])
    return np.pad((matched - wavelet @ wavelet / 2) / model.noise_sd**2, ((0, 0), (1, 0)))


def start(n_samples):
    return np.array([0.5, *[0.5 / n_samples] * n_samples])


def enumerate_paths(traces, model):
    """Every path's states and posterior probability."""
    n_traces, n_samples = traces.shape
    paths = np.array(list(itertools.product(range(n_samples + 1), repeat=n_traces)))
    weights = np.log(start(n_samples))[paths[:, 0]] + log_likelihoods(traces, model)[
        np.arange(n_traces), paths
    ].sum(1)
    weights += np.log(transitions(n_samples, model) + 1e-300)[paths[:, :-1], paths[:, 1:]].sum(1)
    return paths, np.exp(weights - logsumexp(weights))


def enumerated_marginal(traces, model, n):
    paths, chances = enumerate_paths(traces, model)
    return np.bincount(paths[:, n], chances)


def forward_backward(traces, model, strides=None):
    """Filtered and smoothed posteriors, and the log likelihood."""
    likelihood = np.exp(log_likelihoods(traces, model))
    strides = np.ones(len(traces)) if strides is None else strides
    matrices = {stride: transitions(traces.shape[1], model, stride) for stride in set(strides)}
    filtered, total = np.empty_like(likelihood), 0.0
    for n in range(len(traces)):
        joint = (filtered[n - 1] @ matrices[strides[n]] if n else start(traces.shape[1])) * likelihood[n]
        filtered[n], total = joint / joint.sum(), total + np.log(joint.sum())
    smoothed, later = filtered.copy(), np.ones(likelihood.shape[1])
    for n in range(len(traces) - 2, -1, -1):
        later = matrices[strides[n + 1]] @ (later * likelihood[n + 1])
        later /= later.max()
        smoothed[n] *= later / (smoothed[n] @ later)
    return (
        filtered,
        smoothed,
        total
        - np.sum(traces.astype(float) ** 2) / 2 / model.noise_sd**2
        - traces.size * np.log(model.noise_sd),
    )


def viterbi(traces, model):
    logs, steps = log_likelihoods(traces, model), np.log(transitions(traces.shape[1], model) + 1e-300)
    best, sources = np.log(start(traces.shape[1])) + logs[0], []
    for row in logs[1:]:
        sources.append((best[:, None] + steps).argmax(0))
        best = (best[:, None] + steps).max(0) + row
    path = [best.argmax()]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return np.array(path[::-1])
