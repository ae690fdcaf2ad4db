/* The engine's insides, shared by the files of this folder. */
#ifndef FQ_ENGINE_INTERNAL_H
#define FQ_ENGINE_INTERNAL_H

#include "base/constants.h"
#include "engine/program.h"
#include "engine/stencil.h"

/* A pass is a run of steps whose drives are known beforehand and whose probes are summed afterwards. */
enum { FQ_MOST_PASS_STEPS = 256 };
enum { FQ_MOST_POLES = 64, FQ_MOST_PARTS = 64 };

typedef struct fq_probe {
    fq_probe_data data;
    int every;
    bool is_magnetic, records;
    /* [frequency]: what a phasor turns by from one sample to the next. */
    double complex *turns;
    fq_line_list segments;
    fq_list taps;
    /* [row][segment]: a row for each step of the pass at which the probe gathers. */
    double complex *sums;
    int row_capacity;
    /* By step of the pass; -1 where the probe rests. */
    short row_of_step[FQ_MOST_PASS_STEPS];
} fq_probe;

struct fq_engine {
    fq_program program;
    fq_space space;
    const fq_kernels *kernels, *double_kernels;
    const char *instruction_set;
    fq_list coefficient_blocks;
    /* The time step, and that over which materials are integrated. */
    double dt, material_dt;
    double band[2];
    /* E is the stored value times this, and H that divided by eta0. */
    double scale;
    long long steps;

    fq_waveform *waveforms;
    size_t waveform_count;
    /* [step of the pass][side][waveform], and whether any is non-zero. */
    double complex *drives;
    bool is_driving[FQ_MOST_PASS_STEPS][2];
    /* [waveform]: what drove H in the last step. */
    double complex *last_drives;
    /* The sum of all drives' magnitudes so far, which bounds the fields of a passive structure. */
    double total_drive;
    bool has_diverged;
    /* The step at which a source was last on; the largest field up to a while after that; and the latest. */
    long long last_driven;
    double settled_field, latest_field;

    /* The offsets of the blocks whose earlier H is kept, in rising order, and those values (see earlier.h).
     */
    fq_line_list kept_blocks;
    char *kept_values;

    fq_probe *probes;
    size_t probe_count;
};

static inline double fq_read_real(const fq_layout *layout, const void *reals, ptrdiff_t offset) {
    return layout->real_size == sizeof(float) ? ((const float *)reals)[offset]
                                              : ((const double *)reals)[offset];
}

static inline void fq_write_real(const fq_layout *layout, void *reals, ptrdiff_t offset, double value) {
    if (layout->real_size == sizeof(float))
        ((float *)reals)[offset] = (float)value;
    else
        ((double *)reals)[offset] = value;
}

static inline double complex fq_read_value(const fq_layout *layout, const void *reals, ptrdiff_t offset) {
    return fq_complex(fq_read_real(layout, reals, offset),
                      layout->parts == 2 ? fq_read_real(layout, reals, offset + 1) : 0);
}

/* SI units per stored unit. */
static inline double fq_engine_unit(const fq_engine *engine, int side) {
    return side == FQ_ELECTRIC ? engine->scale : engine->scale / FQ_ETA0;
}

/* Looks at the fields, and notes their size. */
bool fq_has_diverged(fq_engine *engine);

/* Fails with the step and the likely cause, and refuses all later steps. */
bool fq_engine_diverged(fq_engine *engine, fq_error *error);

/* Fills list->start from the line of each item, sorting the items by line (stably) if need be. */
bool fq_line_list_index(fq_line_list *list, const int *line_of_item, int lines);

/* The same for items whose first member is the offset of a field value. */
bool fq_line_list_index_by_target(fq_line_list *list, const fq_layout *layout);

/* For qsort and bsearch on such items. */
int fq_compare_targets(const void *a, const void *b);

void fq_line_list_free(fq_line_list *list);

/* probe.c */
bool fq_probe_init(fq_probe *probe, const fq_engine *engine, const fq_probe_def *def);
void fq_probe_free(fq_probe *probe);
/* Assigns rows to the steps of the next pass. Returns how many of `steps` it has room for. */
int fq_probe_plan(fq_probe *probe, long long steps_done, int steps);
/* Makes room in the record for the planned pass. */
bool fq_probe_reserve(fq_probe *probe, int steps);
/* Turns the pass's sums into samples. Returns false if one is not finite. */
bool fq_probe_collect(fq_probe *probe, const fq_engine *engine, long long steps_done, int steps);

#endif
