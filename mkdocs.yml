site_name: relay-opt
site_description: Robust beamforming for amplify-and-forward relays
use_directory_urls: false  # so that build/site/index.html opens with no web server
exclude_docs: |
  /*.py
  __pycache__/
hooks: [docs/hooks.py]

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Choosing a method: choosing-a-method.md
      - Glossary: glossary.md
  - How-to:
      - Channel estimates: channel-estimates.md
      - Channel files: channel-files.md
      - From readings to a pattern: readings.md
      - Frame after frame: frames.md
      - Recordings: recordings.md
      - Hardware and bands: hardware.md
      - Several sources and receivers: networks.md
      - Downlink: downlink.md
      - Studies: reproduction.md
      - Deployment: deployment.md
  - Reference:
      - HTTP API: api.md
      - Command line: command-line.md
      - Python library: python.md
      - Python reference: reference.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Changelog: CHANGELOG.md
  - Mathematics:
      - The convex methods: methods.md
      - The tangent method: tangent.md
      - Sampling: sampling.md
      - Kernels: kernels.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from the network
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
