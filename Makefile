# Every target first installs what it needs into .venv. Pass options as ARGS="--profile smoke".
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
WHEELS := --only-binary :all: --no-binary ocba-lib
UV := $(BIN)/uv pip install --quiet --compile-bytecode $(WHEELS) --python $(BIN)/python
PIP := $(BIN)/python -m pip install --quiet $(WHEELS)
PINS := -c constraints.txt
PACKAGES := -e ".[book,dask,test]"

.PHONY: install book lab compare test lint benchmark archive quoted pins clean

book lab compare: $(READY)
	@$(BIN)/ocba $@ $(ARGS)

install: $(READY)

test: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: $(READY)
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/python .ci/lint_notebooks.py
	$(BIN)/mypy

benchmark: $(READY)
	$(UV) $(PINS) -e ".[benchmark]"
	$(BIN)/python -m benchmarks.run

archive: $(READY)
	$(BIN)/ocba book --fresh $(ARGS) --profile paper --out _build
	$(BIN)/python -m ocba_book.site.archive _build

quoted: $(READY)
	$(BIN)/ocba book $(ARGS) --profile standard --out _build
	$(BIN)/python -m ocba_book.site.quoted _build

pins: $(READY)
	echo uv | $(BIN)/uv pip compile pyproject.toml - --all-extras --universal --python-version 3.11 \
	  --quiet --no-annotate --custom-compile-command "make pins" --output-file constraints.txt $(ARGS)

clean:
	rm -rf _build

# uv is far quicker; pip is the fallback where only pip has been told how to reach packages.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) $(PINS) uv
	$(UV) $(PINS) $(PACKAGES) || $(PIP) $(PINS) $(PACKAGES) || { \
	  echo "The pinned versions do not install here. Trying the newest ones that do."; \
	  $(UV) $(PACKAGES) || $(PIP) $(PACKAGES); }
	touch $@
