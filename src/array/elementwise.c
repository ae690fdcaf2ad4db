#include "array/elementwise.h"

#include <math.h>

/* Defines real_NAME and complex_NAME from expressions in x. */
#define UNARY(name, of_real, of_complex)                                                                     \
    static double real_##name(double x) {                                                                    \
        return (void)x, (of_real);                                                                           \
    }                                                                                                        \
    static double complex complex_##name(double complex x) {                                                 \
        return (of_complex);                                                                                 \
    }

UNARY(neg, -x, -x)
UNARY(re, x, creal(x))
UNARY(im, 0.0, cimag(x))
UNARY(conj, x, conj(x))
UNARY(abs, fabs(x), cabs(x))
UNARY(abs2, pow(x, 2), fq_abs2(x))
UNARY(arg, atan2(0, x), carg(x))
UNARY(log10, log10(x), clog(x) / M_LN10)
UNARY(sign, x == 0 || isnan(x) ? x : copysign(1, x), x == 0 ? 0 : x / cabs(x))
UNARY(is_finite, isfinite(x) != 0, isfinite(creal(x)) && isfinite(cimag(x)))

const fq_unary fq_unary_functions[] = {
    {"neg", real_neg, complex_neg, false, 0, 0},
    {"re", real_re, complex_re, true, 0, 0},
    {"im", real_im, complex_im, true, 0, 0},
    {"conj", real_conj, complex_conj, false, 0, 0},
    {"abs", real_abs, complex_abs, true, 0, 0},
    {"abs2", real_abs2, complex_abs2, true, 0, 0},
    {"arg", real_arg, complex_arg, true, 0, 0},
    {"sign", real_sign, complex_sign, false, 0, 0},
    {"is_finite", real_is_finite, complex_is_finite, true, 0, 0},
    {"sqrt", sqrt, csqrt, false, 0, INFINITY},
    {"exp", exp, cexp, false, 0, 0},
    {"log", log, clog, false, 0, INFINITY},
    {"log10", real_log10, complex_log10, false, 0, INFINITY},
    {"sin", sin, csin, false, 0, 0},
    {"cos", cos, ccos, false, 0, 0},
    {"tan", tan, ctan, false, 0, 0},
    {"asin", asin, casin, false, -1, 1},
    {"acos", acos, cacos, false, -1, 1},
    {"atan", atan, catan, false, 0, 0},
    {"sinh", sinh, csinh, false, 0, 0},
    {"cosh", cosh, ccosh, false, 0, 0},
    {"tanh", tanh, ctanh, false, 0, 0},
    {"asinh", asinh, casinh, false, 0, 0},
    {"acosh", acosh, cacosh, false, 1, INFINITY},
    {"atanh", atanh, catanh, false, -1, 1},
    {"floor", floor, NULL, true, 0, 0},
    {"ceil", ceil, NULL, true, 0, 0},
    {"round", round, NULL, true, 0, 0},
    {0},
};

static bool any_outside(const fq_array *x, double low, double high) {
    for (size_t i = 0; i < x->count; i++)
        if (x->data[i] < low || x->data[i] > high)
            return true;
    return false;
}

bool fq_unary_is_complex(const fq_unary *function, const fq_array *x) {
    if (function->gives_real)
        return false;
    return x->is_complex ||
           (function->low != function->high && any_outside(x, function->low, function->high));
}

void fq_unary_apply(const fq_unary *function, const fq_array *x, fq_array *out) {
    if (x->is_complex || out->is_complex) {
        for (size_t i = 0; i < x->count; i++)
            fq_array_set(out, i, function->of_complex(fq_array_get(x, i)));
    } else {
        for (size_t i = 0; i < x->count; i++)
            out->data[i] = function->of_real(x->data[i]);
    }
}

static double complex divide(double complex a, double complex b) {
    return cimag(b) == 0 ? a / creal(b) : a / b;
}

/* Whole powers go by squaring, which keeps j^2 exactly -1. */
static double complex power(double complex base, double complex exponent) {
    double whole = creal(exponent);
    if (cimag(exponent) != 0 || whole != floor(whole) || fabs(whole) > 1024)
        return base == 0 && whole > 0 ? 0 : cpow(base, exponent);
    double complex result = 1;
    for (int n = (int)fabs(whole); n > 0; n /= 2, base = fq_multiply(base, base))
        if (n % 2)
            result = fq_multiply(result, base);
    return whole < 0 ? divide(1, result) : result;
}

/* With the sign of the divisor, as Lua's %. */
static double modulo(double a, double b) {
    double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

/* Each defines a run from an expression in a and b. */
#define REAL_RUN(name, expression)                                                                           \
    static void real_##name(fq_run run) {                                                                    \
        for (size_t i = 0; i < run.count; i++) {                                                             \
            double a = run.left.data[i * run.left_step], b = run.right.data[i * run.right_step];             \
            run.out.data[i] = (expression);                                                                  \
        }                                                                                                    \
    }
#define COMPLEX_RUN(name, expression)                                                                        \
    static void complex_##name(fq_run run) {                                                                 \
        for (size_t i = 0; i < run.count; i++) {                                                             \
            double complex a = fq_array_get(&run.left, i * run.left_step);                                   \
            double complex b = fq_array_get(&run.right, i * run.right_step);                                 \
            fq_array_set(&run.out, i, (expression));                                                         \
        }                                                                                                    \
    }

REAL_RUN(add, a + b)
REAL_RUN(sub, a - b)
REAL_RUN(mul, (a) * (b))
REAL_RUN(div, a / b)
REAL_RUN(pow, b == 2 ? a * a : pow(a, b))
REAL_RUN(mod, modulo(a, b))
REAL_RUN(idiv, floor(a / b))
REAL_RUN(minimum, a < b || isnan(a) ? a : b)
REAL_RUN(maximum, a > b || isnan(a) ? a : b)
REAL_RUN(lt, a < b)
REAL_RUN(le, a <= b)
REAL_RUN(eq, a == b)
REAL_RUN(mask, b != 0 ? a : 0)
COMPLEX_RUN(add, a + b)
COMPLEX_RUN(sub, a - b)
COMPLEX_RUN(mul, fq_multiply(a, b))
COMPLEX_RUN(div, divide(a, b))
COMPLEX_RUN(pow, power(a, b))
COMPLEX_RUN(eq, a == b)
COMPLEX_RUN(mask, b != 0 ? a : 0)
COMPLEX_RUN(complex, fq_complex(creal(a) - cimag(b), cimag(a) + creal(b)))

const fq_binary fq_binary_functions[] = {
    {"add", real_add, complex_add, false},
    {"sub", real_sub, complex_sub, false},
    {"mul", real_mul, complex_mul, false},
    {"div", real_div, complex_div, false},
    {"pow", real_pow, complex_pow, false},
    {"mod", real_mod, NULL, true},
    {"idiv", real_idiv, NULL, true},
    {"minimum", real_minimum, NULL, true},
    {"maximum", real_maximum, NULL, true},
    {"lt", real_lt, NULL, true},
    {"le", real_le, NULL, true},
    {"eq", real_eq, complex_eq, true},
    {"mask", real_mask, complex_mask, false},
    {"complex", NULL, complex_complex, false},
    {0},
};

static bool any_fractional(const fq_array *x) {
    for (size_t i = 0; i < x->count; i++)
        if (x->data[i] != floor(x->data[i]))
            return true;
    return false;
}

bool fq_binary_is_complex(const fq_binary *function, const fq_array *left, const fq_array *right) {
    if (function->gives_real)
        return false;
    if (left->is_complex || right->is_complex || !function->of_real)
        return true;
    return function->of_real == real_pow && any_fractional(right) && any_outside(left, 0, INFINITY);
}

/* The length of the axis `back` places before the last; 1 beyond the rank. */
static size_t length_from_end(const fq_array *array, int back) {
    return back < array->rank ? array->shape[array->rank - 1 - back] : 1;
}

bool fq_broadcast_shape(const fq_array *left, const fq_array *right, fq_array *out) {
    out->rank = left->rank > right->rank ? left->rank : right->rank;
    for (int back = 0; back < out->rank; back++) {
        size_t a = length_from_end(left, back), b = length_from_end(right, back);
        if (a != b && a != 1 && b != 1)
            return false;
        out->shape[out->rank - 1 - back] = a == 1 ? b : a;
    }
    return true;
}

/* Where the operand of the results' row number `row` starts. */
static double *broadcast_row(const fq_array *operand, const fq_array *out, size_t row) {
    size_t offset = 0, stride = length_from_end(operand, 0);
    for (int back = 1; back < operand->rank; back++) {
        size_t length = length_from_end(operand, back), out_length = length_from_end(out, back);
        if (length != 1)
            offset += row % out_length * stride;
        row /= out_length;
        stride *= length;
    }
    return operand->data + offset * fq_array_width(operand);
}

void fq_binary_apply(const fq_binary *function, const fq_array *left, const fq_array *right, fq_array *out) {
    bool is_complex = left->is_complex || right->is_complex || out->is_complex;
    void (*apply)(fq_run) = is_complex ? function->of_complex : function->of_real;
    fq_run run = {out->count, left->count != 1, right->count != 1, *out, *left, *right};
    if ((left->count == out->count || left->count == 1) &&
        (right->count == out->count || right->count == 1)) {
        apply(run);
        return;
    }
    run.count = length_from_end(out, 0);
    run.left_step = length_from_end(left, 0) != 1;
    run.right_step = length_from_end(right, 0) != 1;
    for (size_t row = 0; row * run.count < out->count; row++) {
        run.out.data = out->data + row * run.count * fq_array_width(out);
        run.left.data = broadcast_row(left, out, row);
        run.right.data = broadcast_row(right, out, row);
        apply(run);
    }
}

void fq_add_scaled(fq_array *sum, const fq_array *term, double complex factor) {
    for (size_t i = 0; i < sum->count; i++)
        fq_array_set(sum, i, fq_array_get(sum, i) + fq_multiply(factor, fq_array_get(term, i)));
}
