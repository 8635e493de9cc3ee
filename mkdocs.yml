site_name: mpf-actors
site_description: Multiple particle filtering on Ray
strict: true
use_directory_urls: false # so that links work from file://

theme:
  name: null
  custom_dir: manual/theme

hooks:
  - manual/equations.py
  - manual/reference.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [griffe_sphinx] # reads the "#:" comments on attributes
            docstring_style: null
            # Private names, and the methods that only the filters call.
            filters: ["!^_", "!^(blend|checked|correlations|residual|shift)$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Coming from another library: coming-from.md
  - Models and data:
      - Writing a model: models.md
      - Built-in models: built-in-models.md
      - Tables: tables.md
      - Loggers' and portals' files: loggers.md
      - Several files: sources.md
      - Real data: data.md
  - Methods:
      - Choosing a method: choosing-a-method.md
      - Particle and ensemble filters: methods.md
      - Gaussian sums and flows: flows.md
      - xNES: xnes.md
      - Exchange and its cost: communication.md
      - Writing an exchange scheme: schemes.md
      - Splitting and merging: splitting.md
      - Error bars: error-bars.md
      - Fitting parameters: fitting.md
  - Networks:
      - Sensor networks: networks.md
      - Radios: radios.md
      - Which design wins: designs.md
  - Running:
      - Reports and plots: reports.md
      - Clusters: cluster.md
      - Recovery: recovery.md
      - Live feeds: live.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Scenarios and commands: scenarios.md
      - Using it from Python: python.md
      - API reference: api.md
      - File formats: formats.md
      - Architecture: architecture.md
      - References: references.md
