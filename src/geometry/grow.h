/* Lists that grow by doubling. */
#ifndef FQ_GEOMETRY_GROW_H
#define FQ_GEOMETRY_GROW_H

#include <stdbool.h>
#include <stdlib.h>

/* Makes room for `needed` items. False, with the list as it was, if memory is short. */
#define FQ_GROW(list, needed, capacity)                                                                      \
    ((list) = fq_grown(list, needed, &(capacity), sizeof *(list)), (needed) <= (capacity))

static inline void *fq_grown(void *list, size_t needed, size_t *capacity, size_t item_size) {
    void *grown = needed > *capacity ? realloc(list, 2 * needed * item_size) : NULL;
    if (!grown)
        return list;
    *capacity = 2 * needed;
    return grown;
}

#endif
