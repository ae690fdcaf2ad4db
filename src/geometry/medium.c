#include "geometry/passes.h"

#include <stdlib.h>

bool fq_medium_init(fq_medium *medium, const fq_scene *scene, fq_error *error) {
    *medium = (fq_medium){.domain = scene->domain, .speed = 1};
    fq_palette palette = {.medium = medium, .error = error};
    /* Response 0, which every component starts with. */
    fq_blend vacuum;
    fq_blend_init(&vacuum, 1);
    fq_palette_add(&palette, &vacuum, 1);
    fq_layout layout;
    bool done = fq_layout_init(&layout, scene, error) && !palette.failed &&
                fq_paint_dielectrics(&layout, &palette) && fq_paint_metals(&layout, &palette) &&
                fq_paint_circuits(&layout, &palette) && !scene->failed;
    fq_layout_free(&layout);
    fq_palette_close(&palette);
    if (!done)
        fq_medium_free(medium);
    return done;
}

void fq_medium_free(fq_medium *medium) {
    for (int component = 0; component < FQ_COMPONENTS; component++)
        free(medium->response_at[component]);
    free(medium->responses);
    free(medium->poles);
    free(medium->couplings);
    *medium = (fq_medium){0};
}

size_t fq_medium_bytes(const fq_medium *medium) {
    size_t bytes = medium->response_count * sizeof(fq_response) + medium->pole_count * sizeof(fq_pole) +
                   medium->coupling_count * sizeof(fq_coupling);
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (medium->response_at[component])
            bytes += fq_domain_node_count(&medium->domain) * sizeof(uint32_t);
    return bytes;
}
