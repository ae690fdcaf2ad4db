/* Writes responses into a medium. Equal ones are stored once, and a component gets its array only when it
 * varies. */
#ifndef FQ_MEDIUM_PALETTE_H
#define FQ_MEDIUM_PALETTE_H

#include "base/error.h"
#include "base/list.h"
#include "base/memory.h"
#include "medium/medium.h"
#include "shapes/box.h"

enum { FQ_MAX_BLEND_POLES = 96, FQ_MAX_PARTS = 16 };

/* A response without parts, while it is being worked out. */
typedef struct fq_blend {
    double inverse, rate;
    int pole_count;
    fq_pole poles[FQ_MAX_BLEND_POLES];
} fq_blend;

typedef struct fq_palette_slot {
    uint64_t key;
    uint32_t response;
} fq_palette_slot;

/* After a failure the calls do nothing, so that it is enough to test `failed` now and then. */
typedef struct fq_palette {
    fq_medium *medium;
    fq_error *error;
    bool failed;
    /* The medium owns their items. */
    fq_list responses, poles, couplings;
    /* A hash table with open addressing, in which key 0 is an empty slot. */
    fq_palette_slot *slots;
    size_t slot_count;
} fq_palette;

/* Adds response 0, vacuum, which every component starts with. */
fq_palette fq_palette_open(fq_medium *medium, fq_error *error);

/* Fails for want of memory, and returns false. */
bool fq_palette_run_out(fq_palette *palette);

void fq_blend_init(fq_blend *blend, double inverse);

/* Adds `weight` times a rate and some poles to the blend's eps. */
void fq_blend_add(fq_blend *blend, double weight, double rate, const fq_pole *poles, int pole_count);

/* Divides the blend's eps by `factor` at all frequencies. */
void fq_blend_scale(fq_blend *blend, double factor);

/* The response that has these blends in series. */
uint32_t fq_palette_add(fq_palette *palette, const fq_blend *parts, int count);

/* The reverse: a response's blends, and how many. */
int fq_palette_read(const fq_palette *palette, uint32_t response, fq_blend parts[FQ_MAX_PARTS]);

void fq_palette_paint(fq_palette *palette, int component, const fq_range *nodes, uint32_t response);

void fq_palette_set(fq_palette *palette, int component, const int node[3], uint32_t response);

void fq_palette_couple(fq_palette *palette, const fq_coupling *coupling);

/* Frees the hash table, the arrays of components that came out uniform, and the responses that were painted
 * over. */
void fq_palette_close(fq_palette *palette);

#endif
