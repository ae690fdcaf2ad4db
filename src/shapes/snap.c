#include "shapes/snap.h"

#include "base/list.h"
#include <stdlib.h>

static double nearest_node(const fq_domain *domain, int axis, double coordinate) {
    /* Biased, so that rounding errors cannot send two images of a sheet different ways. */
    return fq_position_of(domain, axis, floor(fq_index_of(domain, axis, coordinate - FQ_CONTACT) + 0.5));
}

static double true_half(const fq_solid *solid, int i) {
    return solid->half[i] == FQ_THIN ? 0 : solid->half[i];
}

/* The grid axis across which own axis i ends in two flat faces, or -1. */
static int flat_ends(const fq_solid *solid, int i) {
    bool is_flat = i >= (solid->shape->vertex_count ? 2 : solid->shape->round) && isfinite(solid->half[i]);
    return is_flat ? fq_solid_alignment(solid, i) : -1;
}

static double needed_shift(const fq_domain *domain, int axis, double center, double half) {
    double node = nearest_node(domain, axis, center),
           shift = node - fq_clamp(node, center - half, center + half);
    bool is_beyond_wall = !domain->periodic[axis] && (center < 0 || center > domain->cells[axis]);
    return is_beyond_wall && fabs(shift) > FQ_THIN ? 0 : shift;
}

static int compare_moves(const void *a, const void *b) {
    double difference = ((const fq_move *)a)->coordinate - ((const fq_move *)b)->coordinate;
    return (difference > 0) - (difference < 0);
}

static bool list_moves(fq_arrangement *arrangement, int axis) {
    const fq_scene *scene = arrangement->scene;
    fq_list moves = FQ_LIST(fq_move);
    for (const fq_solid *solid = arrangement->solids; solid->id; solid++)
        for (int i = 0; i < 3; i++) {
            fq_material_kind kind = fq_scene_kind(scene, solid->material);
            if (flat_ends(solid, i) != axis || (kind != FQ_METAL && kind != FQ_CIRCUIT))
                continue;
            double center = solid->center[axis], half = true_half(solid, i);
            double shift = needed_shift(&scene->domain, axis, center, half);
            if (fabs(shift) < FQ_ROUNDING)
                continue;
            if (!fq_list_append(&moves, (fq_move[]){{center - half, shift}, {center + half, shift}}, 2))
                return false;
            arrangement->moves[axis] = moves.items;
            arrangement->move_count[axis] = moves.count;
        }
    if (moves.count)
        qsort(moves.items, moves.count, sizeof(fq_move), compare_moves);
    return true;
}

static size_t first_move_from(const fq_arrangement *arrangement, int axis, double coordinate) {
    size_t low = 0, high = arrangement->move_count[axis];
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (arrangement->moves[axis][middle].coordinate < coordinate)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static double moved(const fq_arrangement *arrangement, int axis, double coordinate) {
    size_t i = first_move_from(arrangement, axis, coordinate - FQ_CONTACT);
    if (i == arrangement->move_count[axis] ||
        arrangement->moves[axis][i].coordinate > coordinate + FQ_CONTACT)
        return coordinate;
    return arrangement->moves[axis][i].coordinate + arrangement->moves[axis][i].shift;
}

static void move_faces(const fq_arrangement *arrangement, fq_solid *solid, int i, int axis) {
    double low = solid->center[axis] - true_half(solid, i), high = solid->center[axis] + true_half(solid, i);
    double new_low = moved(arrangement, axis, low), new_high = moved(arrangement, axis, high);
    if (new_low == low && new_high == high)
        return;
    /* A layer that the move would squeeze out moves whole. */
    if (high > low && new_high - new_low < (high - low) / 2) {
        solid->center[axis] += new_low != low ? new_low - low : new_high - high;
        return;
    }
    solid->center[axis] = (new_low + new_high) / 2;
    solid->half[i] = fq_greater((new_high - new_low) / 2, FQ_THIN);
}

/* A metal rod or bead that holds no node moves its axis onto the nearest. */
static void move_round(const fq_domain *domain, fq_solid *solid) {
    double distance = 0, shift[3] = {0};
    for (int i = 0; i < solid->shape->round; i++) {
        int axis = fq_solid_alignment(solid, i);
        if (axis < 0 && solid->scale[i] > 0)
            return;
        if (axis >= 0 && isfinite(solid->half[i])) {
            shift[axis] = needed_shift(domain, axis, solid->center[axis], 0);
            distance += pow(shift[axis] / solid->half[i], 2);
        }
    }
    for (int a = 0; a < 3 && distance > 1; a++)
        solid->center[a] += shift[a];
}

bool fq_snap_thin_solids(fq_arrangement *arrangement, fq_error *error) {
    const fq_scene *scene = arrangement->scene;
    for (int axis = 0; axis < scene->domain.dimensions; axis++)
        if (!list_moves(arrangement, axis))
            return fq_fail(error, "not enough memory for the shapes");
    for (fq_solid *solid = arrangement->solids; solid->id; solid++) {
        for (int i = 0; i < 3; i++)
            if (flat_ends(solid, i) >= 0)
                move_faces(arrangement, solid, i, flat_ends(solid, i));
        if (fq_scene_kind(scene, solid->material) == FQ_METAL)
            move_round(&scene->domain, solid);
    }
    return true;
}

double fq_given_center(const fq_domain *domain, const fq_solid *solid, int axis) {
    const double *along = domain->frame[axis];
    return (fq_dot(solid->shape->center, along) + fq_dot(solid->translation, along) - domain->corner[axis]) /
           domain->spacing[axis];
}

double fq_shift_of_face(const fq_domain *domain, const fq_solid *solid, int axis, double plane) {
    for (int i = 0; i < 3; i++)
        for (int side = -1; side <= 1 && flat_ends(solid, i) == axis; side += 2)
            if (fabs(solid->center[axis] + side * true_half(solid, i) - plane) < FQ_CONTACT) {
                double half = solid->half[i] == FQ_THIN ? 0 : solid->shape->half[i] / solid->scale[i];
                double shift = plane - fq_given_center(domain, solid, axis) - side * half;
                return fabs(shift) > FQ_CONTACT ? shift : 0;
            }
    return 0;
}
