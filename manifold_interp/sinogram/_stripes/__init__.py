"""Removing the stripes that faulty detector pixels draw down a sinogram.

These words have one meaning throughout:

- A *profile* has one number for each detector pixel, such as the mean of the views.
- *Curvature* is the second difference along the detector, and *energy* is its mean square.
- A *run* is up to four neighbouring faulty columns. A *band* is several with the same error.
- A *segment* is a number of consecutive views.
"""
