"""Shots with a known answer."""

import numpy as np

from groundswell.core.migration.gather import Gather
from groundswell.core.migration.migrator import Migrator
from groundswell.core.migration.plan import make_plan
from groundswell.core.migration.settings import MigrateSettings

DT_S = 0.002


def ricker(times_s, peak_hz):
    squared = (np.pi * peak_hz * times_s) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def spread(x_m, z_m=10.0, y_m=0.0):
    return np.column_stack(np.broadcast_arrays(x_m, y_m, z_m)).astype(float)


def mirror_shot(source_m, receivers_m, depth_m, speed_m_s=2000.0, coefficient=0.2, dip_deg=0.0, peak_hz=20.0):
    """The echo of a plane that is `depth_m` deep at x = 0, from the source's mirror image."""
    normal = np.array([-np.sin(np.radians(dip_deg)), 0, np.cos(np.radians(dip_deg))])
    mirrored_m = source_m + 2 * (depth_m * normal[2] - np.dot(source_m, normal)) * normal
    path_m = np.linalg.norm(receivers_m - mirrored_m, axis=1)[:, None]
    samples = coefficient * ricker(np.arange(750) * DT_S - path_m / speed_m_s, peak_hz) / path_m
    return Gather(samples.astype(np.float32), receivers_m, np.zeros(len(receivers_m)), DT_S)


def migrated(shots, medium=2000.0, threads=None, **settings):
    """`shots` pairs each gather with its source."""
    migrator = Migrator(make_plan(MigrateSettings(**settings), medium, shots[0][0]), threads)
    image = migrator.new_image()
    for gather, source_m in shots:
        migrator.add(image, gather, np.asarray(source_m, float))
    return image


def column_at(image, x_m):
    return image.values[round((x_m - image.x0_m) / image.cell_m)]
