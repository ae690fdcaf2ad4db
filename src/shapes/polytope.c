#include "shapes/polytope.h"

#include "shapes/box.h"

#include <string.h>

/* Vertices this near a plane, as a share of the range of gradient . x, make no sliver. */
static const double SLIVER = 1e-10;

void fq_polytope_cube(fq_polytope *cube) {
    cube->count = 8;
    for (int v = 0; v < 8; v++) {
        bool is_mirrored = (v ^ v >> 1 ^ v >> 2) & 1;
        for (int a = 0; a < 3; a++) {
            cube->points[v][a] = v >> a & 1 ? 1 : -1;
            cube->next[v][is_mirrored ? 2 - a : a] = (unsigned char)(v ^ 1 << a);
        }
    }
}

/* The slot by which a walk round a face leaves `vertex`, having come from `previous`. */
static int onward(const fq_polytope *polytope, int previous, int vertex) {
    const unsigned char *next = polytope->next[vertex];
    return next[0] == previous ? 1 : next[1] == previous ? 2 : 0;
}

/* Links the new vertices, from `first` on, into the new face: each leads round an old face to the next. */
static void close_cut(fq_polytope *part, int first) {
    for (int start = first; start < part->count; start++) {
        int previous = start, vertex = part->next[start][0];
        while (vertex < first) {
            int following = part->next[vertex][onward(part, previous, vertex)];
            previous = vertex;
            vertex = following;
        }
        part->next[start][2] = (unsigned char)vertex;
        part->next[vertex][1] = (unsigned char)start;
    }
}

static bool keep_side(const fq_polytope *whole, const double *height, bool is_above, fq_polytope *part) {
    int renamed[FQ_MAX_VERTICES], kept = 0;
    for (int v = 0; v < whole->count; v++)
        renamed[v] = (height[v] > 0) == is_above ? kept++ : -1;
    part->count = kept;
    for (int v = 0; v < whole->count; v++) {
        if (renamed[v] < 0)
            continue;
        memcpy(part->points[renamed[v]], whole->points[v], sizeof whole->points[v]);
        for (int slot = 0; slot < 3; slot++) {
            int far = whole->next[v][slot], end = renamed[far];
            if (end < 0) {
                if (part->count == FQ_MAX_VERTICES)
                    return false;
                end = part->count++;
                double t = height[v] / (height[v] - height[far]);
                for (int a = 0; a < 3; a++)
                    part->points[end][a] =
                        whole->points[v][a] + t * (whole->points[far][a] - whole->points[v][a]);
                part->next[end][0] = (unsigned char)renamed[v];
            }
            part->next[renamed[v]][slot] = (unsigned char)end;
        }
    }
    close_cut(part, kept);
    return true;
}

void fq_polytope_split(const fq_polytope *whole, const double gradient[3], double offset, fq_polytope *below,
                       fq_polytope *above) {
    double height[FQ_MAX_VERTICES], lowest = INFINITY, highest = -INFINITY;
    for (int v = 0; v < whole->count; v++) {
        height[v] = fq_dot(gradient, whole->points[v]) - offset;
        lowest = fq_lesser(lowest, height[v]);
        highest = fq_greater(highest, height[v]);
    }
    double sliver = SLIVER * (fabs(gradient[0]) + fabs(gradient[1]) + fabs(gradient[2]));
    if (lowest < -sliver && highest > sliver && keep_side(whole, height, false, below) &&
        keep_side(whole, height, true, above))
        return;
    fq_polytope *all = lowest + highest > 0 ? above : below;
    below->count = above->count = 0;
    all->count = whole->count;
    memcpy(all->points, whole->points, whole->count * sizeof whole->points[0]);
    memcpy(all->next, whole->next, whole->count * sizeof whole->next[0]);
}

/* Sums the pyramids from `apex` over a fan of triangles on each face, or on the face whose vertices are
 * `chosen`. */
static double sum_pyramids(const fq_polytope *polytope, const double apex[3], const bool *chosen) {
    bool walked[FQ_MAX_VERTICES][3] = {{false}};
    double sum = 0;
    for (int edge = 0; edge < 3 * polytope->count; edge++) {
        if (walked[edge / 3][edge % 3] || (chosen && !chosen[edge / 3]))
            continue;
        const double *first = polytope->points[edge / 3];
        double p[3] = {first[0] - apex[0], first[1] - apex[1], first[2] - apex[2]}, area[3] = {0};
        bool counts = true;
        for (int vertex = edge / 3, slot = edge % 3; !walked[vertex][slot];) {
            walked[vertex][slot] = true;
            counts &= !chosen || chosen[vertex];
            int following = polytope->next[vertex][slot];
            const double *q = polytope->points[vertex], *r = polytope->points[following];
            area[0] += q[1] * r[2] - q[2] * r[1];
            area[1] += q[2] * r[0] - q[0] * r[2];
            area[2] += q[0] * r[1] - q[1] * r[0];
            slot = onward(polytope, vertex, following);
            vertex = following;
        }
        sum += counts ? fq_dot(p, area) : 0;
    }
    return fabs(sum) / 48;
}

double fq_polytope_fraction(const fq_polytope *polytope) {
    return sum_pyramids(polytope, (double[3]){0}, NULL);
}

/* A pyramid on the face whose apex lies 1 lower in gradient . x has a third of the rate as its share. */
double fq_polytope_face(const fq_polytope *polytope, const double gradient[3], double offset) {
    double near = 10 * SLIVER * (fabs(gradient[0]) + fabs(gradient[1]) + fabs(gradient[2])), side = 0;
    bool is_on[FQ_MAX_VERTICES];
    int count = 0;
    for (int v = 0; v < polytope->count; v++) {
        double height = fq_dot(gradient, polytope->points[v]) - offset;
        count += is_on[v] = fabs(height) <= near;
        side -= height;
    }
    if (count < 3)
        return 0;
    double along = (offset - 1) / fq_dot(gradient, gradient);
    return copysign(
        3 * sum_pyramids(polytope, (double[]){along * gradient[0], along * gradient[1], along * gradient[2]},
                         is_on),
        side);
}

void fq_polytope_middle(const fq_polytope *polytope, double middle[3]) {
    for (int a = 0; a < 3; a++) {
        middle[a] = 0;
        for (int v = 0; v < polytope->count; v++)
            middle[a] += polytope->points[v][a];
        middle[a] /= polytope->count;
    }
}

static double cubed(double x) {
    return x > 0 ? x * x * x : 0;
}

/* With sorted slopes a <= b <= c, the volume is a cubic in pieces of the height above the lowest corner. The
 * pieces are written so that none divides a large number by a small slope. */
double fq_cube_fraction(const double gradient[3], double offset) {
    double x = fabs(gradient[0]), y = fabs(gradient[1]), z = fabs(gradient[2]);
    double a = fq_lesser(x, fq_lesser(y, z)), c = fq_greater(x, fq_greater(y, z));
    double b = fq_clamp(z, fq_lesser(x, y), fq_greater(x, y));
    double height = (x + y + z - fabs(offset)) / 2, smaller;
    if (height <= 0)
        smaller = 0;
    else if (height >= a + b)
        smaller = (height - (a + b) / 2) / c;
    else if (height < a)
        smaller = cubed(height) / (6 * a * b * c);
    else
        smaller = (height * (height - a) + a * a / 3) / (2 * b * c) -
                  (height > b ? (cubed(height - b) + cubed(height - c)) / (6 * a * b * c) : 0);
    return offset < 0 ? smaller : 1 - smaller;
}
