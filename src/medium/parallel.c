#include "medium/parallel.h"

void fq_read_as_one(const fq_palette *palette, int component, const int node[3], fq_blend *blend) {
    uint32_t response = fq_medium_response_index(palette->medium, component, node);
    fq_blend parts[FQ_MAX_PARTS], *largest = parts;
    for (int i = fq_palette_read(palette, response, parts) - 1; i > 0; i--)
        if (parts[i].inverse > largest->inverse)
            largest = &parts[i];
    fq_blend_init(blend, largest->inverse);
    fq_blend_add(blend, 1, largest->rate, largest->poles, largest->pole_count);
    if (blend->inverse > 0)
        fq_blend_scale(blend, palette->medium->responses[response].inverse / blend->inverse);
}

void fq_blend_merge(fq_blend *blend, double weight, double rate, const fq_pole *poles, int pole_count) {
    blend->rate += weight * rate;
    for (const fq_pole *pole = poles; pole_count > 0; pole++, pole_count--) {
        fq_pole *own = blend->poles,
                *end =
                    own + (blend->pole_count < FQ_MAX_BLEND_POLES ? blend->pole_count : FQ_MAX_BLEND_POLES);
        while (own < end && (own->mass != pole->mass || own->damping != pole->damping ||
                             own->stiffness != pole->stiffness))
            own++;
        if (own < end)
            own->strength += weight * pole->strength;
        else
            fq_blend_add(blend, weight, 0, pole, 1);
    }
}
