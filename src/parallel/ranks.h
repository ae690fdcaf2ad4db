/* The processes of an MPI job. ranks_mpi.c implements this with MPI; ranks_none.c stands in where there is
 * none. Rank 0 runs the script, and the others serve its sweeps. */
#ifndef FQ_PARALLEL_RANKS_H
#define FQ_PARALLEL_RANKS_H

#include "base/error.h"

#include <stddef.h>

typedef struct fq_ranks {
    int rank, count;
    int node;  /* The lowest rank on this machine. */
    int cores; /* This rank's part of the cores that it shares with others. */
} fq_ranks;

typedef struct fq_envelope {
    int sender;
    size_t size;
    bool is_farewell; /* Rank 0 has finished: there is nothing to read, and this process should end. */
} fq_envelope;

extern const bool fq_has_mpi;

/* Joins the job, if an MPI launcher started this process, and leaves it at exit. Fails in a build without MPI
 * that was started on several ranks; `ranks` is filled in even then. */
bool fq_ranks_join(fq_ranks *ranks, fq_error *error);

bool fq_ranks_send(int receiver, const void *message, size_t size, fq_error *error);

/* Does not wait. A message that it announces is read with fq_ranks_receive. */
bool fq_ranks_poll(fq_envelope *envelope);

void fq_ranks_receive(const fq_envelope *envelope, void *message);

#endif
