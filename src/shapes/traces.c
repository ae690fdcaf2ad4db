/* Each plane of each solid is cut at the others, and a piece is kept if it has metal on just one side. */
#include "shapes/traces.h"

enum { MOST_SOLIDS = 8, MOST_PLANES = MOST_SOLIDS * FQ_MAX_PLANES };
/* How far to each side of a piece the material is probed: more than rounding leaves between solids that
 * touch. */
static const double PROBED = FQ_CONTACT / 2;
/* Shorter pieces are the ends of sheets. */
static const double SHORTEST = 5 * FQ_THIN;

/* Points count from the centre of the face, and a and b are its axes. */
typedef struct section {
    const fq_stack *stack;
    fq_box face;
    int a, b;
    /* Those that cut it, the topmost first, and then the one that covers it. */
    const fq_solid *solids[MOST_SOLIDS + 1];
    fq_surface surfaces[MOST_SOLIDS];
    int solid_count, plane_count;
    /* Scaled so that the part of the normal in the face has length 1. */
    fq_plane planes[MOST_PLANES];
    bool is_curved[MOST_PLANES];
} section;

static void add_planes(section *s, const fq_surface *surface) {
    for (const fq_plane *plane = surface->planes; plane < surface->planes + surface->count; plane++) {
        const double *n = plane->normal, norm = hypot(n[s->a], n[s->b]);
        if (norm < FQ_THIN)
            continue;
        s->is_curved[s->plane_count] = surface->is_curved;
        s->planes[s->plane_count++] =
            (fq_plane){{n[0] / norm, n[1] / norm, n[2] / norm}, plane->offset / norm};
    }
}

static void find_cuts(section *s) {
    const fq_stack *stack = s->stack;
    fq_box box = s->face;
    for (int a = 0; a < 3; a++)
        box.half[a] =
            a < stack->scene->domain.dimensions && box.half[a] > 0 ? box.half[a] + 3 * FQ_CONTACT : 0;
    size_t i = 0;
    for (; i + 1 < stack->count && s->solid_count < MOST_SOLIDS; i++) {
        fq_relation relation =
            fq_solid_meet(stack->scene, stack->solids[i], &box, &s->surfaces[s->solid_count]);
        if (relation == FQ_INSIDE)
            break;
        if (relation == FQ_CUT) {
            add_planes(s, &s->surfaces[s->solid_count]);
            s->solids[s->solid_count++] = stack->solids[i];
        }
    }
    s->solids[s->solid_count] = stack->solids[i];
}

/* By the planes, not by the curved surfaces that they stand for. */
static const fq_solid *solid_at(const section *s, const double point[3]) {
    const double *center = s->face.center,
                 place[3] = {center[0] + point[0], center[1] + point[1], center[2] + point[2]};
    for (int i = 0; i < s->solid_count; i++) {
        bool holds = true;
        for (int k = 0; k < s->surfaces[i].convex_count; k++)
            holds &= fq_dot(s->surfaces[i].planes[k].normal, point) <= s->surfaces[i].planes[k].offset;
        if (holds && (!s->solids[i]->shape->vertex_count || fq_polygon_holds(s->solids[i], place)))
            return s->solids[i];
    }
    return s->solids[s->solid_count];
}

/* The point at a distance along a plane's line, and at a height above it. */
static void locate(const section *s, const fq_plane *plane, double along, double height, double point[3]) {
    point[3 - s->a - s->b] = 0;
    point[s->a] = plane->normal[s->a] * (plane->offset + height) - plane->normal[s->b] * along;
    point[s->b] = plane->normal[s->b] * (plane->offset + height) + plane->normal[s->a] * along;
}

static bool is_within(const section *s, const double point[3]) {
    return fabs(point[s->a]) <= s->face.half[s->a] && fabs(point[s->b]) <= s->face.half[s->b];
}

static bool lies_on_earlier_plane(const section *s, int index, const double point[3]) {
    const double *n = s->planes[index].normal;
    for (const fq_plane *other = s->planes; other < s->planes + index; other++)
        if (fabs(fq_dot(other->normal, point) - other->offset) < PROBED &&
            fabs(other->normal[s->a] * n[s->b] - other->normal[s->b] * n[s->a]) < FQ_THIN)
            return true;
    return false;
}

static bool make_trace(const section *s, int index, double from, double to, fq_trace *trace) {
    const fq_plane *plane = &s->planes[index];
    const double *spacing = s->stack->scene->domain.spacing;
    double point[3];
    const fq_solid *sides[2];
    for (int above = 0; above < 2; above++) {
        locate(s, plane, (from + to) / 2, above ? PROBED : -PROBED, point);
        sides[above] = solid_at(s, point);
    }
    bool is_above = fq_kind_of(s->stack, sides[1]) == FQ_METAL;
    double outward = is_above ? -1 : 1;
    locate(s, plane, (from + to) / 2, outward * 2 * FQ_CONTACT, point);
    if (is_above == (fq_kind_of(s->stack, sides[0]) == FQ_METAL) || !is_within(s, point))
        return false;
    locate(s, plane, (from + to) / 2, 0, point);
    double n[3] = {plane->normal[0] / spacing[0], plane->normal[1] / spacing[1],
                   plane->normal[2] / spacing[2]};
    *trace = (fq_trace){.solid = sides[is_above],
                        .is_curved = s->is_curved[index],
                        .length = (to - from) * hypot(plane->normal[s->b] * spacing[s->a],
                                                      plane->normal[s->a] * spacing[s->b])};
    for (int a = 0; a < 3; a++) {
        trace->middle[a] = s->face.center[a] + point[a];
        trace->normal[a] = outward * n[a] / sqrt(fq_dot(n, n));
    }
    return !lies_on_earlier_plane(s, index, point);
}

/* The first distance along a line, past `from`, at which another one crosses it; at most `end`. */
static double next_crossing(const section *s, const double origin[3], const double direction[3], double from,
                            double end) {
    for (const fq_plane *other = s->planes; other < s->planes + s->plane_count; other++) {
        double slope = fq_dot(other->normal, direction);
        double at = fabs(slope) > FQ_THIN ? (other->offset - fq_dot(other->normal, origin)) / slope : end;
        end = at > from + FQ_ROUNDING ? fq_lesser(end, at) : end;
    }
    return end;
}

static void trace_plane(const section *s, int index, fq_trace *traces, int *count) {
    const fq_plane *plane = &s->planes[index];
    double origin[3], direction[3], from = -INFINITY, end = INFINITY;
    locate(s, plane, 0, 0, origin);
    locate(s, plane, 1, -plane->offset, direction);
    for (int a = 0; a < 3; a++)
        if (fabs(direction[a]) > FQ_ROUNDING) {
            from = fq_greater(from, -origin[a] / direction[a] - s->face.half[a] / fabs(direction[a]));
            end = fq_lesser(end, -origin[a] / direction[a] + s->face.half[a] / fabs(direction[a]));
        }
    while (from < end && *count < FQ_MAX_TRACES) {
        double to = next_crossing(s, origin, direction, from, end);
        *count += to - from > SHORTEST && make_trace(s, index, from, to, &traces[*count]);
        from = to;
    }
}

int fq_trace_metal(const fq_stack *stack, fq_box face, int axis, fq_trace traces[FQ_MAX_TRACES]) {
    section s;
    s.stack = stack;
    s.face = face;
    s.a = (axis + 1) % 3;
    s.b = (axis + 2) % 3;
    s.solid_count = s.plane_count = 0;
    for (int a = stack->scene->domain.dimensions; a < 3; a++)
        s.face.center[a] = 0;
    find_cuts(&s);
    int count = 0;
    for (int i = 0; i < s.plane_count; i++)
        trace_plane(&s, i, traces, &count);
    return count;
}
