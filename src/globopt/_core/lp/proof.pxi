# Part of simplex.pyx: multipliers, and what they prove.
#
# For any multipliers y, cost @ x = y @ (A @ x) + (cost - y @ A) @ x. Each product on the right has a least value
# within its variable's bounds, and their sum bounds the objective. The inverse only suggests y.


cdef double DOUBT_CAP = 2e-13  # of the cost's terms
cdef double OWN_COST = 1e-3  # of a column's terms: a cost that matters among them
cdef double MOST_NOISE = 1e-6  # of the terms of such a column
cdef double TIGHT = 1e-13  # of the objective's terms: a loss that more care would not recover
cdef double FINE_RAY_FLOOR = 1e-20  # of a ray's largest entry: smaller ones are tried as 0
cdef double COARSE_RAY_FLOOR = 1e-14


cdef struct Proof:
    double bound
    double rounding  # what the bound gave up for round-off
    double loss  # what it gave up for reduced costs of the wrong sign, and for those of basic columns
    double size  # of the objective's terms at the point


cdef inline double price_unit(Simplex lp) noexcept nogil:
    """Return the rounding error of a reduced cost fresh from price_columns, as a share of its terms."""
    return 0.5 * DBL_EPSILON * (lp.now.additions + 3)


cdef void add_multipliers(Simplex lp, const double* excess, double* price) noexcept nogil:
    """Change the multipliers in `price` so that they absorb `excess` on the basic columns."""
    cdef int t
    for t in range(lp.basis.k):
        lp.basis.operand[t] = excess[lp.basis.columns[t]]
    lp.basis.solve_left(lp.basis.operand, lp.basis.result)
    for t in range(lp.basis.k):
        price[lp.n + lp.basis.rows[t]] += lp.basis.result[t]


cdef void price_columns(Simplex lp, const double* cost, const double* cost_terms, double* price) noexcept nogil:
    """Compute the columns' reduced costs and, unless cost_terms is NULL, their terms, from the multipliers."""
    cdef int t, n = lp.n, k = lp.basis.k
    cdef double* multipliers = lp.basis.result
    for t in range(k):
        multipliers[t] = price[n + lp.basis.rows[t]]
    memcpy(price, cost, n * sizeof(double))
    if cost_terms:
        memcpy(lp.a.terms, cost_terms, n * sizeof(double))
        memset(lp.a.noise, 0, (n + lp.m) * sizeof(double))
    lp.now.additions = lp.matrix.add_rows(
        k, lp.basis.rows.data(), multipliers, -1, price, lp.a.terms if cost_terms else NULL
    )


cdef void compute_prices(Simplex lp, const double* cost, const double* cost_terms, double* price) noexcept nogil:
    memset(price + lp.n, 0, (lp.m + 4) * sizeof(double))
    add_multipliers(lp, cost, price)
    price_columns(lp, cost, cost_terms, price)


cdef void refine_prices(Simplex lp, const double* cost, const double* cost_terms, double* price) noexcept nogil:
    """Improve computed prices, set their `noise`, and clear the multipliers that are nothing else."""
    cdef int p, q, v, _, n = lp.n, k = lp.basis.k
    cdef double* doubt = lp.basis.operand
    cdef const double* line
    cdef double size, terms
    for _ in range(2):
        add_multipliers(lp, price, price)
        memcpy(lp.a.scratch_terms + n, lp.basis.result, k * sizeof(double))
        price_columns(lp, cost, cost_terms, price)
    memset(doubt, 0, k * sizeof(double))
    for p in range(k):
        line, terms = &lp.basis.inverse[p * lp.basis.stride], lp.a.terms[lp.basis.columns[p]]
        for q in range(k if terms > 0 else 0):
            doubt[q] += terms * fabs(line[q])
    # A multiplier errs by the round-off of the basic columns' terms, and by up to its last correction. A poor inverse
    # overstates both, and less doubt is always safe, so it is capped.
    size = largest_scaled(n, lp.a.terms, lp.a.scale)
    for q in range(k):
        v = n + lp.basis.rows[q]
        doubt[q] = min(8 * DBL_EPSILON * doubt[q] + fabs(lp.a.scratch_terms[n + q]), DOUBT_CAP * size / lp.a.scale[v])
        if fabs(price[v]) <= doubt[q] and wrong_part(lp, v, price[v]) > 0:
            price[v] = 0
    price_columns(lp, cost, cost_terms, price)
    lp.matrix.add_rows(k, lp.basis.rows.data(), doubt, 1, lp.a.scratch, lp.a.noise)
    # Beside huge scales, that doubt can exceed a column's own cost. A cost that no multiplier cancels is a real slope.
    for v in range(n):
        if cost_terms[v] > OWN_COST * lp.a.terms[v]:
            lp.a.noise[v] = min(lp.a.noise[v], MOST_NOISE * lp.a.terms[v])


cdef inline double wrong_part(Simplex lp, int v, double price) noexcept nogil:
    """Return what a move of v by its scale gains at this price; at most 0 if no move is open that gains."""
    return max(-price * lp.a.rise[v], price * lp.a.fall[v])


cdef double worst_price(Simplex lp) noexcept nogil:
    """Return the largest wrong_part among refined prices that is more than round-off, or 0."""
    cdef double worst = 0
    cdef int v
    for v in range(lp.n + lp.m):
        if v >= lp.n or fabs(lp.a.price[v]) > lp.a.noise[v] + price_unit(lp) * lp.a.terms[v]:
            worst = max(worst, wrong_part(lp, v, lp.a.price[v]))
    return worst


cdef bint clear_useless_multipliers(Simplex lp, double* price) noexcept nogil:
    """Clear the multipliers that point to an infinite side, and return whether there were any."""
    cdef int t, v
    cdef bint found = False
    for t in range(lp.basis.k):
        v = lp.n + lp.basis.rows[t]
        if ((price[v] > 0) & (lp.lower[v] == -INFINITY)) | ((price[v] < 0) & (lp.upper[v] == INFINITY)):
            price[v] = 0
            found = True
    return found


cdef Proof prove(Simplex lp, const double* price) noexcept nogil:
    """Bound the objective by prices fresh from price_columns, and set `reduced` to the part of them that is sure."""
    cdef const double* lower = lp.lower.data()
    cdef const double* upper = lp.upper.data()
    cdef const double* x = lp.value.data()
    cdef double* reduced = lp.reduced.data()
    cdef double unit = price_unit(lp)
    cdef double d, error, side, low, high, nearest, term, total = 0, size = 0, rounding = 0, loss = 0, magnitude = 0
    cdef int t, v, terms = 0
    memset(reduced, 0, (lp.n + lp.m) * sizeof(double))
    for t in range(lp.n + lp.basis.k):
        v = t if t < lp.n else lp.n + lp.basis.rows[t - lp.n]
        d, error = price[v], 0
        if t < lp.n:
            error = unit * lp.a.terms[v]
            size += lp.a.terms[v] * fabs(x[v])
        side = lower[v] if d > 0 else upper[v]
        if fabs(d) > error and side == x[v] and lp.state[v] != BASIC:
            reduced[v] = d - error if d > 0 else d + error
            if lower[v] == upper[v]:
                lp.state[v] = AT_LOWER if d > 0 else AT_UPPER
            if side == 0:
                continue
            term = d * side
            rounding += error * fabs(side)
        else:
            # The true reduced cost lies within `error` of d, and may lead to either bound.
            low, high = lower[v], upper[v]
            if t < lp.n and fabs(d) <= PRICE_ERRORS * error + lp.a.noise[v]:
                # The slope may be real, so it is paid for all the way to 0: the point itself may lie far out.
                nearest = min(max(0.0, low), high)
                low = low if x[v] - low <= FAR * lp.a.scale[v] else min(x[v], nearest)
                high = high if high - x[v] <= FAR * lp.a.scale[v] else max(x[v], nearest, low)
            if d == 0 and error == 0:
                continue
            side = low if d > 0 else high
            term = d * side
            rounding += error * (fabs(side) if fabs(d) > error else max(fabs(low), fabs(high)))
            loss += fabs(d * (x[v] - side))
        total += term
        magnitude += fabs(term)
        terms += term != 0
    rounding += 0.5 * DBL_EPSILON * (terms + 2) * (magnitude + rounding)
    total -= rounding
    if not isfinite(total):
        return Proof(-INFINITY, 0, INFINITY, size)
    return Proof(total, rounding, loss, size)


cdef inline bint is_tight(Proof proof) noexcept nogil:
    return proof.bound > -INFINITY and proof.loss <= TIGHT * proof.size + 2 * proof.rounding


cdef Proof prove_anew(Simplex lp, const double* cost, const double* cost_terms, double goal) noexcept nogil:
    """Bound any objective by the present basis, with more care if that may reach `goal`. Keeps the working prices."""
    cdef double* price = lp.a.trial_price
    cdef Proof proof
    memset(price + lp.n, 0, (lp.m + 4) * sizeof(double))
    add_multipliers(lp, cost, price)
    clear_useless_multipliers(lp, price)
    price_columns(lp, cost, cost_terms, price)
    proof = prove(lp, price)
    if proof.bound > goal or is_tight(proof):
        return proof
    refine_prices(lp, cost, cost_terms, price)
    if clear_useless_multipliers(lp, price):
        price_columns(lp, cost, cost_terms, price)
    return prove(lp, price)


cdef bint proves_infeasible(Simplex lp, int v, double* doubt) noexcept nogil:
    """Check that violated v cannot reach its bound. Violations up to `doubt` are too small for such a proof."""
    cdef double sign = 1 if lp.value[v] > lp.upper[v] else -1
    cdef double goal = sign * violated_bound(lp, v)
    cdef double* cost = lp.a.trial_cost
    cdef const double* row = lp.row(v) if v >= lp.n else NULL
    cdef int j
    for j in range(lp.n):
        cost[j] = sign * (row[j] if row else 1.0 if j == v else 0.0)
        lp.a.scratch_terms[j] = fabs(cost[j])
    cdef Proof proof = prove_anew(lp, cost, lp.a.scratch_terms, goal)
    doubt[0] = TIGHT * proof.size
    return proof.bound > goal


cdef bint proves_unbounded(Simplex lp, double sign) noexcept nogil:
    """Set `ray` to sign * the tableau column, refined, and return whether it passes its check."""
    cdef double* ray = lp.ray.data()
    cdef double largest = 0
    cdef int v, _, n = lp.n
    for v in range(n + lp.m):
        ray[v] = sign * lp.a.column[v]
    for _ in range(2):
        lp.matrix.multiply(n, NULL, ray, lp.a.scratch + n, NULL)
        correct_values(lp, ray, lp.a.scratch)
    for v in range(n):
        largest = max(largest, fabs(ray[v]) / lp.a.scale[v])
    # A tiny entry may be needed to keep a row level, or be round-off that tilts one.
    return is_ray(lp, 0) or is_ray(lp, FINE_RAY_FLOOR * largest) or is_ray(lp, COARSE_RAY_FLOOR * largest)


cdef bint is_ray(Simplex lp, double floor) noexcept nogil:
    """Clear the columns of `ray` that are blocked or below floor * scale, and check it against the original rows."""
    cdef double* ray = lp.ray.data()
    cdef double* terms = lp.a.scratch_terms
    cdef double slope = 0, slope_terms = 0
    cdef int v, n = lp.n
    for v in range(n):
        if is_blocked(lp, v, ray[v]) or fabs(ray[v]) < floor * lp.a.scale[v]:
            ray[v] = 0
        slope += lp.a.cost[v] * ray[v]
        slope_terms += lp.a.cost_terms[v] * fabs(ray[v])
    lp.matrix.multiply(n, NULL, ray, ray + n, terms + n)
    for v in range(n, n + lp.m):
        if fabs(ray[v]) <= LP_RAY_NOISE * terms[v]:
            ray[v] = 0
        elif is_blocked(lp, v, ray[v]):
            return False
    return slope < -0.01 * LP_RAY_NOISE * slope_terms


cdef inline bint is_blocked(Simplex lp, int v, double direction) noexcept nogil:
    return lp.upper[v] < INFINITY if direction > 0 else lp.lower[v] > -INFINITY
