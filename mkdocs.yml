# `make site` builds the manual into build/site. It loads nothing from another host.
site_name: gridtoll
site_description: Who should pay for a power network, and how much, over a whole year
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder, with no server
exclude_docs: |
  site/*.py
  __pycache__/

theme:
  name: material
  font: false
  icon:
    logo: material/transmission-tower
  palette:
    primary: blue grey
    accent: blue
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site/style.css]
hooks:
  - docs/site/equations.py
  - docs/site/home.py
  - docs/site/package.py
  - docs/site/source_links.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/api]
          options:
            docstring_style: numpy
            docstring_section_style: table
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Choosing a method: choosing.md
      - Examples: examples/README.md
      - Glossary: glossary.md
  - Set charges:
      - Price your own dispatch: own-dispatch.md
      - Price the German year: germany.md
      - Forecast tariffs: forecast-tariffs.md
      - Run a sweep: sweeps.md
  - Plan the network:
      - Appraise a line: appraise-a-line.md
      - Quote a connection: quote-a-connection.md
      - Estimate Germany's redispatch bill: redispatch.md
  - Model the system:
      - Storage and commitment: operation.md
      - Boundaries, markets and redispatch: markets.md
      - Outages: outages.md
      - The AC model: ac.md
  - Automate and scale up:
      - Work in Python: python.md
      - Run on a cluster: on-a-cluster.md
      - Clusters, faults and limits: cluster.md
      - Contingency filtering: filtering.md
  - Look it up:
      - Commands: commands.md
      - Settings: settings.md
      - Network formats: networks.md
      - Input tables: inputs.md
      - Series and table files: series.md
      - Results: results.md
      - API: api.md
  - Check the methods:
      - The core methods: methods.md
      - Long-run incremental cost: lric.md
      - Regulators' methods and zones: zones.md
      - The transport model: transport-model.md
      - Validation: validation.md
      - Performance: performance.md
  - Change the code:
      - Architecture: architecture.md
