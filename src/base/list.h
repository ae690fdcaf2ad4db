/* A growable array. Start one as FQ_LIST(type). */
#ifndef FQ_BASE_LIST_H
#define FQ_BASE_LIST_H

#include <stdbool.h>
#include <stddef.h>

typedef struct fq_list {
    void *items;
    size_t count, capacity, item_size;
} fq_list;

#define FQ_LIST(type) ((fq_list){.item_size = sizeof(type)})

/* Makes room for `more` items. Fails, leaving the list whole, if memory would run out. */
bool fq_list_reserve(fq_list *list, size_t more);

/* Appends copies of `count` items. */
bool fq_list_append(fq_list *list, const void *items, size_t count);

void fq_list_free(fq_list *list);

#endif
