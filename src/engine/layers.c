/* The profiles of PML, absorbers and PMC walls along each axis. */
#include "engine/builder.h"

#include "base/constants.h"

#include <math.h>
#include <stdlib.h>

/* Loss rises as depth^GRADING. */
static const double GRADING = 3;
/* Nepers that a normal wave loses per cell of PML, on average: the usual optimum for a polynomial profile. */
static const double PML_NEPERS_PER_CELL = 0.8;
/* The PML's frequency shift, in radians per cell that light travels. It keeps static fields from drifting,
 * and weakens the layer only for wavelengths beyond 10^4 cells. */
static const double PML_SHIFT = 1e-4;
/* Nepers that a normal wave in vacuum loses on its way through an absorber: 100 dB there and back. */
static const double ABSORBER_NEPERS = 5.76;
/* A speed within some tens of percent is good enough for a PML. */
enum { BAND_SAMPLES = 16 };

/* The integral between two depths of a profile whose integral over the layer is 1. */
static double profile(double near, double far, double thickness) {
    return pow(fmax(far, 0) / thickness, GRADING + 1) - pow(fmax(near, 0) / thickness, GRADING + 1);
}

/* The largest |1 / eps| at infinite frequency and over the band, if one is known. Poles below the band lower
 * eps, and so make waves faster. The parts of a series node are also found in the nodes on either side. */
static double peak_inverse(const fq_builder *builder, const fq_response *response) {
    const double *band = builder->engine->band;
    double peak = response->inverse;
    for (int i = 0; peak > 0 && response->pole_count > 0 && band[1] > 0 && i < BAND_SAMPLES; i++) {
        const double omega = 2 * FQ_PI * (band[0] + (band[1] - band[0]) * (i + 0.5) / BAND_SAMPLES);
        double complex eps = fq_complex(1 / response->inverse, -response->rate / omega);
        for (uint32_t p = 0; p < response->pole_count; p++) {
            const fq_pole *pole = &builder->medium->poles[response->first_pole + p];
            eps += pole->strength /
                   fq_complex(pole->stiffness - omega * omega * pole->mass, omega * pole->damping);
        }
        peak = fmax(peak, 1 / cabs(eps));
    }
    return peak;
}

static double largest_inverse(const fq_builder *builder, int component, int axis, int index) {
    const fq_medium *medium = builder->medium;
    if (!medium->response_at[component])
        return peak_inverse(builder, &medium->responses[medium->uniform[component]]);
    int node[3], second = (axis + 1) % 3, third = (axis + 2) % 3;
    const fq_response *last = NULL;
    double largest = 0;
    node[axis] = index;
    for (node[third] = 0; node[third] < medium->domain.cells[third]; node[third]++) {
        for (node[second] = 0; node[second] < medium->domain.cells[second]; node[second]++) {
            const fq_response *response = fq_node_response(medium, component, node);
            largest = response == last ? largest : fmax(largest, peak_inverse(builder, response));
            last = response;
        }
    }
    return largest;
}

/* The speed of the fastest material in a plane, over c. A stretch must not vary across its face, so it is set
 * for the waves that it damps least. */
static double fastest_speed(const fq_builder *builder, int axis, int index) {
    double largest[2] = {0, 0};
    for (int component = 0; component < FQ_COMPONENTS; component++)
        if (builder->medium->domain.active[component])
            largest[component / 3] =
                fmax(largest[component / 3], largest_inverse(builder, component, axis, index));
    double speed = sqrt(largest[0] * largest[1]);
    return speed > 0 && speed < 1 ? speed : 1;
}

static bool allocate(double *arrays[2], int count) {
    for (int half = 0; half < 2; half++)
        if (!arrays[half] && !(arrays[half] = calloc(count, sizeof(double))))
            return false;
    return true;
}

/* The grid coordinate of a place that is counted in half cells. */
static double half_position(const fq_domain *domain, int axis, int halves) {
    int below = (halves + 2) / 2 - 1;
    return (fq_node_position(domain, axis, below) + fq_node_position(domain, axis, halves - below)) / 2;
}

/* With s = 1 + sigma / (shift + j w), a derivative d becomes d / s = d + psi, and psi follows a recursion. A
 * PML's profile runs over the indices, so that the imaginary parts of the cells' complex widths rise smoothly
 * on any grading. An absorber is a material, and its profile runs over true depth. */
static void add_layer(fq_builder *builder, int axis, int end) {
    const fq_face *face = &builder->engine->space.faces[axis][end];
    const fq_domain *domain = &builder->medium->domain;
    fq_axis_layers *layers = &builder->layers[axis];
    const int cells = domain->cells[axis], inner = end ? cells - face->cells : face->cells,
              outward = end ? 1 : -1;
    const double start = fq_node_position(domain, axis, inner), thickness = end ? cells - start : start;
    double courant = FQ_C0 * builder->engine->dt / domain->spacing[axis];
    double speed = fastest_speed(builder, axis, end ? cells - 1 - face->cells / 2 : face->cells / 2);
    double shift = PML_SHIFT * speed * courant * (face->cells / thickness);
    for (int half = 0; half < 2; half++) {
        for (int i = 0; i <= cells; i++) {
            double depth = outward * (i + 0.5 * half - inner);
            if (depth <= 0)
                continue;
            double cells_per_step = courant / fq_node_width(domain, half, axis, i);
            if (face->kind == FQ_FACE_ABSORBER) {
                double near = outward * (half_position(domain, axis, 2 * i + half - outward) - start);
                double far = outward * (half_position(domain, axis, 2 * i + half + outward) - start);
                layers->loss[half][i] = ABSORBER_NEPERS * (cells_per_step * profile(near, far, thickness));
                continue;
            }
            double share = cells_per_step * profile(depth - 0.5, depth + 0.5, face->cells);
            double sigma = PML_NEPERS_PER_CELL * face->cells * speed * share;
            layers->decay[half][i] = exp(-(sigma + shift));
            layers->stretch[half][i] = sigma / (sigma + shift) * expm1(-(sigma + shift));
        }
    }
}

static bool add_face(fq_builder *builder, int axis, int end) {
    const fq_face *face = &builder->engine->space.faces[axis][end];
    fq_axis_layers *layers = &builder->layers[axis];
    int cells = builder->medium->domain.cells[axis];
    if (face->cells == 0 && face->kind != FQ_FACE_PMC)
        return true;
    if (face->kind == FQ_FACE_ABSORBER
            ? !allocate(layers->loss, cells + 1)
            : !allocate(layers->decay, cells + 1) || !allocate(layers->stretch, cells + 1))
        return false;
    /* Tangential H is odd about a PMC wall. The plain update sees zero beyond it, so the difference doubles.
     */
    if (face->kind == FQ_FACE_PMC)
        layers->stretch[0][end ? cells : 0] = 1;
    else
        add_layer(builder, axis, end);
    return true;
}

bool fq_build_layers(fq_builder *builder) {
    for (int axis = 0; axis < builder->medium->domain.dimensions; axis++)
        if (!add_face(builder, axis, 0) || !add_face(builder, axis, 1))
            return false;
    return true;
}

void fq_free_layers(fq_builder *builder) {
    for (int axis = 0; axis < 3; axis++) {
        for (int half = 0; half < 2; half++) {
            free(builder->layers[axis].loss[half]);
            free(builder->layers[axis].decay[half]);
            free(builder->layers[axis].stretch[half]);
        }
    }
}
