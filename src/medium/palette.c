#include "medium/palette.h"

#include "base/list.h"

#include <stdlib.h>
#include <string.h>

/* Values that differ only in so many low bits are one response: 3e-11 of their size. */
enum { IGNORED_BITS = 17 };

void fq_blend_init(fq_blend *blend, double inverse) {
    blend->inverse = inverse;
    blend->rate = 0;
    blend->pole_count = 0;
}

/* A count above the most marks an overflow, which fq_palette_add reports. */
void fq_blend_add(fq_blend *blend, double weight, double rate, const fq_pole *poles, int pole_count) {
    blend->rate += weight * rate;
    for (int i = 0; i < pole_count && weight != 0; i++)
        if (blend->pole_count++ < FQ_MAX_BLEND_POLES) {
            blend->poles[blend->pole_count - 1] = poles[i];
            blend->poles[blend->pole_count - 1].strength *= weight;
        }
}

void fq_blend_scale(fq_blend *blend, double factor) {
    if (factor == 0) {
        fq_blend_init(blend, 0);
        return;
    }
    blend->inverse *= factor;
    blend->rate /= factor;
    for (int i = 0; i < blend->pole_count && i < FQ_MAX_BLEND_POLES; i++)
        blend->poles[i].strength /= factor;
}

bool fq_palette_run_out(fq_palette *palette) {
    palette->failed = true;
    fq_fail(palette->error, "not enough memory for the cell's materials");
    return false;
}

static uint64_t stir(uint64_t key, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    key = (key ^ (bits + (1U << (IGNORED_BITS - 1))) >> IGNORED_BITS) * 0x9e3779b97f4a7c15U;
    key = (key ^ key >> 32) * 0xd6e8feb86659fd93U;
    return key ^ key >> 32;
}

/* The key stands for the response: among ten million, two share one with a chance of a few in a million. */
static uint64_t key_of(const fq_blend *parts, int count) {
    uint64_t key = 1;
    for (const fq_blend *part = parts; part < parts + count; part++) {
        key = stir(stir(key + part->pole_count, part->inverse), part->rate);
        for (const fq_pole *pole = part->poles; pole < part->poles + part->pole_count; pole++)
            key = stir(stir(stir(stir(key, pole->mass), pole->damping), pole->stiffness), pole->strength);
    }
    return key ? key : 1;
}

static fq_palette_slot *find_slot(fq_palette_slot *slots, size_t count, uint64_t key) {
    size_t i = key & (count - 1);
    while (slots[i].key && slots[i].key != key)
        i = (i + 1) & (count - 1);
    return &slots[i];
}

static bool grow_table(fq_palette *palette) {
    if (palette->slots && palette->slot_count > palette->medium->response_count * 3 / 2)
        return true;
    size_t count = palette->slot_count ? 2 * palette->slot_count : 256;
    fq_palette_slot *slots = fq_allocate_dense(count, sizeof *slots);
    if (!slots)
        return false;
    for (size_t i = 0; palette->slots && i < palette->slot_count; i++)
        if (palette->slots[i].key)
            *find_slot(slots, count, palette->slots[i].key) = palette->slots[i];
    free(palette->slots);
    palette->slots = slots;
    palette->slot_count = count;
    return true;
}

static bool append(fq_palette *palette, const fq_blend *blend) {
    fq_medium *medium = palette->medium;
    fq_response response = {blend->inverse,    blend->rate, (uint32_t)medium->pole_count,
                            blend->pole_count, 0,           0};
    bool done =
        medium->response_count < UINT32_MAX && medium->pole_count < UINT32_MAX - FQ_MAX_BLEND_POLES &&
        (blend->pole_count == 0 || fq_list_append(&palette->poles, blend->poles, blend->pole_count)) &&
        fq_list_append(&palette->responses, &response, 1);
    medium->responses = palette->responses.items;
    medium->response_count = palette->responses.count;
    medium->poles = palette->poles.items;
    medium->pole_count = palette->poles.count;
    return done || fq_palette_run_out(palette);
}

static bool append_series(fq_palette *palette, const fq_blend *parts, int count) {
    fq_blend sum;
    fq_blend_init(&sum, 0);
    for (int i = 0; i < count; i++) {
        sum.inverse += parts[i].inverse;
        if (!append(palette, &parts[i]))
            return false;
    }
    if (!append(palette, &sum))
        return false;
    size_t last = palette->medium->response_count - 1;
    palette->medium->responses[last].first_part = (uint32_t)(last - count);
    palette->medium->responses[last].part_count = count;
    return true;
}

uint32_t fq_palette_add(fq_palette *palette, const fq_blend *parts, int count) {
    for (int i = 0; i < count; i++)
        if (parts[i].pole_count > FQ_MAX_BLEND_POLES)
            palette->failed =
                !fq_fail(palette->error, "the materials that meet in one cell have more than %d poles",
                         FQ_MAX_BLEND_POLES);
    if (palette->failed || !(grow_table(palette) || fq_palette_run_out(palette)))
        return 0;
    uint64_t key = key_of(parts, count);
    fq_palette_slot *slot = find_slot(palette->slots, palette->slot_count, key);
    if (!slot->key && (count == 1 ? append(palette, parts) : append_series(palette, parts, count)))
        *slot = (fq_palette_slot){key, (uint32_t)palette->medium->response_count - 1};
    return slot->response;
}

int fq_palette_read(const fq_palette *palette, uint32_t response, fq_blend parts[FQ_MAX_PARTS]) {
    const fq_medium *medium = palette->medium;
    const fq_response *whole = &medium->responses[response];
    int count = whole->part_count ? (int)whole->part_count : 1;
    for (int i = 0; i < count; i++) {
        const fq_response *part = whole->part_count ? &medium->responses[whole->first_part + i] : whole;
        fq_blend_init(&parts[i], part->inverse);
        fq_blend_add(&parts[i], 1, part->rate, part->pole_count ? &medium->poles[part->first_pole] : NULL,
                     (int)part->pole_count);
    }
    return count;
}

/* The component's array, or NULL if writing `response` needs none. */
static uint32_t *array_for(fq_palette *palette, int component, uint32_t response) {
    fq_medium *medium = palette->medium;
    uint32_t **array = &medium->response_at[component];
    if (*array || palette->failed || response == medium->uniform[component])
        return *array;
    size_t count = fq_domain_node_count(&medium->domain);
    *array = fq_allocate_dense(count, sizeof **array);
    if (!*array) {
        fq_palette_run_out(palette);
        return NULL;
    }
    for (size_t i = 0; i < count && medium->uniform[component]; i++)
        (*array)[i] = medium->uniform[component];
    return *array;
}

void fq_palette_paint(fq_palette *palette, int component, const fq_range *nodes, uint32_t response) {
    uint32_t *array = array_for(palette, component, response);
    fq_range rows = *nodes;
    rows.high[0] = rows.low[0] + 1;
    if (!array)
        return;
    FQ_EACH_NODE(start, rows) {
        uint32_t *row = array + fq_domain_index(&palette->medium->domain, start);
        for (int i = 0; i < nodes->high[0] - nodes->low[0]; i++)
            row[i] = response;
    }
}

void fq_palette_set(fq_palette *palette, int component, const int node[3], uint32_t response) {
    uint32_t *array = array_for(palette, component, response);
    if (array)
        array[fq_domain_index(&palette->medium->domain, node)] = response;
}

void fq_palette_couple(fq_palette *palette, const fq_coupling *coupling) {
    if (!palette->failed && !fq_list_append(&palette->couplings, coupling, 1))
        fq_palette_run_out(palette);
    palette->medium->couplings = palette->couplings.items;
    palette->medium->coupling_count = palette->couplings.count;
}

fq_palette fq_palette_open(fq_medium *medium, fq_error *error) {
    fq_palette palette = {.medium = medium,
                          .error = error,
                          .responses = FQ_LIST(fq_response),
                          .poles = FQ_LIST(fq_pole),
                          .couplings = FQ_LIST(fq_coupling)};
    fq_blend vacuum;
    fq_blend_init(&vacuum, 1);
    fq_palette_add(&palette, &vacuum, 1);
    return palette;
}

static void free_uniform_arrays(fq_medium *medium) {
    size_t count = fq_domain_node_count(&medium->domain);
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        uint32_t *array = medium->response_at[component];
        if (array)
            medium->uniform[component] = array[0];
        if (array && memcmp(array, array + 1, (count - 1) * sizeof *array) == 0) {
            medium->response_at[component] = NULL;
            free(array);
        }
    }
}

/* Takes marks on the responses that nodes use, and leaves their new numbers in their place. Response 0 stays.
 */
static void drop_unmarked(fq_medium *medium, uint32_t *number) {
    number[0] = 1;
    for (size_t i = 0; i < medium->response_count; i++)
        for (uint32_t part = 0; number[i] && part < medium->responses[i].part_count; part++)
            number[medium->responses[i].first_part + part] = 1;
    uint32_t kept = 0, poles = 0;
    for (size_t i = 0; i < medium->response_count; i++) {
        if (!number[i])
            continue;
        fq_response response = medium->responses[i];
        for (uint32_t pole = 0; pole < response.pole_count; pole++)
            medium->poles[poles + pole] = medium->poles[response.first_pole + pole];
        response.first_pole = poles;
        response.first_part = kept - response.part_count;
        poles += response.pole_count;
        number[i] = kept;
        medium->responses[kept++] = response;
    }
    medium->response_count = kept;
    medium->pole_count = poles;
}

static void drop_unused_responses(fq_medium *medium) {
    size_t count = fq_domain_node_count(&medium->domain);
    uint32_t *number = calloc(medium->response_count, sizeof *number);
    if (!number)
        return;
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        const uint32_t *array = medium->response_at[component];
        number[medium->uniform[component]] = 1;
        for (size_t i = 0; array && i < count; i++)
            number[array[i]] = 1;
    }
    drop_unmarked(medium, number);
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        uint32_t *array = medium->response_at[component];
        medium->uniform[component] = number[medium->uniform[component]];
        for (size_t i = 0; array && i < count; i++)
            if (array[i])
                array[i] = number[array[i]];
    }
    free(number);
}

void fq_palette_close(fq_palette *palette) {
    free(palette->slots);
    palette->slots = NULL;
    if (palette->failed)
        return;
    free_uniform_arrays(palette->medium);
    drop_unused_responses(palette->medium);
}
