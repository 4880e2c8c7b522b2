site_name: qspec
theme: readthedocs
use_directory_urls: false
nav:
  - Getting started: index.md
  - What fit takes: inputs.md
  - How it works: how-it-works.md
  - Blocks and PennyLane's tools: blocks.md
  - The default graph and k: defaults.md
  - Devices: devices.md
  - Large data: scale.md
  - Hardware: hardware.md
  - Gates and costs: costs.md
  - Optimisers: optimizers.md
  - Gradients by edge weights: gradients.md
  - Pictures: plotting.md
  - Command line: cli.md
  - API: api.md
  - Benchmarks: benchmarks.md
  - Experiments and sweeps: experiments.md
  - Limits and the paper: limits.md
  - Architecture and contributing: architecture.md
validation:
  links:
    anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
