/* Large blocks of memory. Faulting in small pages can cost more than filling them. */
#ifndef FQ_BASE_MEMORY_H
#define FQ_BASE_MEMORY_H

#include <stddef.h>

enum { FQ_HUGE_PAGE = 2 << 20 };

/* Asks for huge pages within a block that is about to be filled. The system may ignore it. */
void fq_prefer_huge_pages(void *block, size_t bytes);

/* calloc, for an array that will be touched all over. */
void *fq_allocate_dense(size_t count, size_t size);

#endif
