/* A number that tells media apart, for checkpoints. It is a sum with pseudo-random factors and not a hash, so
 * that rounding on another processor moves it only by as much. */
#include "engine/engine.h"

#include <math.h>
#include <stdlib.h>

/* From 1 to 2, of either sign. The mixing is that of SplitMix64. */
static double factor_of(uint64_t place) {
    place = (place + 1) * 0x9e3779b97f4a7c15u;
    place = (place ^ place >> 30) * 0xbf58476d1ce4e5b9u;
    place = (place ^ place >> 27) * 0x94d049bb133111ebu;
    return (1 + ldexp((double)(place >> 11), -53)) * (place >> 10 & 1 ? 1 : -1);
}

/* Logarithms make relative changes count, whatever the units. */
static double print_of(double value, uint64_t place) {
    return value == 0 ? 0 : (1 + log(fabs(value))) * factor_of(2 * place + (value < 0));
}

static double part_print(const fq_medium *medium, const fq_response *part) {
    double sum = print_of(part->inverse, 0) + print_of(part->rate, 1);
    for (uint64_t p = 0; p < part->pole_count; p++) {
        const fq_pole *pole = &medium->poles[part->first_pole + p];
        sum += print_of(pole->mass, 4 * p + 2) + print_of(pole->damping, 4 * p + 3) +
               print_of(pole->stiffness, 4 * p + 4) + print_of(pole->strength, 4 * p + 5);
    }
    return sum;
}

bool fq_medium_fingerprint(const fq_medium *medium, double *print, fq_error *error) {
    double *prints = malloc(medium->response_count * sizeof *prints);
    if (!prints)
        return fq_fail(error, "not enough memory to compare the materials");
    for (size_t i = 0; i < medium->response_count; i++) {
        const fq_response *response = &medium->responses[i];
        prints[i] = part_print(medium, response);
        for (uint32_t p = 0; p < response->part_count; p++)
            prints[i] += factor_of(p) * part_print(medium, &medium->responses[response->first_part + p]);
    }
    *print = 0;
    const size_t nodes = fq_domain_node_count(&medium->domain);
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        const uint32_t *at = medium->response_at[component];
        for (size_t i = 0; medium->domain.active[component] && i < nodes; i++)
            *print +=
                factor_of(i * FQ_COMPONENTS + component) * prints[at ? at[i] : medium->uniform[component]];
    }
    for (const fq_coupling *c = medium->couplings; c < medium->couplings + medium->coupling_count; c++) {
        uint64_t place = fq_domain_index(&medium->domain, c->node[0]) * FQ_COMPONENTS + c->component[0];
        *print += c->weight * factor_of(~(place * FQ_COMPONENTS + c->component[1]));
    }
    free(prints);
    return true;
}
