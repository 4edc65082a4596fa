site_name: manifold-interp
strict: true
theme: readthedocs
nav:
  - Start: index.md
  - Tutorials:
      - Stations to a map: tutorials/stations.md
      - Filling clouds: tutorials/clouds.md
      - A field on a surface: tutorials/surface.md
      - A sparse-view scan: tutorials/scan.md
      - A manifold of your own: tutorials/own-space.md
      - Gallery: gallery.md
  - Methods and spaces:
      - Interpolation: interpolation.md
      - Kriging: kriging.md
      - The kriging model: kriging-model.md
      - Orders and error bars: accuracy.md
      - Manifolds: manifolds.md
      - Meshes: meshes.md
      - Point clouds: point-clouds.md
      - Pictures: pictures.md
      - Dask and scikit-learn: integrations.md
  - Files:
      - Command line: command-line.md
      - Tables: tables.md
      - Gridded files: gridded.md
      - Mesh and cloud files: mesh-files.md
  - CT:
      - Tomography: tomography.md
      - Scan files: scan-files.md
      - Rings: rings.md
      - Image quality: image-quality.md
  - The paper:
      - The method: method.md
      - Its claims: claims.md
      - Its experiments: experiments.md
  - The code:
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
      - API reference: reference.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            heading_level: 3
            show_source: false
            show_bases: false
            inherited_members: true
            members_order: source
            filters: ["!^_", "^__call__$"]
