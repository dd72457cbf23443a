"""The machinery of the book and the ``ocba`` command. The methods themselves are in `ocba_lib`.

A notebook imports these modules:

==============  ====================================================================================
`page`          puts figures, tables, measured numbers and verdicts on a page
`estimates`     averages, subtracts and divides estimates, and keeps their standard errors
`parameters`    checks a reader's parameters against their ranges
`checks`        says whether an answer to an exercise is right
`summary`       draws the scorecard and the index of exhibits, which sum up the whole book
`tournament`    holds the test problems of chapter 6, and ways to score a rule on them
==============  ====================================================================================

They are built on these:

==============  ====================================================================================
`claims`        reads what each paper asserts, and turns a measurement into a verdict
`results`       saves and loads the measurements of a build and of the archived run
`findings`      writes verdicts as lines that a reader can open
`markup`        writes the HTML of captions, tables, animations and sliders
`figure_files`  saves each figure as PNG and SVG, for readers to download
`live`          keeps the numbers in a downloaded notebook's text in step with the reader's run
==============  ====================================================================================

The folders make the book from the notebooks:

==============  ====================================================================================
`site`          runs the notebooks, and writes the web pages, the downloads and the PDF
`extensions`    adds numbered figures, folded code and the result files to what Sphinx writes
`cli`           is the ``ocba`` command, with one module for each subcommand
==============  ====================================================================================

Three words are used throughout. An *exhibit* is a table or a figure of one of the papers, with an
id such as ``2003-table1``. A *claim* is one number or comparison that a paper asserts about an
exhibit. The *archive* holds the results of the book's largest run, in ``data/archive``.
"""
