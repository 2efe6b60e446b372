"""The sklvq side of `lvq.py fit`, run in sklvq's own environment. Prints one JSON object."""

import json
import sys
import time

import harness  # noqa: F401

import numpy as np
import sklvq
from sklearn.preprocessing import StandardScaler

path, rule, count, solver = sys.argv[1:]
data = np.load(path)
X, y = data["X"], data["y"]
# sklvq leaves scaling to its user, and its examples standardise.
scaler = StandardScaler().fit(X)
model = getattr(sklvq, rule)(
    prototype_n_per_class=int(count),
    solver_type=solver,
    solver_params={"options": {"maxiter": 100}} if solver == "lbfgs" else None,
    random_state=0,
)
start = time.process_time()
model.fit(scaler.transform(X), y)
seconds = time.process_time() - start
print(
    json.dumps(
        {"seconds": seconds, "accuracy": model.score(scaler.transform(data["test_X"]), data["test_y"])}
    )
)
