/* What the closed edges and faces of conductors and sheets hold. */
#ifndef FQ_MEDIUM_METAL_CONTENTS_H
#define FQ_MEDIUM_METAL_CONTENTS_H

#include "medium/metal/conductors.h"

enum { FQ_MOST_PORTIONS = 8 };

/* So much of a material's eps or mu; or, if `is_skin`, of a skin's. */
typedef struct fq_portion {
    int index;
    bool is_skin;
    double amount;
} fq_portion;

typedef struct fq_content {
    fq_range nodes;
    int component, count;
    /* The part of what was painted there that stays, and a constant to add. */
    double kept, constant;
    fq_portion portions[FQ_MOST_PORTIONS];
} fq_content;

/* Starts a list of fq_content, which is to be freed even if this fails. Needs the claims sorted. */
bool fq_find_contents(fq_conductors *conductors, const fq_arrangement *arrangement, fq_list *contents,
                      fq_error *error);

#endif
