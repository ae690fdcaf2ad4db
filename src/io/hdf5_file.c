#include "io/hdf5_file.h"

#include <errno.h>
#include <fcntl.h>
#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Small data lies in its object's header, which has a checksum. Larger data lies in chunks with their own. */
enum { LARGEST_COMPACT = 1 << 15, CHUNK_SIZE = 1 << 20 };

/* For LeakSanitizer: the library leaks some of its own memory on a damaged file or a full disk. */
const char *__lsan_default_suppressions(void) {
    return "leak:^H5\n";
}

static void release(const hid_t *handle) {
    int cause = errno;
    if (*handle > 0)
        H5Idec_ref(*handle);
    errno = cause;
}

/* A handle that is released at the end of its block. A failed call gives a negative handle, and calls on that
 * fail in turn, so one check at the end of a chain is enough. */
#define SCOPED __attribute__((cleanup(release))) hid_t

static bool write_failed(fq_error *error) {
    return fq_fail(error, "%s", errno ? strerror(errno) : "the HDF5 library refused the data");
}

static bool damaged(fq_h5_place place, fq_error *error) {
    return fq_fail(error, "it is damaged at %s", place.path);
}

static hid_t file_access(void) {
    H5dont_atexit(); /* Its exit handler crashes on a file that a full disk kept from closing. */
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    H5PLset_loading_state(0);
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_libver_bounds(access, H5F_LIBVER_V110, H5F_LIBVER_V110);
    H5Pset_file_locking(access, false, true); /* Many cluster file systems have no locks. */
    return access;
}

/* Without time stamps, equal data gives equal files. */
static hid_t creation(hid_t kind) {
    hid_t properties = H5Pcreate(kind);
    H5Pset_obj_track_times(properties, false);
    errno = 0;
    return properties;
}

bool fq_h5_create(const char *path, int64_t *file, fq_error *error) {
    SCOPED access = file_access();
    SCOPED properties = creation(H5P_FILE_CREATE);
    *file = H5Fcreate(path, H5F_ACC_TRUNC, properties, access);
    return *file > 0 || write_failed(error);
}

/* Keeps the library away from the older layouts, which have no checksums and crash it when damaged. */
static bool check_superblock(const char *path, fq_error *error) {
    enum { VERSION = 8, END_ADDRESS = 28, SIZE = 48 };
    int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (file < 0)
        return fq_fail(error, "%s", strerror(errno));
    unsigned char block[SIZE] = {0};
    struct stat status;
    bool is_file = fstat(file, &status) == 0 && S_ISREG(status.st_mode);
    ssize_t count = is_file ? read(file, block, SIZE) : 0;
    close(file);
    if (!is_file)
        return fq_fail(error, "it is not a regular file");
    if (count <= 0)
        return fq_fail(error, "it is empty");
    if (memcmp(block, "\211HDF\r\n\032\n", count < VERSION ? (size_t)count : VERSION) != 0)
        return fq_fail(error, "it is not an HDF5 file");
    if (count == SIZE && block[VERSION] < 3)
        return fq_fail(error, "it is an HDF5 file, but not one that Floquet wrote");
    uint64_t end = 0;
    for (int i = 7; i >= 0; i--)
        end = end << 8 | block[END_ADDRESS + i];
    return (count == SIZE && end <= (uint64_t)status.st_size) || fq_fail(error, "it is truncated");
}

bool fq_h5_open(const char *path, int64_t *file, fq_error *error) {
    if (!check_superblock(path, error))
        return false;
    SCOPED access = file_access();
    *file = H5Fopen(path, H5F_ACC_RDONLY, access);
    return *file > 0 || fq_fail(error, "it is damaged, or another program is writing to it");
}

bool fq_h5_close(int64_t file, fq_error *error) {
    errno = 0;
    return H5Fclose(file) >= 0 || write_failed(error);
}

size_t fq_h5_element_size(fq_h5_type type) {
    static const size_t sizes[] = {8, 16, 8, 1, 1, 0};
    return sizes[type];
}

size_t fq_h5_size(const fq_h5_form *form) {
    size_t size = form->element_size;
    for (int axis = 0; axis < form->rank; axis++)
        if (__builtin_mul_overflow(size, form->shape[axis], &size))
            return SIZE_MAX;
    return size;
}

static hid_t text_type(size_t width) {
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, width);
    H5Tset_strpad(type, H5T_STR_NULLPAD);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

/* Complex numbers and booleans are as h5py has them. */
static hid_t element_type(const fq_h5_form *form) {
    hid_t type;
    switch (form->type) {
    case FQ_H5_REAL:
        return H5Tcopy(H5T_NATIVE_DOUBLE);
    case FQ_H5_COMPLEX:
        type = H5Tcreate(H5T_COMPOUND, 2 * sizeof(double));
        H5Tinsert(type, "r", 0, H5T_NATIVE_DOUBLE);
        H5Tinsert(type, "i", sizeof(double), H5T_NATIVE_DOUBLE);
        return type;
    case FQ_H5_INTEGER:
        return H5Tcopy(H5T_NATIVE_INT64);
    case FQ_H5_BOOLEAN:
        type = H5Tenum_create(H5T_NATIVE_INT8);
        H5Tenum_insert(type, "FALSE", &(int8_t){0});
        H5Tenum_insert(type, "TRUE", &(int8_t){1});
        return type;
    case FQ_H5_BYTES:
        return H5Tcopy(H5T_NATIVE_UINT8);
    default:
        return text_type(form->element_size);
    }
}

static hid_t data_space(const fq_h5_form *form) {
    hsize_t shape[FQ_MAX_RANK];
    for (int axis = 0; axis < form->rank; axis++)
        shape[axis] = form->shape[axis];
    return form->rank == 0 ? H5Screate(H5S_SCALAR) : H5Screate_simple(form->rank, shape, NULL);
}

static hid_t dataset_creation(const fq_h5_form *form) {
    hid_t properties = creation(H5P_DATASET_CREATE);
    if (fq_h5_size(form) <= LARGEST_COMPACT) {
        H5Pset_layout(properties, H5D_COMPACT);
        return properties;
    }
    hsize_t chunk[FQ_MAX_RANK];
    size_t room = CHUNK_SIZE / form->element_size + 1;
    for (int axis = form->rank - 1; axis >= 0; axis--) {
        size_t pieces = (form->shape[axis] + room - 1) / room; /* Even pieces waste the least padding. */
        chunk[axis] = (form->shape[axis] + pieces - 1) / pieces;
        room /= chunk[axis];
    }
    H5Pset_chunk(properties, form->rank, chunk);
    H5Pset_fletcher32(properties);
    return properties;
}

bool fq_h5_make_group(fq_h5_place place, fq_error *error) {
    SCOPED properties = creation(H5P_GROUP_CREATE);
    SCOPED group = H5Gcreate2(place.file, place.path, H5P_DEFAULT, properties, H5P_DEFAULT);
    return group > 0 || write_failed(error);
}

static bool write_attribute(fq_h5_place place, hid_t type, hid_t space, const void *data, fq_error *error) {
    errno = 0;
    SCOPED attribute = H5Acreate_by_name(place.file, place.path, place.attribute, type, space, H5P_DEFAULT,
                                         H5P_DEFAULT, H5P_DEFAULT);
    return H5Awrite(attribute, type, data) >= 0 || write_failed(error);
}

bool fq_h5_write(fq_h5_place place, const fq_h5_form *form, const void *data, fq_error *error) {
    SCOPED type = element_type(form);
    SCOPED space = data_space(form);
    if (place.attribute)
        return write_attribute(place, type, space, data, error);
    SCOPED properties = dataset_creation(form);
    SCOPED access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, 0, 0, 0); /* A full disk must show now, and not as the dataset closes. */
    SCOPED dataset = H5Dcreate2(place.file, place.path, type, space, H5P_DEFAULT, properties, access);
    return H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, data) >= 0 || write_failed(error);
}

bool fq_h5_annotate(fq_h5_place place, const char *text, fq_error *error) {
    SCOPED type = text_type(H5T_VARIABLE);
    SCOPED space = H5Screate(H5S_SCALAR);
    return write_attribute(place, type, space, &text, error);
}

bool fq_h5_has(fq_h5_place place, bool *exists, fq_error *error) {
    htri_t answer = H5Aexists_by_name(place.file, place.path, place.attribute, H5P_DEFAULT);
    *exists = answer > 0;
    return answer >= 0 || damaged(place, error);
}

enum { FOUND_LINK = 1 };

/* An object with two names could close a loop, or unfold into a tree of any size. */
static herr_t list_member(hid_t group, const char *name, const H5L_info_t *link, void *stream) {
    H5O_info_t object;
    if (link->type != H5L_TYPE_HARD)
        return FOUND_LINK;
    if (strchr(name, '/') || H5Oget_info_by_name2(group, name, &object, H5O_INFO_BASIC, H5P_DEFAULT) < 0)
        return -1;
    if (object.rc != 1)
        return FOUND_LINK;
    return fwrite(name, strlen(name) + 1, 1, stream) == 1 ? 0 : -1;
}

bool fq_h5_members(fq_h5_place place, char **names, size_t *size, fq_error *error) {
    FILE *stream = open_memstream(names, size);
    if (!stream)
        return fq_fail(error, "out of memory");
    /* The native order needs no table of the links, which the library frees wrongly if it meets damage. */
    herr_t status = H5Literate_by_name(place.file, place.path, H5_INDEX_NAME, H5_ITER_NATIVE, NULL,
                                       list_member, stream, H5P_DEFAULT);
    if (fclose(stream) == 0 && status == 0)
        return true;
    free(*names);
    if (status == FOUND_LINK)
        return fq_fail(error, "the group %s holds a link, and links are not followed", place.path);
    return damaged(place, error);
}

static hid_t open_data(fq_h5_place place) {
    if (place.attribute)
        return H5Aopen_by_name(place.file, place.path, place.attribute, H5P_DEFAULT, H5P_DEFAULT);
    return H5Dopen2(place.file, place.path, H5P_DEFAULT);
}

static bool recognise_type(hid_t type, fq_h5_form *form) {
    form->element_size = H5Tget_size(type);
    for (form->type = FQ_H5_REAL; form->type <= FQ_H5_TEXT; form->type++) {
        SCOPED known = element_type(form);
        if (H5Tequal(type, known) > 0)
            return true;
    }
    return false;
}

static bool describe_data(fq_h5_place place, hid_t data, fq_h5_form *form, fq_error *error) {
    if (data < 0)
        return damaged(place, error);
    if (!place.attribute) {
        SCOPED properties = H5Dget_create_plist(data);
        if (H5Pget_layout(properties) == H5D_VIRTUAL || H5Pget_external_count(properties) != 0)
            return fq_fail(error, "%s is a link to another file, and links are not followed", place.path);
    }
    SCOPED type = place.attribute ? H5Aget_type(data) : H5Dget_type(data);
    SCOPED space = place.attribute ? H5Aget_space(data) : H5Dget_space(data);
    hsize_t shape[H5S_MAX_RANK], file_size = 0;
    *form = (fq_h5_form){.rank = H5Sget_simple_extent_dims(space, shape, NULL)};
    if (form->rank < 0 || form->rank > FQ_MAX_RANK || H5Sget_simple_extent_type(space) == H5S_NULL ||
        !recognise_type(type, form))
        return fq_fail(error, "%s holds a type of data that Floquet does not write", place.path);
    for (int axis = 0; axis < form->rank; axis++)
        form->shape[axis] = shape[axis];
    H5Fget_filesize(place.file, &file_size);
    return fq_h5_size(form) <= file_size ||
           fq_fail(error, "%s claims more data than the file holds", place.path);
}

bool fq_h5_describe(fq_h5_place place, fq_h5_form *form, fq_error *error) {
    SCOPED data = open_data(place);
    return describe_data(place, data, form, error);
}

bool fq_h5_read(fq_h5_place place, const fq_h5_form *form, void *buffer, fq_error *error) {
    SCOPED data = open_data(place);
    fq_h5_form found = {0};
    if (!describe_data(place, data, &found, error) || found.type != form->type ||
        fq_h5_size(&found) != fq_h5_size(form))
        return damaged(place, error);
    SCOPED type = element_type(&found);
    herr_t status = place.attribute ? H5Aread(data, type, buffer)
                                    : H5Dread(data, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer);
    return status >= 0 || damaged(place, error);
}
