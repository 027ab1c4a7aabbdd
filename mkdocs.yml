site_name: ppg-tuner
site_description: Tune heart-rate algorithms for wrist PPG, and validate them on unseen people
site_dir: build/site
# Each page is one HTML file, so the site can be opened from the disk without a server.
use_directory_urls: false

theme:
  name: readthedocs
  # highlight.js would be loaded from another host.
  highlightjs: false
  navigation_depth: 3
extra_css: [site/manual.css]

nav:
  - Start here: index.md
  - Glossary: glossary.md
  - Tasks:
      - Tune for one wearer: one-user.md
      - Test tuning on new people: generalisation.md
      - Tune your own Python function: own-algorithm.md
      - Tune firmware: firmware.md
      - Run the tracker on a watch: on-a-watch.md
      - Use Python: python.md
      - Work in a notebook: notebooks.md
      - Browse studies in MLflow: mlflow.md
  - Reference:
      - Python API: api.md
      - Profiles: profiles.md
      - Data formats: data-formats.md
      - Algorithms: algorithms.md
      - The hmm tracker: hmm.md
  - Measurements:
      - Accuracy: results.md
      - The papers' figures: papers.md
      - Speed and memory: performance.md
  - Development:
      - Architecture: architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  site/*.py
  __pycache__/
hooks: [docs/site/outside_links.py]

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              # The studies take their documented options as **options.
              warn_unknown_params: false
            # The package imports its names lazily, and builds some docstrings when it is imported.
            force_inspection: true
            extensions: [docs/site/class_attributes.py]
            merge_init_into_class: true
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
