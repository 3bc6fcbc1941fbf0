# `make` builds dist/adjacency.so. `make demo`, `make test`, `make lint` and `make bench` do their own set-up.

PYTHON ?= python3
VENV ?= .venv
# Such as --no-default-features --features cypher, for a library without the GPU backend.
CARGO_FLAGS ?=
TARGET := $(or $(CARGO_TARGET_DIR),target)

ifeq ($(OS),Windows_NT)
  BUILT := sqlite_adjacency.dll
  BIN := $(VENV)/Scripts
else
  BUILT := libsqlite_adjacency.$(if $(filter Darwin,$(shell uname -s)),dylib,so)
  BIN := $(VENV)/bin
endif
LIBRARY := dist/adjacency$(suffix $(BUILT))

.PHONY: all demo test test-rust test-python lint bench clean

# The library is replaced, not overwritten, as a running program may have it loaded.
all:
	cargo rustc --release --locked --lib --crate-type cdylib --features extension $(CARGO_FLAGS)
	@mkdir -p dist
	@cp $(TARGET)/release/$(BUILT) $(LIBRARY).new && mv $(LIBRARY).new $(LIBRARY)

# EDGES names a file of your own. HEADER=0 or HEADER=1 says whether its first row is a header, and
# OPTIONS has any flags of `sqlite-adjacency import`, as in OPTIONS=--undirected.
demo: all
	@$(PYTHON) scripts/demo.py --venv $(VENV) $(if $(EDGES),--edges "$(EDGES)") $(if $(HEADER),--header $(HEADER)) $(OPTIONS)

test: test-rust test-python

test-rust:
	cargo test --locked

test-python: all $(VENV)/test.stamp
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

# The two runs of clippy see both sides of each feature. What the fuzzers run is in the crate, under
# cfg(fuzzing), and a flag after `--` rebuilds no dependency.
lint: $(VENV)/test.stamp node_modules/.package-lock.json
	cargo fmt --all --check
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --locked --all-targets -- -D warnings --cfg fuzzing
	cargo clippy --locked --lib --no-default-features --features extension -- -D warnings
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python scripts/check_imports.py
	npm run --silent lint

# ROWS picks some, as in `make bench ROWS="pagerank bfs"`. GRAPH_DATA_DIR has the real graphs.
bench: all $(VENV)/bench.stamp
	$(if $(ROWS),,cargo bench --locked --no-default-features --bench kernels)
	GRAPH_DATA_DIR="$(GRAPH_DATA_DIR)" PYTHONPATH=python:benches $(BIN)/python -m suite $(ROWS)

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --no-audit --no-fund --ignore-scripts

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/test.stamp: pytests/requirements.txt | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile -r $<
	@touch $@

# sqlite-muninn's wheel asks for Python 3.12, but the library in it loads anywhere. PecanPy needs
# an older NumPy than the rest.
$(VENV)/bench.stamp: benches/requirements.txt | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -r $<
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --only-binary :all: --python-version 3.12 \
		--ignore-requires-python --target $(VENV)/muninn sqlite-muninn==0.6.0
	$(BIN)/python -m pip install --quiet --upgrade --no-warn-conflicts --target $(VENV)/pecanpy pecanpy==2.0.9
	@touch $@

clean:
	rm -rf $(TARGET) dist $(VENV) node_modules
