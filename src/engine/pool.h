/* Stores each distinct run of coefficient blocks once, so that uniform regions read theirs from the cache. */
#ifndef FQ_ENGINE_POOL_H
#define FQ_ENGINE_POOL_H

#include "base/list.h"

#include <stdint.h>

typedef struct fq_pool_entry {
    uint64_t hash;
    uint32_t first, blocks;
} fq_pool_entry;

typedef struct fq_pool {
    /* Items are blocks of FQ_BLOCK_BYTES. */
    fq_list *blocks;
    fq_pool_entry *table;
    size_t table_size, entry_count;
} fq_pool;

/* Finds or adds a run, and gives the index of its first block. */
bool fq_pool_intern(fq_pool *pool, const void *run, size_t blocks, uint32_t *first);

/* Moves the blocks to an aligned address within their list, and returns it. Nothing may be added after. */
const void *fq_pool_align(fq_pool *pool);

/* Frees the table; the blocks stay with their list. */
void fq_pool_free(fq_pool *pool);

#endif
