# Build with `python3 scripts/build_site.py`.
site_name: napari-unshuffle
site_description: Corrects swaps, breaks and strays in the tracking of neurons in calcium imaging
use_directory_urls: false # so that the pages also open from disk

# A link, anchor or picture that leads nowhere fails the build, as does a page left out of `nav`.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - 1. Your first recording: tutorials/first-recording.md
      - 2. From TrackMate and back: tutorials/own-data.md
      - 3. A step in a pipeline: tutorials/pipeline.md
      - 4. How it works: tutorials/how-it-works.md
  - Reference:
      - Widget: widget.md
      - Review: review.md
      - Command: command.md
      - Python: api.md
      - Studies: studies.md
      - File formats: formats.md
  - Background:
      - Method: method.md
      - Accuracy: accuracy.md
      - Speed: speed.md
      - The paper: paper.md
  - Project:
      - Architecture: architecture.md
      - Citation: citation.md
      - Licence: licence.md

hooks: [scripts/site_pages.py]
watch: [README.md, src]

theme:
  name: material
  font: false # the reader's own, as web fonts need a network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
