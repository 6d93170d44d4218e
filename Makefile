PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all lint bench

# A narrow 1D-ResNet-SE-LSTM on simulated nights.
demo: $(VENV)/.base
	$(BIN)/sleepjax train --config resnet_se_lstm:synthetic --workdir runs/demo \
	  --config.data.simulated_subjects=8 --config.data.simulated_hours=4 --config.split.folds=4 \
	  --config.model.width=0.25 --config.sequence.length=10 --config.train.batch_size=8 \
	  --config.train.schedule=cosine --config.train.learning_rate=0.01 --config.train.passes=10

# TESTS narrows either to some files, or adds flags of pytest.
test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)

test-all: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m "" $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/shellcheck launch/* .ci/run

# NIGHT is an EDF file to score; without it, a simulated night is used.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(NIGHT)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
