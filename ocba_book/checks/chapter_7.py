"""The right answers to the exercises of chapter 7, and the usual mistakes."""

from ocba_book.checks.exercise import Exercise

EXERCISES: list[Exercise] = []
