/* At the rim of a sheet that conducts over more than a cell, the field is as singular as at that of metal.
 * Such sheets are measured as metal, and their closed edges then get their admittance. */
#ifndef FQ_MEDIUM_METAL_SHEETS_H
#define FQ_MEDIUM_METAL_SHEETS_H

#include "medium/material.h"

/* An arrangement in which those sheets are metal. Their fq_material is still a circuit. It points into
 * itself. */
typedef struct fq_metal_view {
    fq_arrangement arrangement;
    fq_scene scene;
    fq_filling *fillings;
    /* The materials that became metal. */
    int sheet_count;
} fq_metal_view;

/* For the fields of one side: a sheet that is metal for H is so for E too. After a success, `fillings` is to
 * be freed. */
bool fq_view_sheets_as_metal(const fq_arrangement *arrangement, int side, fq_metal_view *view,
                             fq_error *error);

/* The grid axis across which a solid has no thickness, or -1. */
int fq_sheet_normal(const fq_solid *solid);

/* Whether a solid, which may be the layer itself, has an outline in a layer across an axis. One that only
 * touches the layer has none. */
bool fq_gives_outline(const fq_solid *solid, const fq_solid *layer, int normal);

#endif
