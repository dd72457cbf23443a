"""The checks that tell a student whether an answer to an exercise is right.

`check` is all that a notebook calls. Each chapter has a module, such as `chapter_1`, which lists
its exercises with their right answers and usual mistakes. They are built from an `exercise` and
the three kinds of answer in `answers`. `reading` turns an answer into numbers, `rules` tries a
student's rule, and `feedback` shows the outcome.
"""

from ocba_book.checks.catalogue import check

__all__ = ["check"]
