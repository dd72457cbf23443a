# Every target first installs what it needs into .venv. Pass options as ARGS="--profile smoke".
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
PACKAGES := -c constraints.txt -e ".[book,dask,test]"

.PHONY: book test lint benchmark archive clean

book: $(READY)
	@$(BIN)/ocba book $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

lint: $(READY)
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/python .ci/lint_notebooks.py
	$(BIN)/mypy

benchmark: $(READY)
	$(INSTALL) -c constraints.txt -e ".[benchmark]"
	$(BIN)/python -m benchmarks.run

archive: $(READY)
	$(BIN)/ocba book --profile paper --fresh $(ARGS)
	cp _build/results/*.csv _build/results/run.json data/archive/

clean:
	rm -rf _build

# uv is far quicker; pip is the fallback where only pip has been told how to reach packages.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv
	$(INSTALL) $(PACKAGES) || $(BIN)/python -m pip install $(PACKAGES)
	touch $@
