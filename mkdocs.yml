site_name: manifold-interp
strict: true
theme: readthedocs
nav:
  - Home: index.md
  - Interpolation: interpolation.md
  - Kriging: kriging.md
  - Orders and error bars: accuracy.md
  - Manifolds: manifolds.md
  - Meshes: meshes.md
  - Point clouds: point-clouds.md
  - Command line and files: command-line.md
  - Mesh and cloud files: mesh-files.md
  - Gridded files: gridded.md
  - Tomography: tomography.md
  - Scan files: scan-files.md
  - Dask and scikit-learn: integrations.md
  - The method: method.md
  - The paper's claims: claims.md
  - The paper's experiments: experiments.md
  - Gallery: gallery.md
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
