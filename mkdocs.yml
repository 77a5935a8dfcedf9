# `make docs` builds the manual into site/. Any warning, such as a broken link, fails the build.
site_name: simlab
site_description: A Monte Carlo laboratory for reliability estimators
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/theme/generated_pages.py
  - docs/theme/offline.py

theme:
  name: material
  font: false  # the reader's own fonts, so that nothing is fetched from another host
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
extra:
  generator: false
extra_css:
  - theme/style.css

markdown_extensions:
  - pymdownx.highlight:
      line_spans: line
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that code hosts give to headings, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            extensions: [docs/theme/true_defaults.py]
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 80

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Study your own law: own-laws.md
      - Study your own estimator: own-estimators.md
      - Simulate your own experiment: own-experiments.md
      - Check a paper's table: checking-a-table.md
      - Summarise replications made elsewhere: replications-elsewhere.md
  - Gallery: gallery.md
  - Describing a study:
      - Studies: studies.md
      - Test plans: plans.md
      - Laws: laws.md
      - Estimands: estimands.md
      - Estimators: estimators.md
      - Rival estimators: rivals.md
      - Tests of fit: tests-of-fit.md
      - Measures: measures.md
      - Criteria: criteria.md
  - Running it:
      - Commands: commands.md
      - Every flag: flags.md  # generated
      - Results: results.md
      - Tables and labels: tables.md
      - Figures: figures.md
      - Sensitivity: sensitivity.md
      - Solving for a size: solving.md
      - Searching for an estimator: optimizing.md
      - Claims and verdicts: claims.md
      - Long runs: long-runs.md
      - Resuming: resuming.md
      - The output folder: output-folder.md
      - Clusters: clusters.md
  - Real tests:
      - Data files: data-files.md
      - Fitting laws: fitting.md
      - Accelerated tests: accelerated.md
      - Counted failures: counted-failures.md
      - Planning a test: planning.md
      - Degradation: degradation.md
      - Mixtures by moments: mixtures.md
      - Forecasts from two tests: forecast.md
  - Methods:
      - How simlab works: methods.md
      - Monte Carlo error: monte-carlo-error.md
      - Conclusions: conclusions.md
      - The cross-check: cross-check.md
      - Maximum likelihood: likelihood.md
      - Performance: performance.md
  - Python:
      - Guide: python.md
      - Functions: api-functions.md  # generated
      - Figure functions: api-figures.md  # generated
      - Classes: api-classes.md  # generated
  - Background:
      - Glossary: glossary.md
      - Bibliography: bibliography.md
      - Findings: findings.md
      - Upgrading: upgrading.md
      - Development: development.md
