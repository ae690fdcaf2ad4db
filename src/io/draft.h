/* Files that appear whole or not at all: a draft is written beside its target and then renamed to it. */
#ifndef FQ_IO_DRAFT_H
#define FQ_IO_DRAFT_H

#include "base/error.h"

#include <limits.h>
#include <sys/types.h>

/* All zeros is the closed state. */
typedef struct fq_draft {
    char path[PATH_MAX];
    char target[PATH_MAX];
    /* A forked child must leave its parent's draft alone. */
    pid_t owner;
    /* The target is a device or a pipe, which is written to and never replaced. */
    bool is_stream;
} fq_draft;

/* Makes the target's folders and an empty file at draft->path. Errors give the cause without the name. */
bool fq_draft_begin(fq_draft *draft, const char *target, fq_error *error);

/* Moves the draft to its target. If `durable`, its bytes reach the disk first. */
bool fq_draft_commit(fq_draft *draft, bool durable, fq_error *error);

/* Removes a draft that was not committed. */
void fq_draft_discard(fq_draft *draft);

/* $TMPDIR, or /tmp. */
const char *fq_temporary_folder(void);

#endif
