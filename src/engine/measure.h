#ifndef FQ_ENGINE_MEASURE_H
#define FQ_ENGINE_MEASURE_H

#include "engine/internal.h"

/* Writes a plane as it would be with H taken back one step, to half a step before E. The engine is unchanged.
 * `plane_copy` has room for plane_stride reals. Returns false if memory runs out. */
bool fq_plane_before(fq_engine *engine, int plane, void *plane_copy);

#endif
