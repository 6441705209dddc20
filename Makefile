# Every target first installs what it needs into .venv. Choose the interpreter with
# `make PYTHON=python3.12`, and pass options with `make demo ARGS="--duration 5"`.

IS_SUPPORTED := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
CANDIDATES := python3 python3.14 python3.13 python3.12 python3.11 python
PYTHON ?= $(shell for python in $(CANDIDATES); do \
	$$python $(IS_SUPPORTED) 2>/dev/null && echo $$python && exit; done; echo python3)

VENV := .venv
BIN := $(VENV)/bin
IS_CPP := \( -name '*.cpp' -o -name '*.hpp' -o -name '*.h' -o -name '*.c' \)
CORE_SOURCES := $(shell find feedhandler books recovery $(IS_CPP))
CPP_SOURCES := $(CORE_SOURCES) $(shell find $(wildcard tests benchmarks examples) $(IS_CPP))

.PHONY: demo test lint install install-test

demo: install
	$(BIN)/feedhandler demo $(ARGS)

test: install-test
	$(BIN)/pytest $(ARGS)

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run -Werror $(CPP_SOURCES)

install: $(VENV)/.installed

install-test: $(VENV)/.installed-test

# Both installs write to the same environment and build folder.
.NOTPARALLEL:

$(VENV)/.installed: pyproject.toml CMakeLists.txt $(CORE_SOURCES) | $(BIN)/pip
	$(BIN)/pip install -e .
	@touch $@

$(VENV)/.installed-test: pyproject.toml CMakeLists.txt $(CORE_SOURCES) | $(BIN)/pip
	$(BIN)/pip install -e '.[test]'
	@touch $@ $(VENV)/.installed

$(BIN)/pip:
	@$(PYTHON) $(IS_SUPPORTED) 2>/dev/null || { \
		echo "Python 3.11 or later is needed, but $(PYTHON) is" \
			"$$($(PYTHON) --version 2>/dev/null || echo 'missing or too old')." \
			"Install it, or name it: make PYTHON=/path/to/python3.11" >&2; \
		exit 1; }
	@echo "Creating $(VENV) with $(PYTHON)"
	@$(PYTHON) -m venv $(VENV) || { \
		echo "Python could not create $(VENV). On Debian or Ubuntu, install python3-venv." >&2; \
		exit 1; }
