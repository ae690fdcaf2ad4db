#include "io/palette.h"

#include <limits.h>

/* Searches from the 6 leading bits alone, so that the answer does not depend on which pixel came first. */
static int search(const fq_color_table *palette, fq_rgb color) {
    int best = 0, least = INT_MAX;
    for (int i = 0; i < FQ_PALETTE_SIZE; i++) {
        int distance = 0;
        for (int c = 0; c < 3; c++) {
            int difference =
                ((color.channel[c] & 0xfc) | color.channel[c] >> 6) - palette->colors[i].channel[c];
            distance += difference * difference;
        }
        if (distance < least) {
            least = distance;
            best = i;
        }
    }
    return best;
}

void fq_color_table_reduce(fq_color_table *palette, const fq_rgb *pixels, size_t count, uint8_t *indices) {
    for (size_t i = 0; i < count; i++) {
        const uint8_t *channel = pixels[i].channel;
        uint16_t *nearest = &palette->nearest[channel[0] >> 2 << 12 | channel[1] >> 2 << 6 | channel[2] >> 2];
        if (*nearest == 0)
            *nearest = (uint16_t)(search(palette, pixels[i]) + 1);
        indices[i] = (uint8_t)(*nearest - 1);
    }
}
