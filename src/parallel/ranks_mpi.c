#include "base/machine.h"
#include "parallel/launcher.h"
#include "parallel/ranks.h"

#include <limits.h>
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { TAG_MESSAGE, TAG_FAREWELL };

const bool fq_has_mpi = true;

static fq_ranks job = {.count = 1};
static pid_t member; /* The process that joined: the workers that it forks must not call MPI. */
static bool dismissed;

static bool is_member(void) {
    return member == getpid();
}

/* A rank may be blocked in sending a result that nobody wants any more. */
static void discard_until_farewell(int rank) {
    for (MPI_Status status = {.MPI_TAG = TAG_MESSAGE}; status.MPI_TAG != TAG_FAREWELL;) {
        int size;
        MPI_Probe(rank, MPI_ANY_TAG, MPI_COMM_WORLD, &status);
        MPI_Get_count(&status, MPI_BYTE, &size);
        void *message = malloc((size_t)size + 1);
        if (!message)
            MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
        MPI_Recv(message, size, MPI_BYTE, rank, status.MPI_TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        free(message);
    }
}

static void leave(void) {
    fflush(NULL);
    if (job.rank == 0) {
        for (int rank = 1; rank < job.count; rank++) {
            MPI_Send(NULL, 0, MPI_BYTE, rank, TAG_FAREWELL, MPI_COMM_WORLD);
            discard_until_farewell(rank);
        }
    } else if (dismissed) {
        MPI_Send(NULL, 0, MPI_BYTE, 0, TAG_FAREWELL, MPI_COMM_WORLD);
    } else {
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    }
    MPI_Finalize();
}

/* Launchers bind each rank to a core, to a socket or to nothing: ranks whose masks overlap divide their
 * cores. */
static void share_node(void) {
    MPI_Comm node;
    int neighbours, sharing = 0;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, job.rank, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    MPI_Allreduce(&job.rank, &job.node, 1, MPI_INT, MPI_MIN, node);
    cpu_set_t own, *masks = calloc((size_t)neighbours, sizeof own);
    if (!masks)
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    CPU_ZERO(&own);
    sched_getaffinity(0, sizeof own, &own);
    MPI_Allgather(&own, sizeof own, MPI_BYTE, masks, sizeof own, MPI_BYTE, node);
    for (int i = 0; masks && i < neighbours; i++) {
        CPU_AND(&masks[i], &masks[i], &own);
        sharing += CPU_COUNT(&masks[i]) > 0;
    }
    job.cores = sharing > 0 && fq_cores() > sharing ? fq_cores() / sharing : 1;
    free(masks);
    MPI_Comm_free(&node);
}

bool fq_ranks_join(fq_ranks *ranks, fq_error *error) {
    int rank, threading;
    if (!member && fq_launched_rank(&rank)) {
        /* Forking is safe here, because the workers never call MPI. */
        setenv("OMPI_MCA_mpi_warn_on_fork", "0", 0);
        if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &threading) != MPI_SUCCESS)
            return fq_fail(error, "cannot start MPI");
        member = getpid();
        MPI_Comm_rank(MPI_COMM_WORLD, &job.rank);
        MPI_Comm_size(MPI_COMM_WORLD, &job.count);
        share_node();
        fq_forget_launcher();
        atexit(leave);
    }
    *ranks = job;
    return true;
}

bool fq_ranks_send(int receiver, const void *message, size_t size, fq_error *error) {
    if (!is_member() || receiver < 0 || receiver >= job.count || receiver == job.rank)
        return fq_fail(error, "there is no rank %d", receiver);
    if (size > INT_MAX)
        return fq_fail(error, "cannot send %.3g GB to another rank; the limit is 2 GB", (double)size / 1e9);
    MPI_Send(message, (int)size, MPI_BYTE, receiver, TAG_MESSAGE, MPI_COMM_WORLD);
    return true;
}

bool fq_ranks_poll(fq_envelope *envelope) {
    int arrived = 0, size;
    MPI_Status status;
    /* The first probe may only move a message that has arrived to where the second finds it. */
    for (int attempt = 0; attempt < 2 && !arrived && is_member(); attempt++)
        MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &arrived, &status);
    if (!arrived)
        return false;
    if (status.MPI_TAG == TAG_FAREWELL) {
        MPI_Recv(NULL, 0, MPI_BYTE, 0, TAG_FAREWELL, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        dismissed = true;
    }
    MPI_Get_count(&status, MPI_BYTE, &size);
    *envelope = (fq_envelope){.sender = status.MPI_SOURCE, .size = (size_t)size, .is_farewell = dismissed};
    return true;
}

void fq_ranks_receive(const fq_envelope *envelope, void *message) {
    MPI_Recv(message, (int)envelope->size, MPI_BYTE, envelope->sender, TAG_MESSAGE, MPI_COMM_WORLD,
             MPI_STATUS_IGNORE);
}
