#include "parallel/launcher.h"
#include "parallel/ranks.h"

const bool fq_has_mpi = false;

bool fq_ranks_join(fq_ranks *ranks, fq_error *error) {
    *ranks = (fq_ranks){.count = 1};
    return !fq_launched_rank(&ranks->rank) ||
           fq_fail(error, "this build has no MPI, so every rank would run the whole script; build with "
                          "`make MPI=1`, or start it without mpirun to use all cores of one machine");
}

bool fq_ranks_send(int receiver, const void *message, size_t size, fq_error *error) {
    (void)message, (void)size;
    return fq_fail(error, "there is no rank %d", receiver);
}

bool fq_ranks_poll(fq_envelope *envelope) {
    (void)envelope;
    return false;
}

void fq_ranks_receive(const fq_envelope *envelope, void *message) {
    (void)envelope, (void)message;
}
