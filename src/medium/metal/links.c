#include "medium/metal/links.h"

#include "base/complex_math.h"
#include "medium/metal/surfaces.h"

#include <stdlib.h>

/* The links whose loss is compared with the true one lie within so many cells: those at the two nearest
 * nodes. */
static const double CROWDED_WITHIN = 1.2;
/* Those of 6 by 6 nodes. */
enum { MOST_LINKS = 72 };

/* The edge from a node along axis i of the section, and the face on it. */
typedef struct near_link {
    fq_link link;
    fq_node node;
    int i;
    /* From the profile's origin, in cells. */
    double distance;
} near_link;

/* The grid coordinate of an index, with the mirror image of the grid beyond a closed wall. */
static double mirrored_position(const fq_domain *domain, int axis, double index) {
    int cells = domain->cells[axis];
    if (domain->periodic[axis] || (index >= 0 && index <= cells))
        return fq_position_of(domain, axis, index);
    double twice_wall = index < 0 ? 0 : 2 * cells;
    return twice_wall - fq_position_of(domain, axis, twice_wall - index);
}

/* Where indices u and v of the section lie in the profile. Distances count at right angles to the metal's
 * edge. */
static double complex place_in(const fq_singularity *s, const fq_domain *domain, double u, double v) {
    double place[2] = {u, v};
    for (int i = 0; i < 2; i++) {
        int axis = (s->normal + 1 + i) % 3;
        place[i] = (mirrored_position(domain, axis, place[i]) - s->point[i]) * domain->spacing[axis] *
                   sqrt(1 - s->tangent[axis]);
    }
    return fq_complex(place[0], place[1]);
}

static int list_links(const fq_singularity *s, const fq_target *t, double within,
                      near_link links[MOST_LINKS]) {
    const fq_domain *domain = t->metal->domain;
    int axes[2] = {(s->normal + 1) % 3, (s->normal + 2) % 3}, count = 0;
    double origin[2];
    fq_range near;
    near.low[s->normal] = t->layer;
    near.high[s->normal] = t->layer + 1;
    for (int i = 0; i < 2; i++) {
        origin[i] = fq_index_of(domain, axes[i], s->point[i]);
        near.low[axes[i]] = (int)floor(origin[i] - within);
        near.high[axes[i]] = (int)ceil(origin[i] + within);
    }
    FQ_EACH_NODE(node, near) {
        for (int i = 0; i < 2; i++) {
            double du = 0.5 * !i, dv = 0.5 * i, u = node[axes[0]] + du, v = node[axes[1]] + dv;
            double distance = hypot(u - origin[0], v - origin[1]);
            if (distance < within)
                links[count++] =
                    (near_link){{place_in(s, domain, u - du, v - dv), place_in(s, domain, u + du, v + dv),
                                 place_in(s, domain, u - dv, v + du), place_in(s, domain, u + dv, v - du)},
                                fq_step(node, 0, 0),
                                i,
                                distance};
        }
    }
    return count;
}

/* The node of a link's edge or face, and the weight that it gets; 0 if it is closed. What lies beyond a
 * closed wall acts on its image inside, and what lies on the wall has acted twice. */
static double weight_on(const fq_singularity *s, const fq_metal *metal, const near_link *l, int side,
                        int *component, fq_node *node) {
    const fq_domain *domain = metal->domain;
    int axis = (s->normal + 1 + (l->i ^ side)) % 3;
    /* Two sections through a node see an edge that runs across the grid, and share the correction. */
    double weight = s->tangent[s->normal] / (1 - s->tangent[axis]);
    *component = 3 * side + axis;
    *node = l->node;
    for (int a = 0; a < domain->dimensions; a++) {
        int stagger = fq_is_staggered(*component, a), cells = domain->cells[a];
        if (domain->periodic[a])
            continue;
        if (node->at[a] < 0 || node->at[a] + stagger > cells)
            node->at[a] = (node->at[a] < 0 ? 0 : 2 * cells) - node->at[a] - stagger;
        else if (!stagger && node->at[a] % cells == 0 && a != s->normal)
            weight *= 2;
    }
    return fq_wrap_node(domain, node->at) && fq_opening(metal, *component, node->at) > 0 ? weight : 0;
}

void fq_correct_links(const fq_singularity *s, const fq_target *t) {
    near_link links[MOST_LINKS];
    for (const near_link *l = links, *end = links + list_links(s, t, FQ_NONE_BEYOND, links); l < end; l++)
        for (int side = !t->sides[0]; side <= t->sides[1]; side++) {
            int component;
            fq_node node;
            double weight = weight_on(s, t->metal, l, side, &component, &node);
            if (weight == 0)
                continue;
            double fade = fq_lesser((FQ_NONE_BEYOND - l->distance) / (FQ_NONE_BEYOND - FQ_FULL_WITHIN), 1);
            double eps,
                factor = fq_link_factor(&s->profile, s->has_media ? &s->media[side] : NULL, l->link, &eps);
            /* A denser medium a little way off takes the same change of flux, which is then a smaller part of
             * its own. */
            if (s->has_media && side == FQ_ELECTRIC)
                weight *= fq_lesser(
                    eps *
                        t->medium->responses[fq_medium_response_index(t->medium, component, node.at)].inverse,
                    1);
            fq_link_change change = {node, component, log(factor) * fade * weight * s->weight};
            t->metal->is_out_of_memory |= !fq_list_append(t->changes, &change, 1);
        }
}

static int compare_changes(const void *a, const void *b) {
    const fq_link_change *p = a, *q = b;
    for (int axis = 2; axis >= 0; axis--)
        if (p->node.at[axis] != q->node.at[axis])
            return p->node.at[axis] - q->node.at[axis];
    return p->component - q->component;
}

/* Each opening is rounded once, so that images of a shape get the same in whatever order they were met. */
void fq_apply_link_changes(fq_metal *metal, fq_list *changes) {
    fq_link_change *all = changes->items;
    if (changes->count)
        qsort(all, changes->count, sizeof *all, compare_changes);
    for (size_t first = 0, end = 0; first < changes->count; first = end) {
        const fq_link_change *change = &all[first];
        double sum = 0;
        for (; end < changes->count && compare_changes(change, &all[end]) == 0; end++)
            sum += all[end].logarithm;
        double opening = fq_opening(metal, change->component, change->node.at) * exp(-sum);
        fq_set_opening(metal, change->component, change->node.at, fq_greater(opening, FQ_THIN));
        fq_mark(metal, change->node.at, FQ_SINGULAR << change->component);
    }
}

static bool has_loss(const fq_target *t, double weight) {
    return t->conductors && t->sides[FQ_MAGNETIC] && weight > 0;
}

/* At a wedge the loss goes to the nearest links, where the field of any other corner matters least. */
void fq_claim_crowding(const fq_singularity *s, const fq_target *t, double weight) {
    near_link links[MOST_LINKS];
    double shares[MOST_LINKS], carried = 0;
    fq_loss_sum sum = {0};
    bool is_rod = s->profile.kind == FQ_ROD;
    int count = has_loss(t, weight) ? list_links(s, t, is_rod ? FQ_NONE_BEYOND : CROWDED_WITHIN, links) : 0;
    for (int k = 0; k < count; k++) {
        double before = sum.sampled;
        fq_add_link_loss(&s->profile, links[k].link, links[k].i, &sum);
        shares[k] = sum.sampled == before ? 0 : is_rod ? 1 : pow(CROWDED_WITHIN - links[k].distance, 2);
        carried += shares[k] * (sum.sampled - before);
    }
    double missing = carried > 0 ? (fq_crowding(&s->profile, &sum) - 1) * sum.sampled / carried : 0;
    for (int k = 0; k < count; k++) {
        int component;
        fq_node node;
        double share = shares[k] * weight * weight_on(s, t->metal, &links[k], FQ_MAGNETIC, &component, &node);
        if (share > 0)
            fq_add_claim(t->conductors, component, node.at,
                         (fq_claim){.kind = FQ_CROWDING, .amount = share * missing});
    }
}

/* The loss goes to the faces in the foil's own plane, which only the singular field crosses. */
void fq_claim_rim(const fq_singularity *s, const fq_target *t, double weight, const fq_stack *stack,
                  const fq_ray *ray) {
    near_link links[MOST_LINKS];
    double shares[MOST_LINKS], carried = 0, nearest[2];
    fq_loss_sum sum = {0};
    int count = has_loss(t, weight) ? list_links(s, t, CROWDED_WITHIN, links) : 0, skin;
    for (int k = 0; k < count; k++) {
        fq_add_link_loss(&s->profile, links[k].link, links[k].i, &sum);
        double energy = fq_energy_in_plane(&s->profile, links[k].link);
        shares[k] = energy > 0 ? fq_greater(1 - links[k].distance, FQ_THIN) : 0;
        carried += shares[k] * energy;
    }
    if (carried == 0)
        return;
    double strength = fq_rim_strength(&s->profile, &sum, nearest);
    if (!fq_find_rim(t->conductors, stack, ray, nearest, &skin))
        return;
    for (int k = 0; k < count; k++) {
        int component;
        fq_node node;
        double share = shares[k] * weight * weight_on(s, t->metal, &links[k], FQ_MAGNETIC, &component, &node);
        if (share > 0)
            fq_add_claim(t->conductors, component, node.at,
                         (fq_claim){0, FQ_RIM_CURRENT, skin, -1, share * strength / carried});
    }
}
