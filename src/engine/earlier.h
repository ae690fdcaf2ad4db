/* H one step back, half a step before E. Where H has loss, poles or off-diagonal terms it is kept from before
 * the last step of each run; everywhere else the last update is undone. */
#ifndef FQ_ENGINE_EARLIER_H
#define FQ_ENGINE_EARLIER_H

#include "engine/internal.h"

/* Lists the blocks to keep. Returns false if memory runs out. */
bool fq_plan_earlier(fq_engine *engine);

/* Keeps the present values of those blocks. */
void fq_keep_earlier(fq_engine *engine);

/* Writes a plane, with H less what the curl of E and the sources added to it in the last step. The engine is
 * unchanged. `plane_copy` has room for plane_stride reals. */
void fq_undo_curl(fq_engine *engine, int plane, void *plane_copy);

/* The same, with the earlier H itself. */
void fq_plane_before(fq_engine *engine, int plane, void *plane_copy);

#endif
