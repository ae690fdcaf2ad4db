#include "io/canvas.h"

#include <math.h>
#include <stdlib.h>

static int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

void fq_canvas_blend(fq_canvas *canvas, int x, int y, fq_ink ink, double coverage) {
    double weight = ink.opacity * coverage;
    if (x < 0 || x >= canvas->width || y < 0 || y >= canvas->height || !(weight > 0))
        return;
    uint8_t *channel = canvas->pixels[(size_t)y * canvas->width + x].channel;
    for (int c = 0; c < 3; c++)
        channel[c] = (uint8_t)lrint(channel[c] + fmin(weight, 1) * (ink.color.channel[c] - channel[c]));
}

void fq_canvas_fill(fq_canvas *canvas, fq_rectangle area, fq_ink ink) {
    int left = clamp(area.x, 0, canvas->width), right = clamp(area.x + area.width, 0, canvas->width);
    int top = clamp(area.y, 0, canvas->height), bottom = clamp(area.y + area.height, 0, canvas->height);
    for (int y = top; y < bottom; y++)
        for (int x = left; x < right; x++)
            if (ink.opacity >= 1)
                canvas->pixels[(size_t)y * canvas->width + x] = ink.color;
            else
                fq_canvas_blend(canvas, x, y, ink, 1);
}

/* The four samples around a pixel, with the weights of the Catmull-Rom spline. */
typedef struct taps {
    int index[4], nearest;
    double weight[4];
} taps;

static taps taps_at(int pixel, int pixels, int samples) {
    double place = (pixel + 0.5) * samples / pixels - 0.5, t = place - floor(place);
    taps result = {.nearest = clamp((int)floor(place + 0.5), 0, samples - 1),
                   .weight = {t * (t * (2 - t) - 1) / 2, (t * t * (3 * t - 5) + 2) / 2,
                              t * (t * (4 - 3 * t) + 1) / 2, t * t * (t - 1) / 2}};
    for (int i = 0; i < 4; i++)
        result.index[i] = clamp((int)floor(place) - 1 + i, 0, samples - 1);
    return result;
}

/* Beside a sample that is not finite, the nearest one stands in for the spline. */
static inline double interpolate(const double *samples, size_t stride, const taps *at, bool smooth) {
    if (smooth) {
        double sum =
            at->weight[0] * samples[stride * at->index[0]] + at->weight[1] * samples[stride * at->index[1]] +
            at->weight[2] * samples[stride * at->index[2]] + at->weight[3] * samples[stride * at->index[3]];
        if (isfinite(sum))
            return sum;
    }
    return samples[stride * at->nearest];
}

static void paint_row(fq_rgb *pixels, int width, const double *line, const taps *columns, size_t parts,
                      fq_color_scale scale, bool smooth) {
    double last = (double)scale.count - 1, factor = last / (scale.high - scale.low);
    for (int x = 0; x < width; x++) {
        double value = interpolate(line, parts, &columns[x], smooth);
        if (parts == 2)
            value = atan2f((float)(interpolate(line + 1, 2, &columns[x], smooth)), (float)value);
        double place = (value - scale.low) * factor + 0.5;
        if (!isnan(place))
            pixels[x] = scale.colors[(int)(place < 0 ? 0 : place > last ? last : place)];
    }
}

bool fq_canvas_paint(fq_canvas *canvas, fq_rectangle area, const fq_array *values, fq_color_scale scale,
                     bool smooth, fq_error *error) {
    int nx = (int)values->shape[0], ny = (int)values->shape[1];
    size_t parts = values->is_complex ? 2 : 1;
    taps *columns = malloc(area.width * sizeof *columns);
    double *line = calloc(nx * parts, sizeof *line);
    bool ok = columns && line;
    for (int x = 0; ok && x < area.width; x++)
        columns[x] = taps_at(x, area.width, nx);
    for (int y = 0; ok && y < area.height; y++) {
        taps row = taps_at(area.height - 1 - y, area.height, ny);
        for (int ix = 0; ix < nx; ix++)
            for (size_t part = 0; part < parts; part++)
                line[ix * parts + part] = interpolate(values->data + ix * parts * ny + part, parts, &row,
                                                      smooth && ny != area.height);
        paint_row(canvas->pixels + (size_t)(area.y + y) * canvas->width + area.x, area.width, line, columns,
                  parts, scale, smooth && nx != area.width);
    }
    free(columns);
    free(line);
    return ok || fq_fail(error, "out of memory");
}

void fq_canvas_stencil(fq_canvas *canvas, int x, int y, const fq_array *coverage, fq_ink ink) {
    int nx = (int)coverage->shape[0], ny = (int)coverage->shape[1];
    const double *value = coverage->data;
    for (int ix = 0; ix < nx; ix++)
        for (int iy = 0; iy < ny; iy++, value++)
            if (*value > 0)
                fq_canvas_blend(canvas, x + ix, y + ny - 1 - iy, ink, *value);
}

static double distance_to_segment(double x, double y, double rise) {
    double t = fmax(0, fmin(1, (x + y * rise) / (1 + rise * rise)));
    return hypot(x - t, y - t * rise);
}

void fq_canvas_curve(fq_canvas *canvas, fq_rectangle area, const double *heights, double thickness,
                     fq_ink ink) {
    int reach = (int)thickness / 2 + 1;
    for (int x = 0; x < area.width; x++) {
        int first = clamp(x - reach, 0, area.width - 1), last = clamp(x + reach, 0, area.width - 1);
        double low = INFINITY, high = -INFINITY;
        for (int i = first; i <= last; i++) {
            low = fmin(low, heights[i] * area.height - reach);
            high = fmax(high, heights[i] * area.height + reach);
        }
        for (int y = (int)fmax(0, fmin(low, area.height)); y < area.height && y <= high; y++) {
            double distance = INFINITY;
            for (int i = first; i < last; i++)
                distance = fmin(distance, distance_to_segment(x - i, y + 0.5 - heights[i] * area.height,
                                                              (heights[i + 1] - heights[i]) * area.height));
            fq_canvas_blend(canvas, area.x + x, area.y + area.height - 1 - y, ink,
                            fmin(1, thickness / 2 + 0.5 - distance));
        }
    }
}
