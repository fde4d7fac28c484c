"""Robust least squares on ranges by GTSAM: a problem as JSON in, and the points and seconds out."""

import json
import sys
import time

import gtsam
import numpy as np

problem = json.load(sys.stdin)
keys = {name: key for key, name in enumerate(problem["points"])}
began = time.process_time()
graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
for name, (x, y, is_anchor) in problem["points"].items():
    start.insert(keys[name], np.array([x, y]))
    if is_anchor:
        graph.addPriorPoint2(
            keys[name], np.array([x, y]), gtsam.noiseModel.Isotropic.Sigma(2, 1e-4)
        )
noise = gtsam.noiseModel.Robust.Create(
    gtsam.noiseModel.mEstimator.Huber.Create(1.345),
    gtsam.noiseModel.Isotropic.Sigma(1, problem["std"]),
)
for a, b, value in problem["links"]:
    graph.add(gtsam.RangeFactor2(keys[a], keys[b], value, noise))
found = gtsam.LevenbergMarquardtOptimizer(graph, start).optimize()
points = {name: found.atPoint2(key).tolist() for name, key in keys.items()}
json.dump([points, time.process_time() - began], sys.stdout)
