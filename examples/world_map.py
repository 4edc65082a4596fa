"""Scattered measurements to a world map, with the order and the smoothing chosen from the data."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi

args = arguments(__doc__, "argo2016.csv, with columns lon, lat and temp100; else data are made up")
if args.files:
    table = np.genfromtxt(args.files[0], delimiter=",", names=True)
    lon, lat, temperature = table["lon"], table["lat"], table["temp100"]
else:
    lon, lat = mi.Sphere.to_lonlat(mi.Sphere().sample(300 if args.quick else 5000, rng=0))
    temperature = 28 * np.cos(np.radians(lat)) ** 2 + 3 * np.sin(np.radians(3 * lon + 2 * lat))

earth = mi.Sphere(radius=6371)
options = {"order": "auto", "smoothing": "auto", "max_distance": 600}
f = mi.VoronoiInterpolator(earth, earth.from_lonlat(lon, lat), temperature, **options)
print(f"order {f.order}, smoothing {f.smoothing:g}")

step = 5 if args.quick else 0.5
east, north = np.arange(20, 380, step), np.arange(-75, 75, step)
figure, ax = subplots(size=(10, 3.9))
image = ax.pcolormesh(east, north, f(earth.from_lonlat(*np.meshgrid(east, north))), cmap="turbo")
ax.plot((lon - 20) % 360 + 20, lat, "k.", markersize=0.5, markeredgewidth=0)
ax.set_xlim(20, 380)
ax.set(
    aspect="equal", facecolor="0.85", xlabel="degrees east", ylabel="degrees north", ylim=(-75, 75)
)
figure.colorbar(image, label="temperature, °C", shrink=0.85, pad=0.02)
save(figure, args)
