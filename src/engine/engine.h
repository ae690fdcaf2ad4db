/* The FDTD engine: one simulation of a prepared medium. Values cross this interface in SI units, along the
 * grid's axes. After n steps the engine holds E at n dt and H half a step later; it reports both at n dt. */
#ifndef FQ_ENGINE_ENGINE_H
#define FQ_ENGINE_ENGINE_H

#include "base/error.h"
#include "base/list.h"
#include "engine/waveform.h"
#include "medium/medium.h"

/* A PML or an absorber is backed by a PEC wall. */
typedef enum fq_face_kind {
    FQ_FACE_PERIODIC,
    FQ_FACE_PEC,
    FQ_FACE_PMC,
    FQ_FACE_PML,
    FQ_FACE_ABSORBER
} fq_face_kind;

typedef struct fq_face {
    fq_face_kind kind;
    /* The thickness of the layer. A periodic face with cells > 0 is hybrid: it has a PML where the position
     * along open_axis, in cells, is from open_from to open_to. */
    int cells;
    int open_axis;
    double open_from, open_to;
} fq_face;

/* A lattice of points at which one projection of E or H is read or driven. Positions are fractional
 * indices from the box's low corner, and may lie beyond periodic walls. Points are numbered with the last
 * count fastest. */
typedef struct fq_points {
    int side;
    double direction[3];
    double origin[3];
    double step[3][3];
    int count[3];
    /* Along these axes positions are grid coordinates instead, so that equal steps are equal lengths. */
    bool by_length[3];
    /* One per point, or NULL for ones. */
    const double complex *weights;
} fq_points;

static inline size_t fq_point_count(const fq_points *points) {
    return (size_t)points->count[0] * points->count[1] * points->count[2];
}

/* Each point carries the current density weight * waveform over one mean cell: A/m^2, or V/m^2 if magnetic.
 */
typedef struct fq_source_def {
    fq_points points;
    size_t waveform;
} fq_source_def;

/* Reads each point; or, if the points have weights, their weighted sum. */
typedef struct fq_probe_def {
    fq_points points;
    int every;
    bool record;
    const double *frequencies;
    size_t frequency_count;
} fq_probe_def;

typedef struct fq_engine_def {
    const fq_medium *medium;
    fq_face faces[3][2];
    /* k . a for the lattice vector a of a periodic axis; the wavenumber itself past the grid's axes. */
    double bloch[3];
    double dt;
    /* Poles and conductivities are integrated over dt (1 + prewarp), which makes them exact at one frequency.
     */
    double prewarp;
    /* The frequencies that a PML is to absorb, in Hz; zeros if they are not known. */
    double band[2];
    bool double_precision;
    /* Otherwise fields are real if the phases, sources and waveforms allow it. */
    bool force_complex;
    const fq_waveform *waveforms;
    size_t waveform_count;
    const fq_source_def *sources;
    size_t source_count;
    const fq_probe_def *probes;
    size_t probe_count;
    /* "baseline", "avx2", "avx512", or NULL for the best that the processor has. */
    const char *instruction_set;
} fq_engine_def;

typedef struct fq_engine fq_engine;

typedef struct fq_engine_info {
    const char *instruction_set;
    bool is_complex;
    long long steps;
    size_t bytes;
    /* Whether any source drives a node: none does inside metal. */
    bool is_driven;
    /* Whether the fields have grown well beyond what the sources left, which a passive structure cannot do.
     */
    bool is_growing;
} fq_engine_info;

/* Keeps no pointer into the definition. */
fq_engine *fq_engine_create(const fq_engine_def *def, fq_error *error);
void fq_engine_destroy(fq_engine *engine);
fq_engine_info fq_engine_describe(const fq_engine *engine);

/* If waveform w is FQ_SAMPLED, samples[w] holds that
 * waveform at each half step: entry 2 i drives E, and entry 2 i + 1 drives H, in step i of this call.
 * At most `threads` threads are used; the result does not depend on it. */
bool fq_engine_advance(fq_engine *engine, long long steps, const double complex *const *samples, int threads,
                       fq_error *error);

/* The present field at each point; 0 beyond a closed wall. */
bool fq_engine_sample(fq_engine *engine, const fq_points *points, double complex *values, fq_error *error);

/* The energy in the box, that of the poles included: J, per metre along each axis that the grid lacks. */
bool fq_engine_energy(fq_engine *engine, double *energy, fq_error *error);

/* What a probe has measured. Writing to the arrays restores a checkpoint. */
typedef struct fq_probe_data {
    size_t outputs, frequency_count;
    /* [output]: the last sample, and H half a step before the next. */
    double complex *latest, *earlier;
    /* [frequency]: the factor of the next sample in the running transform. */
    double complex *phasors;
    /* [frequency][output]: the integral of the signal times exp(-j w t). */
    double complex *spectrum;
    /* Items are whole samples, of `outputs` values each. */
    fq_list record;
} fq_probe_data;

fq_probe_data *fq_engine_probe(fq_engine *engine, size_t index);

/* The state as (key, value) pairs that do not depend on the memory layout, for checkpoints and for moving
 * from real to complex fields. Keys are whole numbers below 2^53; zeros are left out. See state.c. */
enum { FQ_STATE_VERSION = 2 };
typedef struct fq_state {
    int version;
    long long steps;
    /* [component][node], by fq_domain_index, for the active components. */
    double complex *fields;
    size_t field_count;
    double *keys;
    double complex *values;
    size_t value_count;
} fq_state;

/* Sets the counts, so that the caller can allocate the arrays. */
void fq_engine_measure_state(fq_engine *engine, fq_state *state);
void fq_engine_export(fq_engine *engine, fq_state *state);
/* A state of version 1 is taken also if it was made for other poles or parts, but `fits` is then false. */
bool fq_engine_import(fq_engine *engine, const fq_state *state, bool *fits, fq_error *error);

/* Media that differ give numbers that differ by about the sum of their nodes' relative changes. */
bool fq_medium_fingerprint(const fq_medium *medium, double *print, fq_error *error);

/* The instruction sets that this build and processor can run, best first; NULL past the last. */
const char *fq_instruction_set(int index);

#endif
