"""The pickles hold a digest of this file, so it must never change."""

import numpy as np


def reservoir(x, t, p):
    return p.share * p.rain - p.drainage * x


def pushed(x, t, dt, p):
    return 0.5 * x + p.push


def mirrored(x, t, dt, p):
    return 0.5 * x + p.root**2


def damped(x, t, dt, p):
    return 0.8 * x


def ring(x, t, dt, p):
    return 0.5 * x + 0.3 * np.roll(x, 1, axis=0)
