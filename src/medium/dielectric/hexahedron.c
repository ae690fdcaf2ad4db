#include "medium/dielectric/hexahedron.h"

/* A smaller one counts as this, which bounds its frequencies. A cube's corner on a node leaves 1 / 8. */
static const double LEAST_VOLUME = 0.12;

/* The trilinear map at u, and its slopes. */
static void interpolate(const double shifts[FQ_CORNERS][3], const double u[3], double point[3],
                        double slopes[3][3]) {
    for (int i = 0; i < 3; i++) {
        point[i] = u[i];
        for (int a = 0; a < 3; a++)
            slopes[a][i] = a == i;
    }
    for (int corner = 0; corner < FQ_CORNERS; corner++) {
        double signs[3], weights[3];
        for (int a = 0; a < 3; a++) {
            signs[a] = corner >> a & 1 ? 1 : -1;
            weights[a] = 0.5 + signs[a] * u[a];
        }
        for (int i = 0; i < 3; i++) {
            point[i] += shifts[corner][i] * weights[0] * weights[1] * weights[2];
            for (int a = 0; a < 3; a++)
                slopes[a][i] += shifts[corner][i] * signs[a] * weights[(a + 1) % 3] * weights[(a + 2) % 3];
        }
    }
}

/* The centroid, by Gauss's rule of two points, moved along the cell's axes as the vertex is. Returns the
 * volume. */
static double find_centre(const double shifts[FQ_CORNERS][3], const double vertex[3], double centre[3]) {
    double middle[3], axes[3][3], moment[3] = {0}, volume = 0;
    interpolate(shifts, (double[3]){0}, middle, axes);
    for (int k = 0; k < FQ_CORNERS; k++) {
        double u[3], point[3], slopes[3][3], normal[3];
        for (int a = 0; a < 3; a++)
            u[a] = (k >> a & 1 ? 1 : -1) / sqrt(12);
        interpolate(shifts, u, point, slopes);
        fq_cross(slopes[0], slopes[1], normal);
        double weight = fq_dot(normal, slopes[2]) / FQ_CORNERS;
        volume += weight;
        for (int i = 0; i < 3; i++)
            moment[i] += weight * (point[i] - middle[i]);
    }
    for (int i = 0; i < 3; i++)
        centre[i] = middle[i] + moment[i] / fq_greater(volume, LEAST_VOLUME) + vertex[0] * axes[0][i] +
                    vertex[1] * axes[1][i] + vertex[2] * axes[2][i];
    return volume;
}

/* A face is m + a u + b v + d u v. Its vector area is A = a x b, and its centroid is
 * m + (a (a x d) . A + b (d x b) . A) / (12 A . A). Returns its middle's coordinate along its own axis. */
static double measure_face(const double shifts[FQ_CORNERS][3], const double vertex[3], int face,
                           double point[3], double area[3]) {
    int axis = face / 2, along[2] = {(axis + 1) % 3, (axis + 2) % 3}, low = face % 2 << axis;
    double u[3] = {0}, slopes[3][3], twist[3], turned[2][3];
    u[axis] = face % 2 - 0.5;
    interpolate(shifts, u, point, slopes);
    for (int i = 0; i < 3; i++)
        twist[i] = shifts[low][i] - shifts[low | 1 << along[0]][i] - shifts[low | 1 << along[1]][i] +
                   shifts[low | 1 << along[0] | 1 << along[1]][i];
    fq_cross(slopes[along[0]], slopes[along[1]], area);
    fq_cross(slopes[along[0]], twist, turned[0]);
    fq_cross(twist, slopes[along[1]], turned[1]);
    double middle = point[axis], square = fq_greater(fq_dot(area, area), FQ_ROUNDING);
    for (int k = 0; k < 2; k++) {
        double distance = fq_clamp(fq_dot(turned[k], area) / (12 * square), -0.5, 0.5) + vertex[along[k]];
        for (int i = 0; i < 3; i++)
            point[i] += distance * slopes[along[k]][i];
    }
    return middle;
}

/* What is left of the fluxes when the constant field that fits them best, by the weights k_f, is taken off.
 */
static void find_excess(fq_hexahedron *h, double areas[FQ_FACES][3]) {
    fq_tensor squares = fq_scalar_tensor(FQ_ROUNDING * FQ_THIN);
    for (int f = 0; f < FQ_FACES; f++)
        for (int i = 0; i < 9; i++)
            squares.at[i / 3][i % 3] += h->stiffness[f] * areas[f][i / 3] * areas[f][i % 3];
    fq_tensor inverse = fq_tensor_inverse(&squares);
    for (int f = 0; f < FQ_FACES; f++) {
        double image[3] = {fq_dot(inverse.at[0], areas[f]), fq_dot(inverse.at[1], areas[f]),
                           fq_dot(inverse.at[2], areas[f])};
        for (int g = 0; g < FQ_FACES; g++)
            h->excess[f][g] = (f == g) - h->stiffness[g] * fq_dot(image, areas[g]);
    }
}

/* The symmetric part of sum(s_f R_f A_f') takes the place of V. It is V times the identity if the faces are
 * flat, and keeps the voltages of a constant field exact if they are twisted. */
void fq_hexahedron_init(fq_hexahedron *h, const double shifts[FQ_CORNERS][3], const double vertex[3]) {
    double centre[3], arms[FQ_FACES][3], areas[FQ_FACES][3], middles[FQ_FACES], lengths[FQ_FACES];
    fq_tensor volume = {{{0}}};
    h->volume = find_centre(shifts, vertex, centre);
    h->skew = 0;
    for (int k = 0; k < FQ_CORNERS; k++)
        for (int other = 0; other < k; other++)
            for (int a = 0; a < 3; a++)
                if (!((k ^ other) >> a & 1))
                    h->skew = fq_greater(h->skew, fabs(shifts[k][a] - shifts[other][a]));
    for (int f = 0; f < FQ_FACES; f++) {
        middles[f] = measure_face(shifts, vertex, f, arms[f], areas[f]);
        for (int i = 0; i < 3; i++)
            arms[f][i] = (arms[f][i] - centre[i]) * (f % 2 ? 1 : -1);
        lengths[f] = fq_greater(arms[f][f / 2], LEAST_VOLUME / 2);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                volume.at[i][j] += (arms[f][i] * areas[f][j] + arms[f][j] * areas[f][i]) / 2;
    }
    fq_tensor root = fq_tensor_inverse_root(&volume, LEAST_VOLUME);
    for (int f = 0; f < FQ_FACES; f++) {
        h->stiffness[f] = lengths[f] * (lengths[f] + lengths[f ^ 1]) / fq_greater(h->volume, LEAST_VOLUME);
        h->box.center[f / 2] = (middles[f] + middles[f ^ 1]) / 2;
        h->box.half[f / 2] = fabs(middles[f] - middles[f ^ 1]) / 2;
        for (int i = 0; i < 3; i++)
            h->arms[f][i] = fq_dot(root.at[i], arms[f]);
    }
    find_excess(h, areas);
}

void fq_hexahedron_matrix(const fq_hexahedron *h, const fq_tensor *g, double firmness,
                          double matrix[FQ_FACES][FQ_FACES]) {
    for (int i = 0; i < FQ_FACES; i++) {
        double image[3] = {fq_dot(g->at[0], h->arms[i]), fq_dot(g->at[1], h->arms[i]),
                           fq_dot(g->at[2], h->arms[i])};
        for (int j = 0; j <= i; j++) {
            double sum = fq_dot(image, h->arms[j]);
            for (int f = 0; f < FQ_FACES; f++)
                sum += firmness * h->stiffness[f] * g->at[f / 2][f / 2] * h->excess[f][i] * h->excess[f][j];
            matrix[i][j] = matrix[j][i] = sum;
        }
    }
}
