#ifndef FQ_ENGINE_UPGRADE_H
#define FQ_ENGINE_UPGRADE_H

#include "engine/internal.h"

/* Completes an imported state of version 1. Returns false if memory runs out. Clears `fits` if the stored
 * parts of series nodes do not add up to their fields. */
bool fq_upgrade_state(fq_engine *engine, bool *fits);

#endif
