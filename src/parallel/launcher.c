#include "parallel/launcher.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *rank, *count;
} VARIABLES[] = {
    {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
    {"PMI_RANK", "PMI_SIZE"},
    {"PMIX_RANK", "SLURM_STEP_NUM_TASKS"},
};
enum { LAUNCHERS = sizeof VARIABLES / sizeof *VARIABLES };

static const char JOINED[] = "FLOQUET_IN_MPI_JOB";

bool fq_launched_rank(int *rank) {
    for (int i = 0; i < LAUNCHERS && !getenv(JOINED); i++) {
        const char *own = getenv(VARIABLES[i].rank), *count = getenv(VARIABLES[i].count);
        if (own) {
            *rank = (int)strtol(own, NULL, 10);
            return !count || strcmp(count, "1") != 0;
        }
    }
    return false;
}

void fq_forget_launcher(void) {
    setenv(JOINED, "1", 1);
}
