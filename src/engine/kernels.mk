# kernel.c is compiled once per instruction set and precision; dispatch.c chooses at run time.
KERNEL_SETS := baseline $(if $(findstring x86_64,$(shell $(CC) -dumpmachine)),avx2 avx512)
KERNEL_FLAGS_avx2 := -mavx2 -mfma
KERNEL_FLAGS_avx512 := -mavx512f -mavx512vl -mavx512dq -mfma
KERNEL_FLAGS_double := -DFQ_DOUBLE
KERNEL_OBJECTS := $(foreach set,$(KERNEL_SETS),$(BUILD)/src/engine/kernel_$(set)_float.o \
	$(BUILD)/src/engine/kernel_$(set)_double.o)
OBJECTS += $(KERNEL_OBJECTS)

$(KERNEL_OBJECTS): $(BUILD)/src/engine/kernel_%.o: src/engine/kernel.c
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -ffp-contract=fast -DFQ_KERNELS=fq_kernels_$* \
		$(foreach word,$(subst _, ,$*),$(KERNEL_FLAGS_$(word))) -MMD -MP -c -o $@ $<
