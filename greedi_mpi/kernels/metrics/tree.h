/* K-d trees of picks, searched a row at a time. They follow the boxes of narrow.h.
 *
 * A row comes to a tree with its distance to the nearest of all earlier picks, so only picks inside
 * that ball can set a record. Boxes and picks are measured by the same steps in the same order, and
 * rounding is monotonic, so no box seems farther than a pick inside it. */
#ifndef TREE_ONCE
#define TREE_ONCE
#define BRANCHES 8
#define LEAF_PICKS 16
#define MOST_HITS 32

/* Children are in the order of their earliest picks. A negative child c is the leaf ~c. */
typedef struct { int32_t children[BRANCHES], earliest[BRANCHES]; } Node;

typedef struct {
    const double *picks;
    ptrdiff_t width;
    Node *nodes;
    double *boxes;    /* (node, column, low or high, child); infinite where there is no child */
    int32_t *numbers; /* (leaf, place), ascending */
    double *values;   /* (leaf, column, place); infinite where there is no pick */
    int32_t node_count, leaf_count;
} Trees;

/* A node or leaf with its earliest pick, or (with the child PICK) a pick itself. */
typedef struct { int32_t pick, child; double distance; } Hit;
#define PICK INT32_MAX

/* What is nearer to x than `best`. There is room for a hit on every pick. */
typedef struct {
    const double *x;
    double best;
    int squared;
    Hit *hits;
    ptrdiff_t count, visits;
} Ball;

/* Hits as a heap, with the earliest on top. */
static inline void push(Ball *ball, Hit hit) {
    ptrdiff_t at = ball->count++;
    for (; at && ball->hits[(at - 1) / 2].pick > hit.pick; at = (at - 1) / 2)
        ball->hits[at] = ball->hits[(at - 1) / 2];
    ball->hits[at] = hit;
}

static inline Hit pop(Ball *ball) {
    Hit *hits = ball->hits, top = hits[0], last = hits[--ball->count];
    ptrdiff_t at = 0;
    for (ptrdiff_t below; (below = 2 * at + 1) < ball->count; hits[at] = hits[below], at = below) {
        below += hits[below + 1].pick < hits[below].pick;
        if (last.pick <= hits[below].pick) break;
    }
    hits[at] = last;
    return top;
}

static inline void offer(Search *s, Ball *ball, int32_t row, Hit hit) {
    if (hit.distance < ball->best)
        report(s, s->in_order ? s->count++ : row, row, hit.pick, ball->best = hit.distance);
}

typedef struct {
    int32_t *picks, earliest;
    ptrdiff_t count;
    double low[MOST_COLUMNS], high[MOST_COLUMNS];
} Part;

static Part part_of(const Trees *t, int32_t *picks, ptrdiff_t count) {
    Part part = {picks, INT32_MAX, count};
    for (int c = 0; c < t->width; c++) part.low[c] = INFINITY, part.high[c] = -INFINITY;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double *x = t->picks + picks[i] * t->width;
        part.earliest = picks[i] < part.earliest ? picks[i] : part.earliest;
        for (int c = 0; c < t->width; c++) {
            part.low[c] = x[c] < part.low[c] ? x[c] : part.low[c];
            part.high[c] = x[c] > part.high[c] ? x[c] : part.high[c];
        }
    }
    return part;
}

/* Hoare's quickselect, which splits runs of equal values evenly. The pivots are scattered so that
 * no natural order of the picks is slow. */
static void least_first(const double *column, ptrdiff_t stride, int32_t *picks, ptrdiff_t n,
                        ptrdiff_t wanted) {
    uint64_t state = n;
    for (ptrdiff_t left = 0, right = n - 1; left < right;) {
        state = state * 6364136223846793005u + 1;
        double pivot = column[picks[left + (state >> 33) % (right - left + 1)] * stride];
        ptrdiff_t i = left, j = right;
        while (i <= j) {
            while (column[picks[i] * stride] < pivot) i++;
            while (column[picks[j] * stride] > pivot) j--;
            if (i > j) break;
            int32_t held = picks[i];
            picks[i++] = picks[j], picks[j--] = held;
        }
        if (j < wanted) left = i;
        if (wanted < i) right = j;
    }
}

/* Cuts across the widest side until no part is above `size`. Returns the end of the parts. */
static Part *cut(const Trees *t, Part whole, ptrdiff_t size, Part *parts) {
    if (whole.count <= size) return *parts = whole, parts + 1;
    int widest = 0;
    for (int c = 1; c < t->width; c++)
        if (whole.high[c] - whole.low[c] > whole.high[widest] - whole.low[widest]) widest = c;
    ptrdiff_t half = (whole.count + size - 1) / size / 2 * size;
    least_first(t->picks + widest, t->width, whole.picks, whole.count, half);
    parts = cut(t, part_of(t, whole.picks, half), size, parts);
    return cut(t, part_of(t, whole.picks + half, whole.count - half), size, parts);
}

static int by_number(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }
static int by_earliest(const void *a, const void *b) {
    return ((const Part *)a)->earliest - ((const Part *)b)->earliest;
}

static int32_t add_leaf(Trees *t, Part part) {
    ptrdiff_t leaf = t->leaf_count++;
    qsort(part.picks, part.count, sizeof(int32_t), by_number);
    for (int i = 0; i < part.count; i++) {
        t->numbers[leaf * LEAF_PICKS + i] = part.picks[i];
        for (int c = 0; c < t->width; c++)
            t->values[(leaf * t->width + c) * LEAF_PICKS + i] = t->picks[part.picks[i] * t->width + c];
    }
    return ~leaf;
}

/* Returns the root. All but the last leaf, and the last node of each level, are full. */
static int32_t add_tree(Trees *t, Part whole) {
    if (whole.count <= LEAF_PICKS) return add_leaf(t, whole);
    ptrdiff_t node = t->node_count++, size = LEAF_PICKS;
    while (size * BRANCHES < whole.count) size *= BRANCHES;
    Part parts[BRANCHES];
    ptrdiff_t count = cut(t, whole, size, parts) - parts;
    qsort(parts, count, sizeof(Part), by_earliest);
    for (int i = 0; i < count; i++) {
        t->nodes[node].children[i] = add_tree(t, parts[i]);
        t->nodes[node].earliest[i] = parts[i].earliest;
        for (int c = 0; c < t->width; c++) {
            double *sides = t->boxes + (node * t->width + c) * 2 * BRANCHES;
            sides[i] = parts[i].low[c], sides[BRANCHES + i] = parts[i].high[c];
        }
    }
    return node;
}
#endif

/* Writes the distances to a leaf's picks, and returns a bit for each that is inside the ball. */
KERNEL unsigned WIDE(measure_leaf)(const Trees *t, ptrdiff_t leaf, Ball *ball, double *distances) {
    const double *values = t->values + leaf * t->width * LEAF_PICKS;
    vdouble sums[LEAF_PICKS / DOUBLES] = {{0}};
    for (int c = 0; c < t->width; c++, values += LEAF_PICKS)
        for (int v = 0; v < LEAF_PICKS / DOUBLES; v++)
            sums[v] = WIDE(add_gap)(sums[v], ball->x[c] - DOUBLES_AT(values + v * DOUBLES), ball->squared);
    unsigned near = 0;
    for (int v = 0; v < LEAF_PICKS / DOUBLES; v++) {
        near |= doubles_below(sums[v], ball->best - (vdouble){0}) << v * DOUBLES;
        STORE_DOUBLES(distances + v * DOUBLES, sums[v]);
    }
    ball->visits++;
    return near;
}

/* The same for the boxes of a node's children. */
KERNEL unsigned WIDE(measure_node)(const Trees *t, ptrdiff_t node, Ball *ball, double *distances) {
    const double *sides = t->boxes + node * t->width * 2 * BRANCHES;
    vdouble sums[BRANCHES / DOUBLES] = {{0}};
    for (int c = 0; c < t->width; c++, sides += 2 * BRANCHES)
        for (int v = 0; v < BRANCHES / DOUBLES; v++) {
            vdouble inside = lesser_doubles(ball->x[c] - DOUBLES_AT(sides + v * DOUBLES),
                                            DOUBLES_AT(sides + BRANCHES + v * DOUBLES) - ball->x[c]);
            sums[v] = WIDE(add_gap)(sums[v], lesser_doubles(inside, (vdouble){0}), ball->squared);
        }
    unsigned near = 0;
    for (int v = 0; v < BRANCHES / DOUBLES; v++) {
        near |= doubles_below(sums[v], ball->best - (vdouble){0}) << v * DOUBLES;
        STORE_DOUBLES(distances + v * DOUBLES, sums[v]);
    }
    ball->visits++;
    return near;
}

/* Lists the picks inside the ball, in order. False if they are many. */
KERNEL int WIDE(gather)(const Trees *t, ptrdiff_t node, Ball *ball) {
    double distances[LEAF_PICKS], least = INFINITY;
    if (node >= 0) {
        for (unsigned near = WIDE(measure_node)(t, node, ball, distances); near; near &= near - 1)
            if (!WIDE(gather)(t, t->nodes[node].children[__builtin_ctz(near)], ball)) return 0;
        return 1;
    }
    for (unsigned near = WIDE(measure_leaf)(t, ~node, ball, distances); near; near &= near - 1) {
        int i = __builtin_ctz(near);
        if (distances[i] >= least) continue; /* An earlier pick of this leaf is as near. */
        Hit hit = {t->numbers[~node * LEAF_PICKS + i], PICK, least = distances[i]};
        ptrdiff_t at = ball->count++;
        for (; at && ball->hits[at - 1].pick > hit.pick; at--) ball->hits[at] = ball->hits[at - 1];
        ball->hits[at] = hit;
    }
    return ball->count <= MOST_HITS;
}

/* For a ball that is crowded, as by sorted picks or by copies. Opens whatever holds the earliest
 * pick, so that the ball has shrunk by the time that the later ones are looked at. */
KERNEL void WIDE(earliest_first)(Search *s, const Trees *t, int32_t root, int32_t row, Ball *ball) {
    double distances[LEAF_PICKS];
    ball->count = 0;
    for (push(ball, (Hit){0, root, 0}); ball->count;) {
        Hit top = pop(ball);
        if (top.distance >= ball->best) continue;
        if (top.child == PICK) {
            offer(s, ball, row, top);
        } else if (top.child >= 0) {
            const Node *node = t->nodes + top.child;
            for (unsigned near = WIDE(measure_node)(t, top.child, ball, distances); near; near &= near - 1) {
                int i = __builtin_ctz(near);
                push(ball, (Hit){node->earliest[i], node->children[i], distances[i]});
            }
        } else {
            const int32_t *numbers = t->numbers + (ptrdiff_t)~top.child * LEAF_PICKS;
            double least = INFINITY;
            for (unsigned near = WIDE(measure_leaf)(t, ~top.child, ball, distances); near; near &= near - 1) {
                int i = __builtin_ctz(near);
                if (distances[i] >= least) continue;
                Hit hit = {numbers[i], PICK, least = distances[i]};
                ball->count && ball->hits[0].pick < hit.pick ? push(ball, hit) : offer(s, ball, row, hit);
            }
        }
    }
}

/* Reports a row's records among the picks of one tree, and shrinks its ball to match. */
KERNEL void WIDE(search_tree)(Search *s, const Trees *t, int32_t root, int32_t row, Ball *ball) {
    ball->count = 0;
    if (WIDE(gather)(t, root, ball))
        for (ptrdiff_t i = 0; i < ball->count; i++) offer(s, ball, row, ball->hits[i]);
    else
        WIDE(earliest_first)(s, t, root, row, ball);
}
