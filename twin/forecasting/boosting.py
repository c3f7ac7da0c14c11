"""Gradient-boosted quantile regression. LightGBM grows the trees, which are then kept and evaluated as plain arrays."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from twin.util.compiled import Floats, compiled
from twin.util.stored_arrays import StoredArray

LEVELS = (0.1, 0.5, 0.9)
_LEAF = -1
_TREES = 60
_SMALLEST_LEAF, _LEAF_PER_OPEN_ORDER = 20, 3
_SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.1,
    "num_leaves": 16,
    "feature_pre_filter": False,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "use_missing": False,
    "num_threads": 1,
    "deterministic": True,
    "force_row_wise": True,
    "seed": 0,
    "verbosity": -1,
}


class Forest(NamedTuple):
    """The trees of all three quantiles."""

    nodes: StoredArray
    """Rows of feature, threshold, left node and right node. A leaf has its value in place of a threshold."""
    roots: StoredArray
    """Rows of quantile and first node."""


class Trainer(NamedTuple):
    """Where trees are grown: on an executor, or else at once."""

    executor: Executor | None = None
    waits: bool = True
    """Whether a forecast waits for trees that are due, which makes every replay the same."""

    def submit(self, grow: Callable[[], Forest | None]) -> "Future[Forest | None]":
        if self.executor is not None:
            return self.executor.submit(grow)
        done: Future[Forest | None] = Future()
        done.set_result(grow())
        return done


@cache
def load_lightgbm() -> Any:
    """The library, or the error that kept it from loading, as on a system without OpenMP."""
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        return error
    return lightgbm


def lightgbm_problem() -> str | None:
    """Why LightGBM did not load, once that has been tried."""
    return (
        str(load_lightgbm()) if load_lightgbm.cache_info().currsize and isinstance(load_lightgbm(), Exception) else None
    )


def grow_forest(features: Floats, targets: Floats, weights: Floats, together: float) -> Forest | None:
    """Orders that are open `together` err together, so a leaf needs more than so many."""
    lightgbm = load_lightgbm()
    if isinstance(lightgbm, Exception):
        return None
    settings = _SETTINGS | {"min_data_in_leaf": int(_SMALLEST_LEAF + _LEAF_PER_OPEN_ORDER * together)}
    data = lightgbm.Dataset(features, targets, weight=weights, params=settings)
    nodes: list[Floats] = []
    roots = []
    count = 0
    for quantile, level in enumerate(LEVELS):
        text = lightgbm.train(settings | {"alpha": level}, data, _TREES).model_to_string()
        for tree in text.partition("end of trees")[0].split("Tree=")[1:]:
            roots.append((quantile, count))
            nodes.append(_nodes_of(dict(line.split("=") for line in tree.splitlines() if "=" in line), count))
            count += len(nodes[-1])
    return Forest(np.vstack(nodes), np.array(roots, np.float64))


def _nodes_of(tree: dict[str, str], first: int) -> Floats:
    """One tree of LightGBM's text format, in which a negative child is the complement of a leaf's number."""
    keys = "split_feature", "threshold", "left_child", "right_child"
    splits = np.array([tree[key].split() for key in keys], np.float64).T
    children = splits[:, 2:]
    children[:] = first + np.where(children < 0, len(splits) - 1 - children, children)
    values = np.array(tree["leaf_value"].split(), np.float64)
    leaves = np.zeros((len(values), 4))
    leaves[:, 0] = _LEAF
    leaves[:, 1] = values
    return np.vstack([splits, leaves])


@compiled
def predict(nodes: Floats, roots: Floats, features: Floats) -> tuple[float, float, float]:
    low = middle = high = 0.0
    for tree in range(len(roots)):
        node = int(roots[tree, 1])
        while nodes[node, 0] != _LEAF:
            node = int(nodes[node, 2] if features[int(nodes[node, 0])] <= nodes[node, 1] else nodes[node, 3])
        low += nodes[node, 1] * (roots[tree, 0] == 0)
        middle += nodes[node, 1] * (roots[tree, 0] == 1)
        high += nodes[node, 1] * (roots[tree, 0] == 2)
    return low, middle, high
