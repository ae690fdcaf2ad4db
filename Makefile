# doc/install.md describes the targets and the variables.
VERSION := 0.1.0
BUILD ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
WARNINGS ?= -Wall -Wextra -Werror
LUA ?= lua5.4
PACKAGES := lua5.4 fftw3 lapacke openblas libpng freetype2 zlib hdf5-serial libedit libmd

# Evaluated on first use, so that `make clean` and the targets that install packages work without them.
once = $(eval $(1) := $$(shell $(2)))$($(1))
PACKAGE_CFLAGS = $(call once,PACKAGE_CFLAGS,pkg-config --cflags $(PACKAGES) | sed 's/-I/-isystem /g')
MPI_CFLAGS = $(shell pkg-config --cflags ompi-c | sed 's/-I/-isystem /g')
MPI_LIBS = $(shell pkg-config --libs ompi-c)
ALL_CFLAGS = -std=c11 -D_GNU_SOURCE -DFQ_VERSION='"$(VERSION)"' $(WARNINGS) -pthread -Isrc $(PACKAGE_CFLAGS) $(CFLAGS)

# Shared, HDF5 loads thirty more libraries and LAPACKE a second LAPACK, which would triple the start-up time; and
# Lua runs faster linked in. Its symbols are exported for C modules.
archive = $(or $(wildcard $(shell $(CC) -print-file-name=lib$(1).a)),-l$(1))
LIBS = -Wl,--as-needed $(call archive,hdf5_serial) $(call archive,lapacke) \
	$(shell pkg-config --libs fftw3 openblas libpng freetype2 zlib libmd) -lsz -ldl -lm -pthread
HOST_LIBS = $(call archive,lua5.4) '-Wl,--export-dynamic-symbol=lua*' -Wl,--build-id,-z,now \
	$(shell pkg-config --libs libedit) $(LIBS)

RANKS := $(BUILD)/src/parallel/ranks_$(if $(filter 1,$(MPI)),mpi,none).o
SOURCES := $(filter-out src/engine/kernel.c src/parallel/ranks_%.c,$(sort $(shell find src -name '*.c')))
LUA_SOURCES := $(sort $(shell find lua -name '*.lua'))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o) $(BUILD)/embedded.o

all: $(BUILD)/floquet $(BUILD)/editor/floquet.lua

# Adds the kernel's objects, one per instruction set and precision.
-include src/engine/kernels.mk

# A stamp changes when its text does, so that other flags or a removed file rebuild what they affect.
stamp = @mkdir -p $(@D); echo '$(1)' | cmp -s - $@ || echo '$(1)' >$@
$(BUILD)/compile.stamp: FORCE
	@CC='$(CC)' scripts/setup --check build
	$(call stamp,$(CC) $(CFLAGS) $(VERSION))
$(BUILD)/link.stamp: FORCE
	$(call stamp,$(LDFLAGS) $(RANKS) $(SOURCES))
$(BUILD)/embed.stamp: FORCE
	$(call stamp,$(LUA_SOURCES) $(filter src/bind/%,$(SOURCES)))

$(OBJECTS): $(BUILD)/compile.stamp

$(BUILD)/floquet: $(OBJECTS) $(RANKS) $(BUILD)/link.stamp
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(HOST_LIBS) $(if $(filter 1,$(MPI)),$(MPI_LIBS))

# The same with MPI, beside the default build.
$(BUILD)/floquet-mpi: $(OBJECTS) $(BUILD)/src/parallel/ranks_mpi.o $(BUILD)/link.stamp
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(HOST_LIBS) $(MPI_LIBS)

$(BUILD)/src/parallel/ranks_mpi.o: src/parallel/ranks_mpi.c $(BUILD)/compile.stamp
	@scripts/setup --check mpi
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(MPI_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/%.o: %.c $(BUILD)/compile.stamp
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/embedded.c: $(wildcard scripts/*.lua src/bind/*.c) $(LUA_SOURCES) $(BUILD)/embed.stamp | $(BUILD)/compile.stamp
	@$(LUA) scripts/embed.lua $@ $(filter lua/% src/%,$^)

$(BUILD)/embedded.o: $(BUILD)/embedded.c
	$(CC) $(ALL_CFLAGS) -O0 -g0 -c -o $@ $<

C_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/c/*_test.c))

$(BUILD)/libfloquet.a: $(filter-out $(BUILD)/src/main.o $(BUILD)/src/bind/% $(BUILD)/embedded.o,$(OBJECTS))
	@rm -f $@
	$(AR) qcs $@ $^

$(C_TESTS): %: %.o $(BUILD)/libfloquet.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lcmocka $(LIBS)

programs: $(BUILD)/floquet $(C_TESTS)

# These install what is missing, and then build in a second make, which sees it.
MAKE_ON_ALL_CORES = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
SPECS ?= $(wildcard tests/lua/*_spec.lua)
SANITIZED := $(BUILD)/sanitized
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -fno-omit-frame-pointer

demo:
	@scripts/setup build run
	@$(MAKE) $(MAKE_ON_ALL_CORES) all
	$(BUILD)/floquet examples/paper/bands.lua
	@echo "The plot and the field frames are in output/."

test:
	@scripts/setup build run test
	@$(MAKE) $(MAKE_ON_ALL_CORES) programs
	@scripts/test $(BUILD)/floquet $(SPECS) $(C_TESTS)

test-sanitized:
	@scripts/setup build run test
	@$(MAKE) $(MAKE_ON_ALL_CORES) BUILD=$(SANITIZED) CFLAGS='-O1 -g $(SANITIZERS)' programs
	@ASAN_OPTIONS=allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1 \
		scripts/test --quick $(SANITIZED)/floquet $(SPECS) $(C_TESTS:$(BUILD)/%=$(SANITIZED)/%)

test-clang:
	@scripts/setup build run test clang
	@$(MAKE) $(MAKE_ON_ALL_CORES) BUILD=$(BUILD)/clang CC=clang programs
	@scripts/test --quick $(BUILD)/clang/floquet $(SPECS) $(C_TESTS:$(BUILD)/%=$(BUILD)/clang/%)

test-mpi:
	@scripts/setup build run test mpi
	@$(MAKE) $(MAKE_ON_ALL_CORES) $(BUILD)/floquet-mpi
	@scripts/test $(BUILD)/floquet-mpi $(wildcard tests/mpi/*_spec.lua)

test-package:
	@scripts/setup build run test package
	tests/package/run

COUNT ?= 300
SEED ?= 1
SAMPLE = --count $(COUNT) --seed $(SEED)

# A check that fails does not stop the others.
validate:
	@scripts/setup build run validate
	@$(MAKE) $(MAKE_ON_ALL_CORES) all
	@status=0; for check in "invariances.lua $(SAMPLE)" "references.lua" \
		"error_bars.lua $(SAMPLE) --cache $(BUILD)/oracles --plot $(BUILD)/error_bars.png"; do \
		printf '\n## %s\n\n' "$$check"; $(BUILD)/floquet tests/validate/$$check || status=1; done; exit $$status

references:
	@scripts/setup build run validate references
	@$(MAKE) $(MAKE_ON_ALL_CORES) all
	$(BUILD)/floquet tests/validate/regenerate.lua --into tests/reference $(FILES)

bench:
	@scripts/setup build run validate bench
	@$(MAKE) $(MAKE_ON_ALL_CORES) all
	scripts/bench/run

lint:
	@scripts/setup build lint mpi
	scripts/lint
	@$(LUA) scripts/layers.lua $(LUA_SOURCES) $(sort $(shell find src -name '*.[ch]'))
	@$(LUA) scripts/reference.lua markdown $(LUA_SOURCES) | cmp -s - doc/reference.md || \
		{ echo "doc/reference.md is out of date: run make doc" >&2; exit 1; }

doc:
	@mkdir -p $(BUILD)
	@$(LUA) scripts/reference.lua markdown $(LUA_SOURCES) >$(BUILD)/reference.md
	mv $(BUILD)/reference.md doc/reference.md

$(BUILD)/editor/floquet.lua: $(LUA_SOURCES) scripts/annotations.lua scripts/reference.lua | $(BUILD)/compile.stamp
	@mkdir -p $(@D)
	@$(LUA) scripts/reference.lua editor $(LUA_SOURCES) >$@

ROOT = $(DESTDIR)$(PREFIX)

install: all
	install -D -m 755 $(BUILD)/floquet "$(ROOT)/bin/floquet"
	install -D -m 644 doc/floquet.1 "$(ROOT)/share/man/man1/floquet.1"
	install -D -m 644 $(BUILD)/editor/floquet.lua "$(ROOT)/share/floquet/editor/floquet.lua"
	find examples -type f ! -path '*/output/*' -exec install -D -m 644 {} "$(ROOT)/share/floquet/{}" ';'
	find $(wildcard README.md) doc -type f ! -name '*.1' -exec install -D -m 644 {} "$(ROOT)/share/doc/floquet/{}" ';'

uninstall:
	rm -f "$(ROOT)/bin/floquet" "$(ROOT)/share/man/man1/floquet.1"
	rm -rf "$(ROOT)/share/floquet" "$(ROOT)/share/doc/floquet"

deb:
	@scripts/setup build package
	@rm -rf $(BUILD)/deb
	@$(MAKE) $(MAKE_ON_ALL_CORES) install DESTDIR=$(BUILD)/deb/debian/floquet PREFIX=/usr
	scripts/package $(BUILD)/deb $(VERSION) $(BUILD)

# For scripts/lint.
print-cflags:
	@echo $(ALL_CFLAGS) $(MPI_CFLAGS)

clean:
	rm -rf $(BUILD)

-include $(OBJECTS:.o=.d) $(C_TESTS:=.d) $(wildcard $(BUILD)/src/parallel/ranks_*.d)
.PHONY: all programs demo test test-sanitized test-clang test-mpi test-package validate references bench lint doc \
	install uninstall deb print-cflags clean FORCE
.DELETE_ON_ERROR:
