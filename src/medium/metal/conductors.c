#include "medium/metal/conductors.h"

#include <stdlib.h>

bool fq_has_conductors(const fq_scene *scene) {
    for (int m = 0; m < scene->material_count; m++)
        if (fq_is_conductor(&scene->physics->materials[m]))
            return true;
    return false;
}

void fq_conductors_init(fq_conductors *conductors, fq_metal *metal, const fq_scene *scene) {
    *conductors =
        (fq_conductors){.metal = metal, .scene = scene, .claims = FQ_LIST(fq_claim), .finest = INFINITY};
    for (int a = 0; a < scene->domain.dimensions; a++) {
        double side = fq_least_side(&scene->domain, a);
        conductors->finest = fq_lesser(conductors->finest, side);
        for (int b = 0; b < 3; b++)
            conductors->in_plane[b] += b != a ? 4 / (side * side) : 0;
    }
    metal->is_out_of_memory |= !fq_skins_init(&conductors->skins, scene);
}

void fq_conductors_free(fq_conductors *conductors) {
    fq_skins_free(&conductors->skins);
    fq_list_free(&conductors->claims);
}

void fq_add_claim(fq_conductors *conductors, int component, const int node[3], fq_claim claim) {
    fq_metal *metal = conductors->metal;
    fq_node at = fq_step(node, 0, 0);
    if (!metal->domain->active[component] || !fq_wrap_node(metal->domain, at.at))
        return;
    claim.place = FQ_COMPONENTS * fq_domain_index(metal->domain, at.at) + component;
    metal->is_out_of_memory |= claim.skin < 0 || !fq_list_append(&conductors->claims, &claim, 1);
}

static int compare_claims(const void *a, const void *b) {
    const fq_claim *p = a, *q = b;
    if (p->place != q->place)
        return p->place < q->place ? -1 : 1;
    if (p->kind != q->kind)
        return p->kind < q->kind ? -1 : 1;
    return (p->amount > q->amount) - (p->amount < q->amount);
}

void fq_sort_claims(fq_conductors *conductors) {
    if (conductors->claims.count)
        qsort(conductors->claims.items, conductors->claims.count, sizeof(fq_claim), compare_claims);
}

const fq_claim *fq_claims_at(const fq_conductors *conductors, int component, const int node[3], int *count) {
    const fq_claim *claims = conductors->claims.items;
    size_t place = FQ_COMPONENTS * fq_domain_index(conductors->metal->domain, node) + component;
    size_t low = 0, high = conductors->claims.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (claims[middle].place < place)
            low = middle + 1;
        else
            high = middle;
    }
    for (*count = 0; low + *count < conductors->claims.count && claims[low + *count].place == place;)
        ++*count;
    return *count ? claims + low : NULL;
}
