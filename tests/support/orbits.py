"""Analytic haloes that fall into a large one, for tests of following and of trees."""

import os
import signal

import halofly
import numpy as np
import pytest

from support.analytic import PARTICLE_MASS, G, Nfw, enclosed
from support.boxes import take
from support.clumps import COUNT, IDS, SIDE, SIMULATION
from support.launch import on_ranks

HOST = Nfw(6000)
# It lies by a face of the box, so that the others cross that.
CENTRE = np.array([0.3, 8.0, 8.0])
STEPS = 25
FLYER, SINKER, VICTIM, MOON = Nfw(300), Nfw(2200), Nfw(150), Nfw(45, 12)
SINKS_AT, DISRUPTED_AT = 16, 14
_LATTICE = np.random.default_rng(9).permutation(np.indices((32,) * 3).reshape(3, -1).T + 0.5) / 2


def time_of(step):
    return 0.88 + 0.005 * step


def radial_orbit(step):
    """The place and speed along x of a fall from rest at infinity. Step 12 is at the centre."""
    x = HOST.radius * (step - 12) / 6
    scaled = max(abs(x) / HOST.radius, 1e-6) * HOST.concentration
    depth = HOST.concentration * np.log1p(scaled) / scaled / enclosed(HOST.concentration)
    return x, np.sqrt(2 * depth * G * HOST.mass / HOST.radius)


def flyer(step):
    """It crosses the host, and at the centre a tidal shock frees its outer fifth."""
    x, speed = radial_orbit(step)
    position, velocity = FLYER.sample(CENTRE + np.array([x, 0, 0]), (speed, 0, 0), seed=1)
    if step > 12:
        velocity[-len(velocity) // 5 :, 1] += 3000
    return position, velocity


def sinker(step):
    """It slows down and settles on the host's centre."""
    way = max(0, 1 - step / SINKS_AT)
    return SINKER.sample(CENTRE + np.array([0, 2.6 * way, 0]), (0, -700 * (way > 0), 0), seed=2)


def moon(step):
    """A satellite of the sinker, which stays behind when that one sinks."""
    way = max(0, 1 - step / SINKS_AT)
    return MOON.sample(CENTRE + np.array([0, 2.6 * way, 0.4]), (450, -700, 0), seed=4)


def victim(step):
    """It falls half way in, where it is torn apart."""
    position, velocity = VICTIM.sample(
        CENTRE + np.array([0, 0, max(0.6, 2 - 0.15 * step)]) * -1, (0, 0, 600), seed=3
    )
    if step >= DISRUPTED_AT:
        velocity += np.random.default_rng(3).normal(0, 3000, velocity.shape)
    return position, velocity


def scene(step, *visitors):
    """The host's particles first, then each visitor's, then a hot lattice."""
    parts = [HOST.sample(CENTRE), *(visitor(step) for visitor in visitors)]
    position, velocity = (np.concatenate(part) for part in zip(*parts, strict=True))
    lattice = _LATTICE[: COUNT - len(position)]
    position = np.concatenate([position, lattice]) % SIDE
    velocity = np.concatenate([velocity, 1e4 * np.sign(np.sin(1e3 * lattice))])
    return halofly.Particles(position, velocity, PARTICLE_MASS, IDS)


def everyone(step):
    return scene(step, flyer, sinker, victim, moon)


def run_story(scenes, steps=range(STEPS), comm=None, **settings):
    with halofly.Finder(SIMULATION, comm, **{"follow": True} | settings) as finder:
        return [finder.step(time_of(step), particles=scenes(step)) for step in steps]


def play(comm, folder, steps, settings, checkpoint_at=None, dies=False):
    """Each step deals the particles out afresh."""
    threads = 1 + comm.size % 2 * (comm.size > 1)
    finder = halofly.Finder(SIMULATION, comm, output_dir=folder, threads=threads, **settings)
    for step in steps:
        rows = np.random.default_rng([step, comm.size]).permutation(COUNT)[comm.rank :: comm.size]
        finder.step(time_of(step), particles=take(everyone(step), rows))
        if step == checkpoint_at:
            finder.checkpoint()
    if dies:
        os.kill(os.getpid(), signal.SIGKILL)


def play_and_die(ranks, *arguments):
    with pytest.raises(AssertionError, match=r"signal 9|Killed"):
        on_ranks(ranks, play, *arguments, True)


def track_near(catalogue, position, table="Subhalo"):
    offset = (catalogue[f"{table}Pos"] - position + SIDE / 2) % SIDE - SIDE / 2
    return catalogue[f"{table}TrackID"][np.argmin(np.linalg.norm(offset, axis=1))]


def row_of(catalogue, track, table="Subhalo"):
    (row,) = np.flatnonzero(catalogue[f"{table}TrackID"] == track)
    return row


def along(catalogues, track, column, table="Subhalo"):
    """The track's values in every catalogue, each of which must list it."""
    return np.array([one[table + column][row_of(one, track, table)] for one in catalogues])
