site_name: xca
site_description: Correspondence analysis of multiway contingency tables with respect to a model
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, notebooks]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Start:
      - getting-started.md
      - glossary.md
      - gallery.md
      - from-r.md
  - Analyses:
      - formulas.md
      - interactions.md
      - covariates.md
      - gradients.md
      - surveys.md
      - methods.md
      - recipes.md
  - Data and results:
      - data.md
      - files.md
      - results.md
      - plots.md
      - inference.md
      - large-tables.md
      - saving.md
      - command-line.md
  - Notebooks:
      - notebooks/1_tour.md
      - notebooks/2_schools_study.md
      - notebooks/3_comparing_models.md
      - notebooks/4_several_tables.md
      - notebooks/5_metrics.md
      - notebooks/6_mobility.md
      - notebooks/7_ecology.md
      - notebooks/8_survey.md
      - notebooks/9_interactions.md
  - Project:
      - reference.md
      - upgrading.md
      - validation.md
      - architecture.md
      - contributing.md
