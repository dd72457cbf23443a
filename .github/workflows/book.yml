# Test the project, build the book with its PDF, and publish it on the branch gh-pages.
# chapters/instructors.md says how to switch this on in a fork.
name: book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  OCBA_BROWSER: google-chrome  # GitHub's Ubuntu machines have it

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint test

  publish:
    needs: test
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    concurrency: publish  # one at a time, since each replaces the branch
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Build the book
        run: make book ARGS="--pdf --repository $GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      # Colab and Binder read the notebooks from a branch, so the site is pushed, not uploaded.
      - name: Replace the branch gh-pages with the site
        env:
          GIT_INDEX_FILE: ${{ runner.temp }}/site-index
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          git --work-tree=_build/html add --all --force
          site=$(git commit-tree "$(git write-tree)" -m "Publish the book at $GITHUB_SHA")
          git push --force origin "$site:refs/heads/gh-pages"
