#include "engine/pool.h"

#include "engine/layout.h"

#include <stdlib.h>
#include <string.h>

static uint64_t hash_run(const void *run, size_t blocks) {
    enum { WORDS = FQ_BLOCK_BYTES / sizeof(uint64_t) };
    const uint64_t odd = 0x9e3779b97f4a7c15u;
    uint64_t lanes[WORDS] = {0}, words[WORDS], hash = blocks;
    for (size_t block = 0; block < blocks; block++) {
        memcpy(words, (const char *)run + block * FQ_BLOCK_BYTES, sizeof words);
        for (int i = 0; i < WORDS; i++)
            lanes[i] = (lanes[i] ^ (lanes[i] >> 29) ^ words[i]) * odd;
    }
    for (int i = 0; i < WORDS; i++)
        hash = (hash ^ (hash >> 29) ^ lanes[i]) * odd;
    return hash ^ (hash >> 32);
}

static bool grow_table(fq_pool *pool) {
    size_t size = pool->table_size ? 2 * pool->table_size : 64;
    fq_pool_entry *table = calloc(size, sizeof *table);
    if (!table)
        return false;
    for (size_t i = 0; i < pool->table_size; i++) {
        if (pool->table[i].blocks == 0)
            continue;
        size_t slot = pool->table[i].hash % size;
        while (table[slot].blocks)
            slot = (slot + 1) % size;
        table[slot] = pool->table[i];
    }
    free(pool->table);
    pool->table = table;
    pool->table_size = size;
    return true;
}

bool fq_pool_intern(fq_pool *pool, const void *run, size_t blocks, uint32_t *first) {
    if (2 * pool->entry_count >= pool->table_size && !grow_table(pool))
        return false;
    uint64_t hash = hash_run(run, blocks);
    size_t mask = pool->table_size - 1, slot = hash & mask;
    for (; pool->table[slot].blocks; slot = (slot + 1) & mask) {
        const fq_pool_entry *entry = &pool->table[slot];
        if (entry->hash == hash && entry->blocks == blocks &&
            memcmp((char *)pool->blocks->items + (size_t)entry->first * FQ_BLOCK_BYTES, run,
                   blocks * FQ_BLOCK_BYTES) == 0) {
            *first = entry->first;
            return true;
        }
    }
    *first = (uint32_t)pool->blocks->count;
    if (pool->blocks->count + blocks > UINT32_MAX || !fq_list_append(pool->blocks, run, blocks))
        return false;
    pool->table[slot] = (fq_pool_entry){hash, *first, (uint32_t)blocks};
    pool->entry_count++;
    return true;
}

const void *fq_pool_align(fq_pool *pool) {
    if (!fq_list_reserve(pool->blocks, 1))
        return NULL;
    char *start = pool->blocks->items, *aligned = start + (-(uintptr_t)start & (FQ_BLOCK_BYTES - 1));
    memmove(aligned, start, pool->blocks->count * FQ_BLOCK_BYTES);
    return aligned;
}

void fq_pool_free(fq_pool *pool) {
    free(pool->table);
    pool->table = NULL;
}
