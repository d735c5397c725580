PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
DATA ?= ../shared/data
BENCHMARK_DIR ?= out/benchmark

.PHONY: demo test test-slow test-all lint docs gallery tutorial accuracy benchmarks grids

demo: .venv/.wavemap
	$(BIN)/wavemap map portugal --metric variability --metric direction --metric percentiles \
		--format png,html -o out/demo
	$(BIN)/wavemap map mediterranean -o out/mediterranean
	$(BIN)/wavemap map portugal --transform propagate --set resolution=1000 \
		--region -9.8,38.2,-8.7,39.6 -o out/shelter

test: .venv/.dev
	$(BIN)/pytest -n auto -m quick

test-slow: .venv/.dev
	WAVEMAP_DATA=$(DATA) $(BIN)/pytest -n auto -m 'not quick'

test-all: test test-slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/mkdocs build

gallery: .venv/.wavemap
	$(BIN)/python docs/tools/redraw.py docs/gallery.md

tutorial: .venv/.wavemap
	$(BIN)/python docs/tools/redraw.py docs/tutorial.md --data $(DATA)

accuracy: .venv/.wavemap
	$(BIN)/python benchmarks/accuracy.py $(DATA)
	$(BIN)/python benchmarks/coasts.py $(DATA)
	$(BIN)/python benchmarks/downscaling.py $(DATA)
	$(BIN)/python benchmarks/winds.py $(DATA)

benchmarks: .venv/.benchmarks
	$(BIN)/python benchmarks/run.py $(BENCHMARK_DIR)
	$(BIN)/python benchmarks/slow_paths.py $(BENCHMARK_DIR) $(DATA)
	$(BIN)/python benchmarks/coast_speed.py $(DATA)
	$(BIN)/python benchmarks/national_speed.py $(DATA)
	$(BIN)/python benchmarks/wind_speed.py

grids: .venv/.wavemap
	$(BIN)/python grids/remake.py $(DATA)
	$(BIN)/python grids/exposure.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.wavemap: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev .venv/.docs .venv/.benchmarks: .venv/.%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
