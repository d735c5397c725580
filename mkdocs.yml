# The manual as a web site. `make docs` builds it, and any warning fails the build.
site_name: wavemap
site_description: Maps of wave power and its variability from gridded wind and wave data
site_dir: out/site
strict: true
# Links name each page's file, so the site also works when it is opened from a folder.
use_directory_urls: false
exclude_docs: tools/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # Web fonts would be loaded from another host.
  font: false
  icon:
    logo: material/waves
  palette:
    primary: blue grey
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - toc.follow

extra:
  generator: false

extra_css:
  - css/extra.css

markdown_extensions:
  - admonition
  - pymdownx.highlight:
      pygments_lang_class: true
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
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - Getting started:
          - Concepts: concepts.md
          - Glossary: glossary.md
          - Tutorial: tutorial.md
          - The tutorial in Python: tutorial-python.md
          - Warnings and flags: warnings.md
      - Using wavemap:
          - Command line: command-line.md
          - Python: python.md
          - Outputs: outputs.md
      - Input data:
          - Inputs: inputs.md
          - Tables: tables.md
          - Bathymetry: bathymetry.md
          - Remote data: remote.md
      - Calculations:
          - Methods: methods.md
          - Transforms: transforms.md
          - Metrics: metrics.md
          - Propagation to the coast: coast.md
          - Devices: devices.md
          - Calibration: calibration.md
          - Totals across a line: totals.md
          - Comparing: comparing.md
      - Accuracy and speed:
          - Accuracy: accuracy.md
          - Performance: performance.md
      - Extending wavemap:
          - Plugins: plugins.md
          - Advanced plugins: advanced-plugins.md
          - Architecture: architecture.md
  - Gallery: gallery.md
  - Reference:
      - Functions: reference/functions.md
      - Plugin interface: reference/plugins.md
      - Physics: reference/physics.md
