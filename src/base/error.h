/* How library code reports failure: it fills in an fq_error and returns false or NULL. */
#ifndef FQ_BASE_ERROR_H
#define FQ_BASE_ERROR_H

#include <stdbool.h>

typedef struct fq_error {
    char message[512];
} fq_error;

/* Records the cause. Always returns false, for `return fq_fail(...)`. */
bool fq_fail(fq_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
