# `./bp docs` builds the manual. The tables under "Manual" in README.md are its navigation.
site_name: bp_tracking
site_dir: build/manual
use_directory_urls: false # so that it opens from a folder, with no server
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [tools/manual/hooks.py]
theme:
  name: readthedocs
  highlightjs: false # it would come from the network; Pygments colours the code instead
  collapse_navigation: true
extra_css: [manual.css]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: "#"}
