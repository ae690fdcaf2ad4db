/* A corner is where two surfaces cross, with metal in just one of the four angles between them. */
#include "shapes/corners.h"

enum { MOST_LINES = 24 };
/* Surfaces that meet at less than this sine make no corner worth the name. */
static const double LEAST_SINE = 0.2;
/* How far from a crossing the angles are probed: well within the thickness of a sheet. */
static const double PROBED = FQ_THIN / 5;
/* Curved surfaces are measured again in boxes of these half sizes round the crossing. */
static const double CLOSER[] = {0.3, 0.02, 5e-4};

/* A surface's trace: normal . x = offset, in grid coordinates. */
typedef struct line {
    const fq_solid *solid;
    double normal[3], offset;
    bool is_curved;
} line;

typedef struct section {
    const fq_stack *stack;
    int a, b;
} section;

static fq_box square_about(const section *s, const double point[3], double half) {
    fq_box box = {{point[0], point[1], point[2]}, {0}};
    box.half[s->a] = box.half[s->b] = half;
    return box;
}

/* Appends a solid's traces in a box. */
static fq_relation trace(const section *s, const fq_solid *solid, const fq_box *box, line *lines,
                         int *count) {
    fq_surface surface;
    fq_relation relation = fq_solid_meet(s->stack->scene, solid, box, &surface);
    for (int i = 0; relation == FQ_CUT && i < surface.count && *count < MOST_LINES; i++) {
        const double *n = surface.planes[i].normal;
        lines[(*count)++] = (line){
            solid, {n[0], n[1], n[2]}, surface.planes[i].offset + fq_dot(n, box->center), surface.is_curved};
    }
    return relation;
}

/* Moves a point of the section to the crossing. */
static bool cross(const section *s, const line pair[2], double point[3]) {
    const double *m = pair[0].normal, *n = pair[1].normal;
    double determinant = m[s->a] * n[s->b] - m[s->b] * n[s->a];
    if (fabs(determinant) <= LEAST_SINE * hypot(m[s->a], m[s->b]) * hypot(n[s->a], n[s->b]))
        return false;
    double p = pair[0].offset - fq_dot(m, point), q = pair[1].offset - fq_dot(n, point);
    point[s->a] += (p * n[s->b] - q * m[s->b]) / determinant;
    point[s->b] += (q * m[s->a] - p * n[s->a]) / determinant;
    return true;
}

static bool measure_again(const section *s, const fq_box *box, line *old) {
    line lines[MOST_LINES], best = *old;
    int count = 0;
    double least = INFINITY;
    trace(s, old->solid, box, lines, &count);
    for (const line *l = lines; l < lines + count; l++) {
        double distance =
            1 - fq_dot(l->normal, old->normal) + fabs(l->offset - fq_dot(l->normal, box->center));
        if (distance < least) {
            least = distance;
            best = *l;
        }
    }
    *old = best;
    return count > 0;
}

static bool locate(const section *s, line pair[2], double point[3]) {
    if (!cross(s, pair, point))
        return false;
    for (size_t i = 0; i < sizeof CLOSER / sizeof *CLOSER && (pair[0].is_curved || pair[1].is_curved); i++) {
        fq_box box = square_about(s, point, CLOSER[i]);
        if (!measure_again(s, &box, &pair[0]) || !measure_again(s, &box, &pair[1]) || !cross(s, pair, point))
            return false;
    }
    return true;
}

/* 3 if an angle is all metal, and 0 if it has none. */
static int probe_angle(const section *s, const double point[3], const double from[2], const double to[2]) {
    int count = 0;
    for (int i = 0; i < 3; i++) {
        double t = (2 * i + 1) / 6.0, probe[3] = {point[0], point[1], point[2]};
        probe[s->a] += PROBED * (from[0] + t * (to[0] - from[0]));
        probe[s->b] += PROBED * (from[1] + t * (to[1] - from[1]));
        count += fq_kind_of(s->stack, fq_stack_top(s->stack, probe)) == FQ_METAL;
    }
    return count;
}

static bool find_sides(const section *s, const line pair[2], fq_corner *corner) {
    /* The four rays from the crossing, anticlockwise. */
    double rays[4][2];
    for (int i = 0; i < 2; i++) {
        const double *n = pair[i].normal;
        double norm = hypot(n[s->a], n[s->b]);
        if (i == 1 && rays[0][0] * n[s->a] + rays[0][1] * n[s->b] < 0)
            norm = -norm;
        rays[i + 2][0] = -(rays[i][0] = -n[s->b] / norm);
        rays[i + 2][1] = -(rays[i][1] = n[s->a] / norm);
    }
    int total = 0, full = -1;
    for (int i = 0; i < 4; i++) {
        int count = probe_angle(s, corner->point, rays[i], rays[(i + 1) % 4]);
        total += count;
        full = count == 3 ? i : full;
    }
    for (int k = 0; k < 4 && full >= 0; k++)
        corner->sides[k / 2][k % 2] = rays[(full + k / 2) % 4][k % 2];
    return total == 3 && full >= 0;
}

static void find_tangent(const line pair[2], fq_corner *corner) {
    const double *m = pair[0].normal, *n = pair[1].normal;
    for (int a = 0, b = 1, c = 2; a < 3; b = c, c = a++)
        corner->tangent[a] = pow(m[b] * n[c] - m[c] * n[b], 2) / (1 - pow(fq_dot(m, n), 2));
    corner->is_curved = pair[0].is_curved || pair[1].is_curved;
}

/* Each corner belongs to one square, and one on a closed wall to none. */
static bool is_new(const section *s, const double low[3], const fq_corner *corners, int count) {
    const fq_domain *domain = &s->stack->scene->domain;
    const double *point = corners[count].point;
    for (int i = 0; i < 2; i++) {
        int axis = i ? s->b : s->a;
        if (floor(fq_index_of(domain, axis, point[axis] + FQ_CONTACT)) != low[axis] ||
            (!domain->periodic[axis] &&
             (point[axis] < FQ_CONTACT || point[axis] > domain->cells[axis] - FQ_CONTACT)))
            return false;
    }
    for (int i = 0; i < count; i++)
        if (fabs(corners[i].point[s->a] - point[s->a]) + fabs(corners[i].point[s->b] - point[s->b]) < PROBED)
            return false;
    return true;
}

int fq_find_corners(const fq_stack *stack, int normal, const double low[3],
                    fq_corner corners[FQ_MAX_CORNERS]) {
    section s = {stack, (normal + 1) % 3, (normal + 2) % 3};
    fq_box box = square_about(&s, low, 0.6);
    box.center[s.a] += 0.5;
    box.center[s.b] += 0.5;
    box = fq_place_box(&stack->scene->domain, box);
    line lines[MOST_LINES];
    int line_count = 0, count = 0;
    for (size_t i = 0; trace(&s, stack->solids[i], &box, lines, &line_count) != FQ_INSIDE;)
        if (++i == stack->count)
            break;
    for (int i = 0; i < line_count; i++)
        for (int j = 0; j < i && count < FQ_MAX_CORNERS; j++) {
            fq_corner *corner = &corners[count];
            line pair[2] = {lines[i], lines[j]};
            *corner = (fq_corner){.point = {box.center[0], box.center[1], box.center[2]}};
            if (locate(&s, pair, corner->point) && is_new(&s, low, corners, count) &&
                find_sides(&s, pair, corner)) {
                find_tangent(pair, corner);
                count++;
            }
        }
    return count;
}
