#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

void fq_prefer_huge_pages(void *block, size_t bytes) {
    if (!block || bytes < FQ_HUGE_PAGE)
        return;
#ifdef MADV_HUGEPAGE
    /* Whole pages, since a mapping that is advised only in part can no longer grow in place. */
    size_t lead = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)block - lead, bytes + lead, MADV_HUGEPAGE);
#endif
}

void *fq_allocate_dense(size_t count, size_t size) {
    void *block = calloc(count, size);
    fq_prefer_huge_pages(block, count * size);
    return block;
}
