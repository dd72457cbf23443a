"""The right answers to the exercises of chapter 3, and the usual mistakes."""

from ocba_book.checks.exercise import Exercise

EXERCISES: list[Exercise] = []
