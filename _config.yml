title: Optimal Computing Budget Allocation
author: the OCBA book developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .venv, .ci, .pytest_cache, benchmarks, course, data, handout, ocba_book, ocba_lib, ocba-notebooks, tests, README.md]

# `ocba book` runs the notebooks itself. This is for a plain `jupyter-book build .`.
execute:
  execute_notebooks: force
  timeout: -1

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [chapters/references.bib]

# A public address, here or in `ocba book --repository`, switches on the Binder and Colab buttons.
repository:
  url: ""
  branch: gh-pages  # where the built folder is published
  path_to_book: _sources

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
    - ocba_book.extensions.hooks
    - ocba_book.extensions.answer_cells
    - ocba_book.extensions.folding
    - ocba_book.extensions.glossary
    - ocba_book.extensions.numbering
    - ocba_book.extensions.page_numbers
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    default_role: code
    html_css_files: [book.css]
    html_static_path: [chapters/_static]
    html_theme_options:
      navbar_persistent: []  # or the search box is doubled and the sidebar's button is dead
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
