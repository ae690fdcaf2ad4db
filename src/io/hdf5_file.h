/* HDF5 files of groups, datasets and attributes, in the library's checksummed layouts. Reading stays within
 * the one file, and loads no plug-ins. */
#ifndef FQ_IO_HDF5_FILE_H
#define FQ_IO_HDF5_FILE_H

#include "base/array.h"
#include "base/error.h"

#include <stdint.h>

/* Elements are double, double complex, int64_t, int8_t, uint8_t, and UTF-8 padded with zeros. */
typedef enum { FQ_H5_REAL, FQ_H5_COMPLEX, FQ_H5_INTEGER, FQ_H5_BOOLEAN, FQ_H5_BYTES, FQ_H5_TEXT } fq_h5_type;

/* The form of a dataset or an attribute. A scalar has rank 0. */
typedef struct fq_h5_form {
    fq_h5_type type;
    size_t element_size;
    int rank;
    size_t shape[FQ_MAX_RANK];
} fq_h5_form;

/* The object at `path`, or one of its attributes. */
typedef struct fq_h5_place {
    int64_t file;
    const char *path, *attribute;
} fq_h5_place;

bool fq_h5_create(const char *path, int64_t *file, fq_error *error);
bool fq_h5_open(const char *path, int64_t *file, fq_error *error);
bool fq_h5_close(int64_t file, fq_error *error);

/* 0 for text, whose width varies. */
size_t fq_h5_element_size(fq_h5_type type);

/* SIZE_MAX on overflow. */
size_t fq_h5_size(const fq_h5_form *form);

bool fq_h5_make_group(fq_h5_place place, fq_error *error);
bool fq_h5_write(fq_h5_place place, const fq_h5_form *form, const void *data, fq_error *error);

/* An attribute that h5py shows as a str. Such strings have no checksum, so they are never read back. */
bool fq_h5_annotate(fq_h5_place place, const char *text, fq_error *error);

/* Whether the attribute exists. */
bool fq_h5_has(fq_h5_place place, bool *exists, fq_error *error);

/* The names in a group, each ended by a zero, for the caller to free. Links of any kind are an error. */
bool fq_h5_members(fq_h5_place place, char **names, size_t *size, fq_error *error);

bool fq_h5_describe(fq_h5_place place, fq_h5_form *form, fq_error *error);

/* Fails unless the data still has the form that fq_h5_describe gave. */
bool fq_h5_read(fq_h5_place place, const fq_h5_form *form, void *data, fq_error *error);

#endif
