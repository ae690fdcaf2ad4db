/* Runs another program without a shell: feeds its standard input, and keeps what it prints. */
#ifndef FQ_IO_PROGRAM_H
#define FQ_IO_PROGRAM_H

#include "base/error.h"

#include <sys/types.h>

/* All zeros is the closed state. */
typedef struct fq_program {
    pid_t owner, child;
    int input;
    /* Files in memory that hold its standard output and standard error. */
    int printed[2];
} fq_program;

/* Looks argv[0] up in PATH. */
bool fq_program_start(fq_program *program, char *const argv[], fq_error *error);

/* False if the program has stopped reading, or on Ctrl-C. */
bool fq_program_feed(fq_program *program, const char *bytes, size_t size);

/* Ends the input and waits. True if the program exits with status 0. */
bool fq_program_wait(fq_program *program);

/* Kills the program if it still runs, and drops what it printed. */
void fq_program_close(fq_program *program);

#endif
