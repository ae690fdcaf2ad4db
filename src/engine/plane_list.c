#include "engine/internal.h"

#include <stdlib.h>
#include <string.h>

/* A counting sort, given the start of each plane. */
static bool sort_by_plane(fq_plane_list *list, const int *plane_of_item, int planes) {
    size_t size = list->items.item_size, count = list->items.count;
    char *sorted = malloc(count * size);
    if (!sorted)
        return false;
    for (size_t i = 0; i < count; i++)
        memcpy(sorted + list->start[plane_of_item[i]]++ * size, (char *)list->items.items + i * size, size);
    memmove(list->start + 1, list->start, planes * sizeof *list->start);
    list->start[0] = 0;
    free(list->items.items);
    list->items.items = sorted;
    list->items.capacity = count;
    return true;
}

bool fq_plane_list_index(fq_plane_list *list, const int *plane_of_item, int planes) {
    if (list->items.count == 0)
        return true;
    list->start = calloc((size_t)planes + 1, sizeof *list->start);
    if (!list->start)
        return false;
    bool is_sorted = true;
    for (size_t i = 0; i < list->items.count; i++) {
        list->start[plane_of_item[i] + 1]++;
        is_sorted = is_sorted && (i == 0 || plane_of_item[i - 1] <= plane_of_item[i]);
    }
    for (int plane = 0; plane < planes; plane++)
        list->start[plane + 1] += list->start[plane];
    return is_sorted || sort_by_plane(list, plane_of_item, planes);
}

bool fq_plane_list_index_by_target(fq_plane_list *list, const fq_layout *layout) {
    int *planes = malloc((list->items.count + 1) * sizeof *planes);
    if (!planes)
        return false;
    for (size_t i = 0; i < list->items.count; i++) {
        ptrdiff_t target;
        memcpy(&target, (char *)list->items.items + i * list->items.item_size, sizeof target);
        planes[i] = fq_layout_plane(layout, target);
    }
    bool indexed = fq_plane_list_index(list, planes, layout->nodes[FQ_W]);
    free(planes);
    return indexed;
}

int fq_compare_targets(const void *a, const void *b) {
    ptrdiff_t first = *(const ptrdiff_t *)a, second = *(const ptrdiff_t *)b;
    return (first > second) - (first < second);
}

void fq_plane_list_free(fq_plane_list *list) {
    fq_list_free(&list->items);
    free(list->start);
    list->start = NULL;
}
