/* Runs the steps of steps.h on each side. */
#include "medium/dielectric/relax.h"
#include "medium/dielectric/steps.h"
#include "medium/passes.h"

#include <string.h>

bool fq_is_side_plain(const fq_scene *scene, int side) {
    const fq_tensor vacuum = fq_scalar_tensor(1);
    const fq_material *materials = scene->physics->materials;
    for (const fq_material *m = materials; m < materials + scene->material_count; m++) {
        // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): a false difference only costs time
        bool is_vacuum = memcmp(m->constant[side], &vacuum, sizeof vacuum) == 0 && m->pole_count[side] == 0 &&
                         m->principal_count[side] == 0 && (side == FQ_MAGNETIC || m->rate == 0);
        if (m->is_graded[side] || (m->kind == FQ_BULK && !is_vacuum))
            return false;
    }
    return true;
}

static bool paint_side(fq_smoother *s) {
    bool is_plain = fq_is_side_plain(s->arrangement->scene, s->side);
    s->largest_inverse = is_plain;
    s->sums = fq_sums_open(s->palette, s->side);
    bool done =
        fq_sum_elements(s) && (is_plain || (fq_paint_nodes(s) && fq_paint_couplings(s))) && fq_sum_borders(s);
    s->palette->failed |= !done;
    fq_sums_close(&s->sums);
    return !s->palette->failed;
}

bool fq_paint_dielectrics(const fq_arrangement *arrangement, fq_palette *palette, fq_remarks *remarks,
                          fq_smoothing *result) {
    fq_fit fit;
    bool done = fq_fit_init(&fit, arrangement, remarks, palette->error) &&
                (fq_relax_round_edges(&fit) || fq_palette_run_out(palette));
    *result = (fq_smoothing){1, FQ_LIST(int[3])};
    for (int side = 0; side < 2 && done; side++) {
        fq_smoother s = {
            .arrangement = arrangement, .palette = palette, .remarks = remarks, .fit = &fit, .side = side};
        done = paint_side(&s);
        result->speed *= sqrt(s.largest_inverse);
    }
    const fq_crossed_cell *cells = fit.cells.items;
    for (size_t i = 0; i < fit.cells.count && done; i++)
        if (fq_dot(cells[i].shift, cells[i].shift) > 0)
            done = fq_list_append(&result->moved_cells, cells[i].at, 1) || fq_palette_run_out(palette);
    fq_fit_free(&fit);
    return done;
}
