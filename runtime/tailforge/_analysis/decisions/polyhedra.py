"""The extreme rays of a polyhedral cone, by the double description method."""

from __future__ import annotations

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array

MOST_RAYS = 5000
FLAT = 1e-12  # a ray this close to a face, relative to the terms of its slack, lies on it


def extreme_rays(basis: Array, others: Array) -> Array:
    """Return the extreme rays, as rows, of ``{r: basis @ r ≥ 0, others @ r ≥ 0}``.

    `basis` is square and invertible, so the cone starts as a simplex and stays pointed.
    """
    size = len(basis)
    rays, tight = np.linalg.inv(basis).T, ~np.eye(size, dtype=bool)
    for face in others:
        slack = rays @ face
        slack[np.abs(slack) <= FLAT * (np.abs(rays) @ np.abs(face))] = 0
        inside, faces = np.flatnonzero(slack > 0), tight.astype(np.float32)
        new_rays, new_tight = [rays[slack >= 0]], [tight[slack >= 0]]
        for out in np.flatnonzero(slack < 0):
            near = inside[faces[inside] @ faces[out] >= size - 2]
            shared = faces[near] * faces[out]
            # Two rays span an edge if no third ray lies on every face that they share.
            near = near[(shared @ faces.T == shared.sum(axis=1, keepdims=True)).sum(axis=1) == 2]
            new_rays.append(slack[near, None] * rays[out] - slack[out] * rays[near])
            new_tight.append(tight[near] & tight[out])
        rays, tight = np.concatenate(new_rays), np.concatenate(new_tight)
        if len(rays) > MOST_RAYS:
            raise InputError(
                f"the cone is too complex: it needs more than {MOST_RAYS} extreme rays"
            )
        rays /= np.abs(rays).sum(axis=1, keepdims=True)
        on_face = np.append(slack[slack >= 0] == 0, np.ones(len(rays) - (slack >= 0).sum(), bool))
        tight = np.column_stack([tight, on_face])
    return rays
