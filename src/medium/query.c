#include "medium/query.h"

#include "base/constants.h"
#include "shapes/box.h"

/* Coefficients that agree so well are the same. Images differ more, by the rounding of small openings in
 * metal. */
static const double ALIKE = 1e-6, ALIKE_IN_MIRROR = 3e-5;
/* Off a pole's own frequency, where an undamped one is infinite. */
static const double BESIDE = 1.00137;
/* Frequencies at which responses are compared, in radians per cell: from the grid's cutoff to below any band.
 */
static const double SAMPLED[] = {0.731, 0.0437, 3.1e-4, 2.3e-6};

static double complex part_value(const fq_medium *medium, const fq_response *part, double omega) {
    double complex value = 1 / part->inverse;
    if (isinf(omega))
        return value;
    for (uint32_t i = 0; i < part->pole_count; i++)
        value += fq_pole_value(&medium->poles[part->first_pole + i], omega);
    return part->rate != 0 ? value - I * (part->rate / omega) : value;
}

double complex fq_response_value(const fq_medium *medium, uint32_t response, double omega) {
    const fq_response *whole = &medium->responses[response];
    if (whole->inverse == 0)
        return INFINITY;
    if (whole->part_count == 0)
        return part_value(medium, whole, omega);
    double complex sum = 0;
    for (uint32_t i = 0; i < whole->part_count; i++)
        if (medium->responses[whole->first_part + i].inverse != 0)
            sum += 1 / part_value(medium, &medium->responses[whole->first_part + i], omega);
    return 1 / sum;
}

static bool are_alike_at(const fq_medium *medium, uint32_t a, uint32_t b, double omega, double tolerance) {
    double complex x = fq_response_value(medium, a, omega), y = fq_response_value(medium, b, omega);
    return cabs(x - y) <= tolerance * fq_lesser(cabs(x), cabs(y));
}

/* Beside each resonance or relaxation of `a`, where even a weak one shows. */
static bool are_alike_at_poles(const fq_medium *medium, uint32_t a, uint32_t b, double tolerance) {
    const fq_response *whole = &medium->responses[a];
    const fq_response *first = whole->part_count ? &medium->responses[whole->first_part] : whole;
    for (const fq_response *part = first; part == first || part < first + whole->part_count; part++)
        for (uint32_t i = 0; i < part->pole_count; i++) {
            const fq_pole *pole = &medium->poles[part->first_pole + i];
            double omega =
                pole->mass > 0 ? sqrt(pole->stiffness / pole->mass) : pole->stiffness / fabs(pole->damping);
            if (omega > 0 && !are_alike_at(medium, a, b, BESIDE * omega, tolerance))
                return false;
        }
    return true;
}

static bool are_alike(const fq_medium *medium, uint32_t a, uint32_t b, double tolerance) {
    if (a == b)
        return true;
    double unit = FQ_C0 / fq_mean_spacing(&medium->domain);
    for (size_t i = 0; i < sizeof SAMPLED / sizeof *SAMPLED; i++)
        if (!are_alike_at(medium, a, b, SAMPLED[i] * unit, tolerance))
            return false;
    return are_alike_at_poles(medium, a, b, tolerance) && are_alike_at_poles(medium, b, a, tolerance);
}

/* A component's nodes, without those past the high walls. */
static fq_range nodes_of(const fq_domain *domain, int component) {
    fq_range nodes = fq_all_nodes(domain);
    for (int a = 0; a < 3; a++)
        if (fq_is_staggered(component, a))
            nodes.high[a] = domain->cells[a];
    return nodes;
}

void fq_medium_layers(const fq_medium *medium, int component, int axis, int64_t *layers) {
    fq_range nodes = nodes_of(&medium->domain, component);
    int count = fq_domain_nodes(&medium->domain, axis);
    for (int node[3] = {0}; node[axis] < count; node[axis]++)
        layers[node[axis]] = fq_medium_response_index(medium, component, node);
    if (medium->response_at[component]) {
        FQ_EACH_NODE(node, nodes) {
            int64_t *layer = &layers[node[axis]];
            if (*layer != FQ_MIXED_LAYER &&
                !are_alike(medium, (uint32_t)*layer, fq_medium_response_index(medium, component, node),
                           ALIKE))
                *layer = FQ_MIXED_LAYER;
        }
    }
    for (size_t i = 0; i < medium->coupling_count; i++)
        for (int end = 0; end < 2; end++)
            if (medium->couplings[i].component[end] == component)
                layers[(medium->couplings[i].node[end][axis] + count) % count] = FQ_MIXED_LAYER;
}

/* Moves a component's node to its image, and returns the image's component. */
static int map_node(const fq_domain *domain, const fq_symmetry *symmetry, int component, int node[3]) {
    int from[3] = {node[0], node[1], node[2]};
    for (int a = 0; a < 3; a++)
        node[symmetry->axes[a]] =
            symmetry->signs[a] > 0 ? from[a] : domain->cells[a] - from[a] - fq_is_staggered(component, a);
    fq_wrap_node(domain, node);
    return component - component % 3 + symmetry->axes[component % 3];
}

/* A number from -1 to 1 that looks random. */
static double scatter(const fq_domain *domain, int component, const int node[3]) {
    return sin(1e3 * sin(1.0 + component + 6.0 * (double)fq_domain_index(domain, node)));
}

double complex fq_coupling_value(const fq_medium *medium, const fq_coupling *coupling, double omega) {
    if (coupling->part[0] == 0)
        return coupling->weight;
    const int32_t *at = coupling->node[0];
    uint32_t whole = fq_medium_response_index(medium, coupling->component[0], (int[]){at[0], at[1], at[2]});
    const fq_response *part = &medium->responses[medium->responses[whole].first_part + coupling->part[0] - 1];
    return coupling->weight / (part->inverse * part_value(medium, part, omega));
}

/* The quadratic form of the couplings is the same for a random field and for its image. */
static bool are_couplings_invariant(const fq_medium *medium, const fq_symmetry *symmetry) {
    const fq_domain *domain = &medium->domain;
    double omega = SAMPLED[1] * FQ_C0 / fq_mean_spacing(domain), squares = 0;
    double complex difference = 0;
    for (size_t i = 0; i < medium->coupling_count; i++) {
        const fq_coupling *coupling = &medium->couplings[i];
        double direct = 1, image = 1;
        for (int end = 0; end < 2; end++) {
            const int32_t *at = coupling->node[end];
            int component = coupling->component[end], node[3] = {at[0], at[1], at[2]};
            fq_wrap_node(domain, node);
            direct *= scatter(domain, component, node);
            int mapped = map_node(domain, symmetry, component, node);
            image *= scatter(domain, mapped, node) * symmetry->signs[component % 3];
        }
        double complex value = fq_coupling_value(medium, coupling, omega);
        difference += value * (direct - image);
        squares += creal(value * conj(value));
    }
    return cabs(difference) <= ALIKE_IN_MIRROR * sqrt(squares);
}

static bool is_axis_invariant(const fq_domain *domain, const fq_symmetry *symmetry, int a) {
    int to = symmetry->axes[a], cells = domain->cells[a];
    if ((a < domain->dimensions) != (to < domain->dimensions) || cells != domain->cells[to] ||
        domain->periodic[a] != domain->periodic[to])
        return false;
    for (int i = 0; i < (domain->nodes[a] || domain->nodes[to] ? cells : 1); i++) {
        double image =
            domain->spacing[to] * fq_cell_width(domain, to, symmetry->signs[a] > 0 ? i : cells - 1 - i);
        if (fabs(domain->spacing[a] * fq_cell_width(domain, a, i) / image - 1) > ALIKE)
            return false;
    }
    for (int b = 0; b < a; b++) {
        double turns = to != a || symmetry->axes[b] != b ? 1 : symmetry->signs[a] - symmetry->signs[b];
        if (fabs(remainder(turns * domain->offset[a][b], domain->cells[b])) > ALIKE)
            return false;
    }
    return true;
}

bool fq_medium_is_invariant(const fq_medium *medium, const fq_symmetry *symmetry) {
    const fq_domain *domain = &medium->domain;
    for (int a = 0; a < 3; a++)
        if (!is_axis_invariant(domain, symmetry, a))
            return false;
    for (int component = 0; component < FQ_COMPONENTS; component++) {
        fq_range nodes = nodes_of(domain, component);
        int mapped = map_node(domain, symmetry, component, (int[3]){0});
        if (!medium->response_at[component] && !medium->response_at[mapped])
            nodes = (fq_range){{0}, {1, 1, 1}};
        FQ_EACH_NODE(node, nodes) {
            int image[3] = {node[0], node[1], node[2]};
            map_node(domain, symmetry, component, image);
            if (!are_alike(medium, fq_medium_response_index(medium, component, node),
                           fq_medium_response_index(medium, mapped, image), ALIKE_IN_MIRROR))
                return false;
        }
    }
    return are_couplings_invariant(medium, symmetry);
}
