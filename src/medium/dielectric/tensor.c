#include "medium/dielectric/tensor.h"

#include "shapes/box.h"

enum { MOST_ROTATIONS = 30 };

fq_tensor fq_tensor_inverse(const fq_tensor *t) {
    const double(*m)[3] = t->at;
    fq_tensor result = {{
        {m[1][1] * m[2][2] - m[1][2] * m[2][1], m[0][2] * m[2][1] - m[0][1] * m[2][2],
         m[0][1] * m[1][2] - m[0][2] * m[1][1]},
        {m[1][2] * m[2][0] - m[1][0] * m[2][2], m[0][0] * m[2][2] - m[0][2] * m[2][0],
         m[0][2] * m[1][0] - m[0][0] * m[1][2]},
        {m[1][0] * m[2][1] - m[1][1] * m[2][0], m[0][1] * m[2][0] - m[0][0] * m[2][1],
         m[0][0] * m[1][1] - m[0][1] * m[1][0]},
    }};
    double factor = 1 / (m[0][0] * result.at[0][0] + m[0][1] * result.at[1][0] + m[0][2] * result.at[2][0]);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            result.at[i][j] *= factor;
    return result;
}

static void turn_pair(double *x, double *y, double cosine, double sine) {
    double turned = cosine * *x - sine * *y;
    *y = sine * *x + cosine * *y;
    *x = turned;
}

/* Jacobi's method. */
fq_tensor fq_tensor_diagonalise(fq_tensor *t) {
    double(*m)[3] = t->at, negligible = FQ_ROUNDING * fabs(fq_tensor_trace(t));
    fq_tensor vectors = fq_scalar_tensor(1);
    for (int turn = 0; turn < MOST_ROTATIONS; turn++) {
        int p = 0, q = 1, r = 2;
        if (fabs(m[1][2]) > fq_greater(fabs(m[0][1]), fabs(m[0][2])))
            p = 1, q = 2, r = 0;
        else if (fabs(m[0][2]) > fabs(m[0][1]))
            q = 2, r = 1;
        if (fabs(m[p][q]) <= negligible)
            break;
        double gap = (m[q][q] - m[p][p]) / 2;
        double tangent = m[p][q] / (gap + copysign(sqrt(gap * gap + m[p][q] * m[p][q]), gap));
        double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
        m[p][p] -= tangent * m[p][q];
        m[q][q] += tangent * m[p][q];
        m[p][q] = m[q][p] = 0;
        turn_pair(&m[p][r], &m[q][r], cosine, sine);
        m[r][p] = m[p][r];
        m[r][q] = m[q][r];
        for (int i = 0; i < 3; i++)
            turn_pair(&vectors.at[p][i], &vectors.at[q][i], cosine, sine);
    }
    return vectors;
}

fq_tensor fq_tensor_inverse_root(const fq_tensor *t, double least) {
    fq_tensor values = *t, vectors = fq_tensor_diagonalise(&values), root = {{{0}}};
    for (int k = 0; k < 3; k++) {
        double value = 1 / sqrt(fq_greater(values.at[k][k], least));
        for (int i = 0; i < 9; i++)
            root.at[i / 3][i % 3] += value * vectors.at[k][i / 3] * vectors.at[k][i % 3];
    }
    return root;
}

double fq_tensor_least_eigenvalue(const fq_tensor *t) {
    fq_tensor d = *t;
    if (!fq_tensor_is_diagonal(t))
        fq_tensor_diagonalise(&d);
    return fq_lesser(d.at[0][0], fq_lesser(d.at[1][1], d.at[2][2]));
}

/* Whether sign (t - bound) is positive definite, by the pivots of its Cholesky factors. */
static bool is_beyond(const fq_tensor *t, double bound, double sign) {
    const double(*m)[3] = t->at;
    double first = m[0][0] - bound, second = first * (m[1][1] - bound) - m[0][1] * m[0][1];
    double mixed = first * m[1][2] - m[0][1] * m[0][2];
    return sign * first > 0 && second > 0 &&
           second * (first * (m[2][2] - bound) - m[0][2] * m[0][2]) > mixed * mixed;
}

void fq_tensor_clamp(fq_tensor *t, double low, double high) {
    if (is_beyond(t, low, 1) && is_beyond(t, high * (1 + FQ_ROUNDING), -1))
        return;
    fq_tensor values = *t, vectors = fq_tensor_diagonalise(&values);
    for (int k = 0; k < 3; k++) {
        double change = fq_clamp(values.at[k][k], low, high) - values.at[k][k];
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                t->at[i][j] += change * vectors.at[k][i] * vectors.at[k][j];
    }
}
