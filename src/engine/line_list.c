#include "engine/internal.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

/* A counting sort, given the start of each line. */
static bool sort_by_line(fq_line_list *list, const int *line_of_item, int lines) {
    size_t size = list->items.item_size, count = list->items.count;
    char *sorted = fq_allocate_dense(count, size);
    if (!sorted)
        return false;
    for (size_t i = 0; i < count; i++)
        memcpy(sorted + list->start[line_of_item[i]]++ * size, (char *)list->items.items + i * size, size);
    memmove(list->start + 1, list->start, lines * sizeof *list->start);
    list->start[0] = 0;
    free(list->items.items);
    list->items.items = sorted;
    list->items.capacity = count;
    return true;
}

bool fq_line_list_index(fq_line_list *list, const int *line_of_item, int lines) {
    if (list->items.count == 0)
        return true;
    list->start = calloc((size_t)lines + 1, sizeof *list->start);
    if (!list->start)
        return false;
    bool is_sorted = true;
    for (size_t i = 0; i < list->items.count; i++) {
        list->start[line_of_item[i] + 1]++;
        is_sorted = is_sorted && (i == 0 || line_of_item[i - 1] <= line_of_item[i]);
    }
    for (int line = 0; line < lines; line++)
        list->start[line + 1] += list->start[line];
    return is_sorted || sort_by_line(list, line_of_item, lines);
}

bool fq_line_list_index_by_target(fq_line_list *list, const fq_layout *layout) {
    int *lines = malloc((list->items.count + 1) * sizeof *lines);
    if (!lines)
        return false;
    for (size_t i = 0; i < list->items.count; i++) {
        ptrdiff_t target;
        memcpy(&target, (char *)list->items.items + i * list->items.item_size, sizeof target);
        lines[i] = fq_layout_line(layout, target);
    }
    bool indexed = fq_line_list_index(list, lines, layout->lines);
    free(lines);
    return indexed;
}

int fq_compare_targets(const void *a, const void *b) {
    ptrdiff_t first = *(const ptrdiff_t *)a, second = *(const ptrdiff_t *)b;
    return (first > second) - (first < second);
}

void fq_line_list_free(fq_line_list *list) {
    fq_list_free(&list->items);
    free(list->start);
    list->start = NULL;
}
