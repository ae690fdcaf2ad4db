/* What the nodes on either side of a conductor's surface must hold for it to have its true impedance. */
#ifndef FQ_MEDIUM_METAL_IMPEDANCE_H
#define FQ_MEDIUM_METAL_IMPEDANCE_H

#include "base/list.h"
#include "medium/metal/passive.h"
#include "shapes/ray.h"

#include <stdint.h>

/* What the grid has under the surface. */
typedef enum fq_interior {
    /* Shorted edges, in a body that no field gets through, or in a round wire of radius `depth`. */
    FQ_OPAQUE,
    FQ_WIRE,
    /* One edge, which stands for all the layers: a foil, or a slice of a thin slab. */
    FQ_SLICE,
    /* Edges with the bulk material from `depth` on: under a face that lies along the grid, or under any
       other. */
    FQ_LADDER,
    FQ_STAIRCASE,
    /* No surface, but the current that crowds at the rim of a foil. */
    FQ_RIM,
} fq_interior;

/* Lengths are in metres. Equal ones are equal byte for byte. */
typedef struct fq_skin_key {
    double depth;
    /* The cells under `depth`. For a rim, how near it the H nodes and the E nodes take the current. For a
     * slice without end, the inverse of `across`, and `finest`, as in delay.h. */
    double widths[2];
    /* An fq_interior, in a type that leaves no padding. */
    int64_t interior;
    fq_layers layers;
} fq_skin_key;

/* For each unit of surface: Z / (j w mu0) on the H nodes outside, and Y / (j w eps0) on the first edge
 * inside. */
typedef struct fq_skin {
    fq_skin_key key;
    fq_passive magnetic, electric;
    /* The least size of the second in the band. */
    double least;
    /* Whether the second is as in delay.h, and not passive by itself. */
    bool is_delaying;
} fq_skin;

typedef struct fq_skins {
    const fq_material *materials;
    fq_fitter *fitter;
    /* Of fq_skin. */
    fq_list list;
    /* By material: the least Re(gamma) in the band, in 1/m, which is infinite for all but conductors; and the
     * least |eps|. */
    double *decay, *least;
} fq_skins;

/* Nepers beyond which nothing gets through: the transmission is then 0.13% of Z / eta0. */
#define FQ_OPAQUE_BEYOND 8.0

static inline bool fq_is_conductor(const fq_material *material) {
    return material->kind == FQ_METAL && (material->rate != 0 || material->pole_count[FQ_ELECTRIC] > 0);
}

/* The angular frequencies between which conductors and sheets are modelled. */
void fq_angular_band(const fq_scene *scene, double omega[2]);

/* False if memory ran out. They are to be freed even then. */
bool fq_skins_init(fq_skins *skins, const fq_scene *scene);

void fq_skins_free(fq_skins *skins);

/* Cuts layers off at a depth, or before it where no field is left. Returns whether none is. */
bool fq_trim_layers(const fq_skins *skins, fq_layers *layers, double depth);

/* The index of a key's skin; -1 if memory ran out. A rough one serves lengths that vary from node to node,
 * and whose errors cancel, so that few need be fitted. */
int fq_find_skin(fq_skins *skins, fq_skin_key key, bool is_rough);

static inline const fq_skin *fq_skin_at(const fq_skins *skins, int index) {
    return (const fq_skin *)skins->list.items + index;
}

#endif
