"""Runs each kind of command from an installation without extras, in the current folder."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import trimesh

PROGRAM = Path(sys.executable).with_name("manifold-interp")

ball = trimesh.creation.icosphere(2)
ball.export("ball.glb")
np.savetxt("s.csv", ball.vertices[:30], delimiter=",", header="x,y,z", comments="")
np.save("scan.npy", np.tile(np.hanning(32), (20, 1)))

for line, output in {
    "demo": "demo/sphere.png",
    "interpolate s.csv --on sphere --coords x,y --values z --grid 8x4 -o map.csv": "map.csv",
    "interpolate s.csv --on mesh --mesh ball.glb --values z -o ball.ply": "ball.ply",
    "interpolate ball.ply --on cloud --method kriging -o cloud.npy --plot cloud.png": "cloud.png",
    "upsample scan.npy --angles 0:180 -o more.h5": "more.h5",
    "reconstruct more.h5 --method tv -o slice.tif": "slice.tif",
}.items():
    subprocess.run([PROGRAM, *line.split()], check=True)
    assert Path(output).stat().st_size, line

for line, extra in {
    "interpolate s.csv --on sphere --coords x,y --values z --grid 8x4 -o map.nc": "xarray",
    "interpolate s.csv --on mesh --mesh ball.glb --values z -o ball.vtp": "surfaces",
    "interpolate s.csv --on mesh --mesh ball.glb --values z -o ball.func.gii": "surfaces",
}.items():
    refusal = subprocess.run([PROGRAM, *line.split()], capture_output=True, text=True, check=False)
    assert refusal.returncode == 2 and f"manifold-interp[{extra}]" in refusal.stderr, refusal.stderr
