/* Real conductors: metal as in metal.h, and then an impedance on the faces that their surface crosses, and an
 * admittance on the closed edges that the field gets to. */
#ifndef FQ_MEDIUM_METAL_CONDUCTORS_H
#define FQ_MEDIUM_METAL_CONDUCTORS_H

#include "medium/metal/impedance.h"
#include "medium/metal/metal.h"

/* A slab of fewer than twice so many rows of edges is cut into exact slices. A thicker one is taken for a
 * half space, which is within 2% at any skin depth. */
enum { FQ_SLICES = 4 };

/* What a piece of surface asks of a node, and what its `amount` is. */
typedef enum fq_claim_kind {
    /* Of a face. What to add to its surfaces, as a part of them; and their area, or that of a rim, over its
       volume. */
    FQ_CROWDING,
    FQ_SURFACE,
    FQ_RIM_CURRENT,
    /* Of a closed edge, the first of these that it has decides. To stay shorted in a wire; to stand for a
     * foil of that thickness; to stay shorted in an opaque foil. */
    FQ_IN_WIRE,
    FQ_IN_FOIL,
    FQ_IN_OPAQUE_FOIL,
    /* Of a closed edge or face: to hold its part of a slice or a ladder, with that much area over its volume.
     */
    FQ_IN_SLICE,
} fq_claim_kind;

typedef struct fq_claim {
    /* FQ_COMPONENTS times the node's index, plus the component. */
    size_t place;
    fq_claim_kind kind;
    /* An index into the skins, and the axis of the surface's normal or -1. */
    int skin, axis;
    double amount;
} fq_claim;

typedef struct fq_conductors {
    fq_metal *metal;
    /* As it was given: in it, no sheet is metal. */
    const fq_scene *scene;
    fq_skins skins;
    /* Of fq_claim. */
    fq_list claims;
    /* The smallest side of any cell, in metres. */
    double finest;
    /* By axis: the largest squared wavenumber that the grid has across it. */
    double in_plane[3];
} fq_conductors;

bool fq_has_conductors(const fq_scene *scene);

/* Sets `is_out_of_memory` if it fails. They are to be freed even then. */
void fq_conductors_init(fq_conductors *conductors, fq_metal *metal, const fq_scene *scene);

void fq_conductors_free(fq_conductors *conductors);

/* Whether the field may get through a cell of a material, so that all its edges hold it. */
static inline bool fq_is_penetrable(const fq_conductors *conductors, int material) {
    return conductors->skins.decay[material] * conductors->finest < FQ_OPAQUE_BEYOND;
}

/* The node may lie across a periodic wall. */
void fq_add_claim(fq_conductors *conductors, int component, const int node[3], fq_claim claim);

/* Sorts the claims by place and kind. */
void fq_sort_claims(fq_conductors *conductors);

/* The sorted claims on a node, and how many. */
const fq_claim *fq_claims_at(const fq_conductors *conductors, int component, const int node[3], int *count);

#endif
