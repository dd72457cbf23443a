"""The book's Sphinx extensions, which ``_config.yml`` lists.

`numbering` numbers the figures and tables, and `page_numbers` the pages of a chapter. `folding`
folds set-up code away, and `answer_cells` leaves out what only a notebook needs. `glossary` links
each term at its first use on a page. `hooks` makes the remaining small changes: the footer, the alt
texts and the published result files.
"""
