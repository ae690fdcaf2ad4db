/* Keeps small cut cells from shortening the time step.
 *
 * Both energies of the grid are sums over its cells, so no frequency of the grid exceeds the highest that a
 * single cell has by itself, with its shares of its 12 edges and 6 faces. For an empty cell that is exactly
 * the Courant limit. A cell above the cap has its coefficients lowered, those first that the field near the
 * metal hardly feels: E along the surface and H across it. Lowering a coefficient can only slow the other
 * cells that share it.
 *
 * A cell of volume V holds V / 4 of each edge and V / 2 of each face. Its squared frequencies over c^2 are
 * then the eigenvalues of M = 2 sqrt(Xi_H) C Xi_E C' sqrt(Xi_H), where Xi_E has the edges' openings on its
 * diagonal, Xi_H the inverses of the faces', and the curl C has the entries +-1 / (the cell's side). Its
 * speed is the root of M's largest eigenvalue over the vacuum's limit, which is the sum of 4 / h^2 with each
 * axis's smallest side h. */
#include "base/machine.h"
#include "medium/metal/metal.h"

/* The most by which cut cells may shorten the time step: 5% more time, for an error from the lowered
 * coefficients that stays below that of the grid's dispersion in round cavities. */
static const double MOST_SPEED = 1.05;
/* Round a sheet or a film that shields little, no coefficient is idle. This leaves those at a knife edge as
 * they are. */
static const double MOST_SPEED_IF_WEAK = 1.15;
/* How far above the cap, on its square, the iteration may stop. */
static const double TOLERANCE = 1.01;
/* What it costs to lower a coefficient that should have no field, and one at a singularity, beside a usual
 * one. They only rank the three kinds: any values some orders of magnitude apart serve. */
static const double IDLE_COST = 0.003, SINGULAR_COST = 10;
/* All but the last are followed by taking back the area that was added. */
enum { ROUNDS = 3 };
/* Neighbours that are larger by less than this in all give back only a part. */
static const double LEAST_SURPLUS = 0.1;
enum { FACES = 6, MEMBERS = 18, MOST_STEPS = 40, ROUGH_SQUARINGS = 6, FINE_SQUARINGS = 24 };

/* An edge or a face of a cell. */
typedef struct member {
    int component;
    fq_node node;
    /* The inverse in vacuum, and how much the field minds a change of its logarithm. */
    double inverse, cost;
    /* Its share of the fastest oscillation. */
    double share;
    /* What a face gains, or has to give up. */
    double area;
    bool is_closed;
} member;

typedef struct element {
    /* The faces come first. */
    member members[MEMBERS];
    int face_count, count;
    /* sqrt(2) C in units of the Courant limit. In the blank element, for sides of 1 m. */
    double curl[FACES][MEMBERS];
} element;

typedef struct square {
    double at[FACES][FACES];
} square;

static void add_members(const fq_domain *domain, int component, element *e) {
    fq_range places = {{0}, {0}};
    for (int a = 0; a < 3; a++)
        places.high[a] = a < domain->dimensions && !fq_is_staggered(component, a) ? 2 : 1;
    FQ_EACH_NODE(place, places) {
        e->members[e->count++] = (member){.component = component, .node = {{place[0], place[1], place[2]}}};
    }
}

static int curl_sign(const fq_domain *domain, const member *face, const member *edge) {
    int normal = face->component % 3, along = edge->component, across = 3 - normal - along;
    if (normal == along || across >= domain->dimensions || face->node.at[normal] != edge->node.at[normal])
        return 0;
    return (edge->node.at[across] ? 1 : -1) * (across == (normal + 1) % 3 ? 1 : -1);
}

/* The cell at the origin, without its coefficients. */
static element blank_element(const fq_domain *domain) {
    element e = {.count = 0};
    for (int component = FQ_HZ; component >= FQ_EX; component--) {
        if (domain->active[component])
            add_members(domain, component, &e);
        if (component >= FQ_HX)
            e.face_count = e.count;
    }
    double unit = sqrt(2 / fq_vacuum_limit(domain));
    for (int f = 0; f < e.face_count; f++)
        for (int m = e.face_count; m < e.count; m++)
            e.curl[f][m] = unit * curl_sign(domain, &e.members[f], &e.members[m]);
    return e;
}

/* False if the cell has no coefficient above the vacuum's. */
static bool read_element(const fq_metal *metal, const element *blank, const int cell[3], element *e) {
    bool is_raised = false;
    *e = *blank;
    for (member *m = e->members; m < e->members + e->count; m++) {
        for (int a = 0; a < 3; a++)
            m->node.at[a] += cell[a];
        double opening = fq_opening(metal, m->component, m->node.at);
        m->is_closed = opening == 0;
        m->inverse = m->component < FQ_HX ? opening : opening > 0 ? 1 / opening : 1;
        is_raised |= m->inverse > 1;
    }
    double sides[3];
    for (int a = 0; a < 3; a++)
        sides[a] = fq_cell_side(metal->domain, a, cell[a]);
    for (int f = 0; f < e->face_count && is_raised; f++)
        for (int m = e->face_count; m < e->count; m++)
            if (e->curl[f][m] != 0)
                e->curl[f][m] /= sides[3 - e->members[f].component % 3 - e->members[m].component];
    return is_raised;
}

static void set_costs(const fq_metal *metal, const int cell[3], element *e) {
    /* The metal's surface closes the free part of the cell, so the free faces give its normal. */
    double normal[3];
    for (int a = 0; a < 3; a++)
        normal[a] =
            (fq_opening(metal, FQ_HX + a, fq_step(cell, a, 1).at) - fq_opening(metal, FQ_HX + a, cell)) /
            fq_cell_side(metal->domain, a, cell[a]);
    double norm = fq_dot(normal, normal);
    for (member *m = e->members; m < e->members + e->count; m++) {
        double across = norm > 0 ? pow(normal[m->component % 3], 2) / norm : 0.5;
        m->cost = IDLE_COST + (m->component < FQ_HX ? across : 1 - across);
        if (fq_is_marked(metal, m->node.at, FQ_SINGULAR << m->component))
            m->cost = SINGULAR_COST;
    }
}

static square squared(const square *s, int size, double *trace) {
    square product = {{{0}}};
    *trace = 0;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < size; k++)
                sum += s->at[i][k] * s->at[j][k];
            product.at[i][j] = product.at[j][i] = sum;
        }
        *trace += product.at[i][i];
    }
    for (int i = 0; i<size && * trace> 0; i++)
        for (int j = 0; j < size; j++)
            product.at[i][j] /= *trace;
    return product;
}

/* An upper bound on the square of the cell's highest frequency: the n-th root of the trace of its matrix's
 * n-th power. That power, over its trace, projects on the fastest oscillations and gives the members' shares.
 * It stops, without them, at any bound that is `enough`. */
static double find_fastest(element *e, int squarings, double enough) {
    int faces = e->face_count;
    double g[MEMBERS][FACES] = {{0}}, roots[MEMBERS] = {0}, bound = 1, exponent = 1;
    square power = {{{0}}};
    for (int m = 0; m < e->count; m++)
        roots[m] = sqrt(e->members[m].inverse);
    for (int m = faces; m < e->count; m++)
        for (int i = 0; i < faces; i++) {
            g[m][i] = e->curl[i][m] * roots[i] * roots[m];
            for (int j = 0; j <= i; j++)
                power.at[j][i] = power.at[i][j] += g[m][i] * g[m][j];
        }
    /* Gershgorin's bound is often enough. */
    double rows = 0;
    for (int i = 0; i < faces; i++) {
        double sum = 0;
        for (int j = 0; j < faces; j++)
            sum += fabs(power.at[i][j]);
        rows = fq_greater(rows, sum);
    }
    if (rows <= enough)
        return rows;
    for (int i = 0; i < squarings; i++) {
        double trace;
        power = squared(&power, faces, &trace);
        exponent /= 2;
        bound *= pow(trace, exponent);
        if (bound <= enough)
            return bound;
    }
    for (int m = 0; m < e->count && bound > 0; m++) {
        e->members[m].share = m < faces ? power.at[m][m] : 0;
        for (int i = 0; i < faces && m >= faces; i++)
            for (int j = 0; j < faces; j++)
                e->members[m].share += g[m][i] * power.at[i][j] * g[m][j] / bound;
    }
    return bound;
}

/* A change of a member's logarithm changes that of the bound by its share, and the field by its cost times
 * its energy, which grows as it is lowered. Each is lowered by how much that gains for its price. */
static void slow_down(element *e, const double *before, double excess) {
    double weights[MEMBERS] = {0}, gain = 0, largest = 0;
    for (int m = 0; m < e->count; m++) {
        const member *it = &e->members[m];
        double energy = (m < e->face_count ? 1 : before[m] * before[m]) / it->inverse;
        weights[m] = it->inverse > 0 ? pow(it->share / (it->cost * energy), 2) : 0;
        gain += weights[m] * it->share;
        largest = fq_greater(largest, weights[m]);
    }
    double step = fq_lesser(log(excess) / gain, 0.5 / largest);
    for (int m = 0; m < e->count; m++)
        e->members[m].inverse *= exp(-step * weights[m]);
}

/* Appends the members that were lowered. */
static bool limit_cell(const fq_metal *metal, const int cell[3], element *e, fq_list *lowered) {
    double cap = pow(metal->has_weak_edges ? MOST_SPEED_IF_WEAK : MOST_SPEED, 2), before[MEMBERS] = {0};
    double excess = find_fastest(e, ROUGH_SQUARINGS, cap * TOLERANCE) / cap;
    if (excess <= TOLERANCE)
        return true;
    set_costs(metal, cell, e);
    for (int m = 0; m < e->count; m++)
        before[m] = e->members[m].inverse;
    for (int step = 0; step < MOST_STEPS && excess > TOLERANCE; step++) {
        slow_down(e, before, excess);
        excess = find_fastest(e, ROUGH_SQUARINGS, cap * TOLERANCE) / cap;
    }
    for (int m = 0; m < e->count; m++) {
        /* Lowering all faces alike lowers the bound by as much. */
        if (m < e->face_count && excess > TOLERANCE)
            e->members[m].inverse /= excess;
        if (e->members[m].inverse < before[m] * (1 - FQ_THIN) && !fq_list_append(lowered, &e->members[m], 1))
            return false;
    }
    return true;
}

/* Takes the area that a face was given from the larger faces beside it, so that the total stays true. */
static bool ask_back(const fq_metal *metal, const member *face, fq_list *debts) {
    member donors[4];
    int count = 0, normal = face->component % 3;
    double total = 0, own = fq_opening(metal, face->component, face->node.at);
    for (int a = 0; a < metal->domain->dimensions; a++)
        for (int side = 0; side < 2 && a != normal; side++) {
            member *donor = &donors[count++];
            *donor = (member){.component = face->component, .node = fq_step(face->node.at, a, side ? 1 : -1)};
            bool is_beyond = !metal->domain->periodic[a] && donor->node.at[a] == metal->domain->cells[a];
            double larger = is_beyond ? 0 : fq_opening(metal, face->component, donor->node.at) - own;
            donor->area = fq_greater(larger, 0) *
                          fq_opening(metal, FQ_EX + 3 - normal - a, fq_step(face->node.at, a, side).at);
            total += donor->area;
        }
    for (member *donor = donors; donor < donors + count && total > 0; donor++) {
        /* In proportion to the gain, which may come in two parts, in either order. */
        donor->area *= face->area / fq_greater(total, LEAST_SURPLUS);
        for (int a = 0; a < 3; a++)
            donor->area *= fq_cell_width(metal->domain, a, face->node.at[a]) /
                           fq_cell_width(metal->domain, a, donor->node.at[a]);
        if (donor->area > 0 && !fq_list_append(debts, donor, 1))
            return false;
    }
    return true;
}

static void settle(fq_metal *metal, const fq_list *lowered) {
    fq_list debts = FQ_LIST(member);
    for (size_t i = 0; i < lowered->count && !metal->is_out_of_memory; i++) {
        const member *m = (const member *)lowered->items + i;
        metal->is_out_of_memory = m->area > 0 && !ask_back(metal, m, &debts);
    }
    for (size_t i = 0; i < debts.count; i++) {
        const member *m = (const member *)debts.items + i;
        fq_set_opening(metal, m->component, m->node.at,
                       fq_greater(fq_opening(metal, m->component, m->node.at) - m->area, FQ_THIN));
    }
    fq_list_free(&debts);
}

/* All cells are judged before any is changed, so that the result has the symmetries of the structure. */
static void limit_cells(fq_metal *metal, const element *blank, bool keeps_area) {
    fq_list lowered = FQ_LIST(member);
    element e;
    for (size_t i = 0; i < metal->cells.count && !fq_interrupted && !metal->is_out_of_memory; i++) {
        const int *cell = ((const fq_node *)metal->cells.items)[i].at;
        if (read_element(metal, blank, cell, &e))
            metal->is_out_of_memory = !limit_cell(metal, cell, &e, &lowered);
    }
    for (size_t i = 0; i < lowered.count; i++) {
        member *m = (member *)lowered.items + i;
        double opening = fq_opening(metal, m->component, m->node.at);
        if (m->component < FQ_HX) {
            fq_set_opening(metal, m->component, m->node.at, fq_lesser(opening, m->inverse));
        } else if (m->is_closed) {
            fq_set_opening(metal, m->component, m->node.at, fq_greater(opening, 1 / m->inverse));
        } else {
            m->area = fq_greater(1 / m->inverse - opening, 0);
            fq_set_opening(metal, m->component, m->node.at, opening + m->area);
        }
    }
    if (keeps_area)
        settle(metal, &lowered);
    fq_list_free(&lowered);
}

double fq_limit_openings(fq_metal *metal) {
    element blank = blank_element(metal->domain), e;
    for (int round = 1; round <= ROUNDS; round++)
        limit_cells(metal, &blank, round < ROUNDS);
    double highest = 1;
    for (size_t i = 0; i < metal->cells.count && !fq_interrupted; i++)
        if (read_element(metal, &blank, ((const fq_node *)metal->cells.items)[i].at, &e))
            highest = fq_greater(highest, find_fastest(&e, FINE_SQUARINGS, highest));
    return sqrt(highest);
}

/* The nodes on one side of the wall of an axis that the engine mixes: all along the axes before it. */
static fq_range wall_row(const fq_domain *domain, int axis, int side, int z) {
    fq_range row = fq_all_nodes(domain);
    row.low[2] = z;
    row.high[2] = z + 1;
    row.low[axis] = side ? domain->cells[axis] - 1 : 0;
    row.high[axis] = row.low[axis] + 1;
    return row;
}

static bool varies_at_wall(const fq_metal *metal, int axis, int z) {
    for (int i = 0; i < 2 * FQ_COMPONENTS; i++) {
        fq_range row = wall_row(metal->domain, axis, i % 2, z);
        FQ_EACH_NODE(node, row) {
            if (fabs(fq_opening(metal, i / 2, node) - fq_opening(metal, i / 2, row.low)) > FQ_CONTACT)
                return true;
        }
    }
    return false;
}

static void limit_at_wall(fq_metal *metal, int axis, int z) {
    for (int i = 0; i < 2 * FQ_COMPONENTS; i++) {
        int component = i / 2, side = i % 2;
        fq_range row = wall_row(metal->domain, axis, side, z);
        FQ_EACH_NODE(node, row) {
            double opening = fq_opening(metal, component, node);
            if ((side || !fq_is_staggered(component, axis)) &&
                (component < FQ_HX ? opening > 1 : opening < 1))
                fq_set_opening(metal, component, node, 1);
        }
    }
}

bool fq_limit_at_offset_walls(fq_metal *metal) {
    const fq_domain *domain = metal->domain;
    bool is_crossed = false;
    for (int axis = 1; axis < domain->dimensions; axis++) {
        int rows = axis == 1 ? fq_domain_nodes(domain, 2) : 1;
        for (int z = 0; z < rows && !fq_joins_at_nodes(domain, axis); z++) {
            if (!varies_at_wall(metal, axis, z))
                continue;
            is_crossed = true;
            for (int near = z - 1; near <= z + 1; near++)
                limit_at_wall(metal, axis, near);
        }
    }
    return is_crossed;
}
