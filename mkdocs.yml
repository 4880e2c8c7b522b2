site_name: qspec
site_description: Quantum spectral clustering on PennyLane
use_directory_urls: false
nav:
  - Getting started:
      - Install and first fit: index.md
      - How it works: how-it-works.md
      - Reading a result: results.md
      - When to use qspec: when-to-use.md
  - Tutorials:
      - From a messy table to a page: tutorials/table.md
      - The paper, step by step: tutorials/paper.md
      - Communities in a network: tutorials/network.md
      - Training through the circuit: tutorials/training.md
      - From noise to a real machine: tutorials/hardware.md
  - Guide:
      - Your data: inputs.md
      - The command line: cli.md
      - Saved models: models.md
      - The default graph and k: defaults.md
      - Known classes and pairs: guidance.md
      - Large data: scale.md
      - Pictures: plotting.md
      - Devices: devices.md
      - Your own circuits: blocks.md
      - Training a feature map: training.md
      - Gradients by edge weights: gradients.md
      - Optimisers: optimizers.md
      - Cluster states: cluster-states.md
      - Hardware: hardware.md
      - A qubit for each node: one-hot.md
      - Gates and costs: costs.md
      - Limits and the paper: limits.md
  - Reference:
      - API: api.md
      - The algorithm in detail: reference/algorithm.md
      - Input rules: reference/inputs.md
      - File formats: reference/files.md
      - Flags and records: reference/flags.md
      - Blocks and PennyLane's tools: reference/blocks.md
      - The simulators: reference/simulators.md
      - Gradients in detail: reference/gradients.md
      - A fit with shots: reference/shots.md
      - Jobs and the cache: reference/providers.md
      - Evolutions and the compiler: reference/evolutions.md
      - How costs are estimated: reference/estimates.md
      - Benchmarks: benchmarks.md
      - Scores by data set: reference/scores.md
      - Experiments and sweeps: experiments.md
      - Architecture and contributing: architecture.md
theme:
  name: material
  # The theme would fetch its fonts from Google. The site loads nothing from the network.
  font: false
  logo: assets/logo.svg
  favicon: assets/logo.svg
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    # With no column of its own for the contents, a line of code fits the page.
    - toc.integrate
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Switch to dark }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Switch to light }
extra_css:
  - assets/manual.css
exclude_docs: /hooks/
hooks:
  - docs/hooks/live.py
  - docs/hooks/maths.py
  - docs/hooks/tables.py
markdown_extensions:
  - attr_list
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  nav:
    omitted_files: warn
  links:
    anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            # These members serve other folders of qspec, and are not public.
            filters:
              - "!^_"
              - "!^(affinity|bound|digest|eigenvalue_bound|from_weights|from_wires|gates|grid)$"
              - "!^(identity|measured|normalization|phase_wires|schedule|sets_grid|with_null_vector)$"
              - "!^(n_steps|step_time|terms)$"
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
