"""High frequencies are damped, but only relative to the sampling: more samples let them through."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi
from manifold_interp.diagnostics import frequency_response

args = arguments(__doc__)
figure, (left, right) = subplots(1, 2, size=(4.2, 3.2))
for count in 32, 64, 128:
    response = frequency_response(mi.Circle(), np.arange(count) * 2 * np.pi / count, 121)
    # After the constant, the modes come in pairs: a cosine and a sine of each frequency.
    gain, leakage = (x[1:].reshape(-1, 2).mean(axis=1) for x in (response.gain, response.leakage))
    left.plot(range(1, 61), gain, label=f"{count} even samples")
    right.plot(range(1, 61), leakage)
    print(count, "samples:", *(f"gain({k}) = {gain[k - 1]:.4f}" for k in (1, 8, 16, 24, 48)))
left.set(xlabel="frequency", ylabel="gain")
right.set(xlabel="frequency", ylabel="energy leaked into other modes")
left.legend()
save(figure, args)
