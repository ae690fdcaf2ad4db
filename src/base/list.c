#include "base/list.h"

#include "base/machine.h"
#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool fq_list_reserve(fq_list *list, size_t more) {
    if (more <= list->capacity - list->count)
        return true;
    if (more > SIZE_MAX / 4 / list->item_size - list->count)
        return false;
    size_t capacity = list->count + more + list->count / 2 + (list->item_size < 256 ? 16 : 0);
    /* The system grants more than it has, and kills the process later; so ask before growing large. */
    size_t growth = (capacity - list->capacity) * list->item_size;
    if (growth > ((size_t)64 << 20) && growth > fq_available_memory())
        return false;
    void *items = realloc(list->items, capacity * list->item_size);
    if (!items)
        return false;
    fq_prefer_huge_pages(items, capacity * list->item_size);
    list->items = items;
    list->capacity = capacity;
    return true;
}

bool fq_list_append(fq_list *list, const void *items, size_t count) {
    if (count == 0)
        return true;
    if (!fq_list_reserve(list, count))
        return false;
    memcpy((char *)list->items + list->count * list->item_size, items, count * list->item_size);
    list->count += count;
    return true;
}

void fq_list_free(fq_list *list) {
    free(list->items);
    *list = (fq_list){.item_size = list->item_size};
}
