#include "base/machine.h"

#include <unistd.h>

volatile sig_atomic_t fq_interrupted;

int fq_cores(void) {
    return (int)sysconf(_SC_NPROCESSORS_ONLN);
}

size_t fq_available_memory(void) {
    return (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
}
