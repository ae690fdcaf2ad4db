/* Lets the centres round an edge of metal follow the edge, so that the cells which touch it stay nearly
 * square, as its correction assumes. The mesh there then also hardly changes when the edge passes from one
 * cell to the next. Each shift that no surface fixes becomes the mean of its neighbours' in the
 * cross-section, which turns no cell over. */
#ifndef FQ_MEDIUM_DIELECTRIC_RELAX_H
#define FQ_MEDIUM_DIELECTRIC_RELAX_H

#include "medium/dielectric/surface.h"

/* False if memory runs out. */
bool fq_relax_round_edges(fq_fit *fit);

#endif
