/* What an MPI launcher (mpirun, or srun with PMI) tells a process through its environment. */
#ifndef FQ_PARALLEL_LAUNCHER_H
#define FQ_PARALLEL_LAUNCHER_H

#include <stdbool.h>

/* False if no launcher started this process, or if it is known to be the only rank. */
bool fq_launched_rank(int *rank);

/* Keeps the programs that a script runs from taking themselves for ranks of this job. */
void fq_forget_launcher(void);

#endif
