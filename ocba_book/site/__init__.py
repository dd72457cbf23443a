"""The build behind ``ocba book``. ``build`` takes these steps.

1. ``sources`` reads the pages and settles their parameters.
2. ``runner`` brings every notebook up to date. It takes one from the ``cache`` if none of its
   ``dependencies`` has changed, and otherwise has ``execute`` run it on one of the ``kernels``,
   which the ``fork_server`` starts quickly.
3. ``render`` has Jupyter Book turn the executed notebooks into web pages.
4. ``downloads``, ``wheel`` and ``hosting`` write what a reader takes away. ``plain`` rewrites a
   notebook for that reader, with ``myst``, ``links``, ``exercises``, ``prose_cells`` and ``folds``.
5. ``pdf`` prints the book, or the chapters that ``handout`` keeps.

``lab`` writes the notebooks without running them, and ``assignment`` writes marked work.
``compare``, ``archive`` and ``quoted`` work on a finished build. ``provenance`` says what made it.
"""
