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

SANITIZED := build/sanitize
CLANG ?= clang++
SITE = $(shell $(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
# Python is not linked with libstdc++, and the runtime must find it at the start to see a throw.
UNDER_SANITIZERS = FEEDHANDLER_SANITIZED_CORE="$$(echo $(SANITIZED)/_core.*.so)" \
	ASAN_OPTIONS=detect_leaks=0:handle_abort=1:quarantine_size_mb=64:malloc_context_size=8 \
	UBSAN_OPTIONS=print_stacktrace=1 LD_PRELOAD="$(SITE)/asan_with_fuzzer.so libstdc++.so.6"
CORE_TESTS := tests/books tests/fast/test_conformance.py tests/fuzz/test_findings.py \
	tests/shm/test_segment.py tests/shm/test_slots.py tests/engine/recording/test_playback.py \
	tests/recovery/test_loss.py tests/recovery/test_start_up.py tests/recovery/test_transport.py \
	tests/research/test_tables.py tests/simulation/test_findings.py tests/sources/test_capture.py

.PHONY: demo test bench sanitize fuzz sanitized-core lint install install-test

demo: install
	$(BIN)/feedhandler demo $(ARGS)

# A file's tests share fixtures and ports, so each file stays in one process. ARGS="-n 0" is serial.
test: install-test
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# A report ends the process, so pytest must not hold back what is written to standard error.
sanitize: sanitized-core
	$(UNDER_SANITIZERS) $(BIN)/python -m pytest -p tests.fuzz.sanitized --capture=sys -q \
		$(or $(ARGS),$(CORE_TESTS))

fuzz: sanitized-core
	$(UNDER_SANITIZERS) $(BIN)/python -m tests.fuzz $(ARGS)

sanitized-core: install-test $(VENV)/.installed-fuzz
	@command -v $(CLANG) >/dev/null || { \
		echo "The sanitized build needs Clang 14 or later. Install clang, or name it:" \
			"make CLANG=clang++-16" >&2; \
		exit 1; }
	$(BIN)/cmake -S . -B $(SANITIZED) -G Ninja -DFEEDHANDLER_SANITIZE=ON \
		-DCMAKE_CXX_COMPILER=$(CLANG) -DCMAKE_MAKE_PROGRAM="$(CURDIR)/$(BIN)/ninja" \
		-DPython_EXECUTABLE="$(CURDIR)/$(BIN)/python" -Dnanobind_DIR="$(SITE)/nanobind/cmake"
	$(BIN)/cmake --build $(SANITIZED)

bench: install-test
	$(BIN)/python -m benchmarks $(ARGS)

lint: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tests.layers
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

$(VENV)/.installed-fuzz: tests/fuzz/requirements.txt | $(BIN)/pip
	$(BIN)/pip install -r $<
	@touch $@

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
