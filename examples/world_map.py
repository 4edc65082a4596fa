"""Scattered measurements to a world map, with the gaps between them filled by kriging."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi

args = arguments(__doc__, "argo2016.csv, with columns lon, lat and temp100; else data are made up")
if args.files:
    table = np.genfromtxt(args.files[0], delimiter=",", names=True)
    lon, lat, temperature = table["lon"], table["lat"], table["temp100"]
else:
    lon, lat = mi.Sphere.to_lonlat(mi.Sphere().sample(100 if args.quick else 5000, rng=0))
    temperature = 28 * np.cos(np.radians(lat)) ** 2 + 3 * np.sin(np.radians(3 * lon + 2 * lat))

earth = mi.Sphere(radius=6371)
f = mi.KrigingInterpolator(earth, earth.from_lonlat(lon, lat), temperature)
print(f.parameters)

figure, ax = subplots(size=(10, 4.7))
oceans_whole = 20, 380, -90, 90
style = {"label": "temperature at 100 m", "units": "°C", "cmap": "plasma"}
mi.plot.field(f, ax=ax, extent=oceans_whole, samples=False, **style)
save(figure, args)
