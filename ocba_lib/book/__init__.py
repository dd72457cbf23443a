"""The book: what its notebooks call (`page`, `claims`), and the build that runs them."""
