/* The shunt of a slice that is several skin depths thick. It delays the wave by more than a right angle, so
 * it is not passive by itself, though it is together with the slice's series impedances. */
#ifndef FQ_MEDIUM_METAL_DELAY_H
#define FQ_MEDIUM_METAL_DELAY_H

#include "medium/metal/passive.h"

/* False unless the material has one conductivity and one mu all over the band, and the band has need of this.
 */
bool fq_delaying_shunt(const fq_fitter *fitter, const fq_material *material, double thickness,
                       fq_passive *shunt);

/* Whether an endless slice is passive at all frequencies, as the grid steps it. `across` is the side of its
 * cells along the normal times the largest squared wavenumber that the grid has in its plane, and `finest`
 * the grid's least side. */
bool fq_is_slice_passive(const fq_passive *shunt, const fq_passive *series, double across, double finest);

#endif
