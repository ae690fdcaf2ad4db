BUILD ?= build
CFLAGS ?= -O2 -g
PACKAGES := lua5.4 fftw3 lapacke openblas libpng

ALL_CFLAGS = -std=c11 -D_GNU_SOURCE -Wall -Wextra -Werror -pthread -Isrc \
	$(shell pkg-config --cflags $(PACKAGES)) $(CFLAGS)
LIBS = $(shell pkg-config --libs $(PACKAGES)) -lm -pthread

SOURCES := $(filter-out src/engine/kernel.c,$(sort $(shell find src -name '*.c')))
LUA_SOURCES := $(sort $(shell find lua -name '*.lua'))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o) $(BUILD)/embedded.o

all: $(BUILD)/floquet

# Adds the kernel's objects, one per instruction set and precision.
-include src/engine/kernels.mk

$(BUILD)/floquet: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/embedded.c: scripts/embed.lua $(LUA_SOURCES) $(wildcard src/bind/*.c)
	@mkdir -p $(@D)
	@lua5.4 $< $@ $(filter-out $<,$^)

$(BUILD)/embedded.o: $(BUILD)/embedded.c
	$(CC) $(ALL_CFLAGS) -O0 -g0 -c -o $@ $<

clean:
	rm -rf $(BUILD)

-include $(OBJECTS:.o=.d)
.PHONY: all clean
.DELETE_ON_ERROR:
