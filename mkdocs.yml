site_name: tailforge
site_description: Tail risk numbers that are exact, not simulated
use_directory_urls: false
strict: true
exclude_docs: site/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - mathml:MathML
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [runtime]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Worked examples:
      - An actuary: examples/actuary.md
      - A small insurer: examples/insurer.md
      - A risk analyst: examples/analyst.md
      - A researcher: examples/researcher.md
  - Manual:
      - losses.md
      - laws.md
      - compound.md
      - reinsurance.md
      - dependence.md
      - custom-laws.md
      - decisions.md
      - fitting.md
      - backtests.md
      - command-line.md
      - files.md
      - kernels.md
  - API reference:
      - reference/laws.md
      - reference/mixtures.md
      - reference/dependence.md
      - reference/losses.md
      - reference/decisions.md
      - reference/data.md
      - reference/output.md
      - reference/errors.md
  - Background:
      - method.md
      - accuracy.md
      - benchmark.md
      - errata.md
      - architecture.md
      - adding-a-family.md
