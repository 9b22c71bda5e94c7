"""Slow, literal twins of the solver and the policy: linear and dynamic programmes."""

import numpy as np
from scipy import optimize, sparse


def linear_programme(
    worth, capacity, curves, curve=None, weight=None, penalties=None, at_least=None
):
    """The deterministic problem, Eq. 3. Returns its value and each contract's shortfall.

    `worth` is γ·quality, and −inf where a contract may not be served. `curves` are raw points
    (acceptance, revenue), which an impression mixes freely.
    """
    count, contracts = worth.shape
    curve = np.zeros(count, int) if curve is None else curve
    weight = np.full(count, 1 / count) if weight is None else weight
    owner = np.concatenate([np.full(len(curves[k][0]), n) for n, k in enumerate(curve)])
    acceptance, revenue = (np.concatenate([curves[k][part] for k in curve]) for part in (0, 1))
    rows, columns = np.nonzero(np.isfinite(worth))

    def incidence(targets, size, values=1.0):
        places = np.arange(len(targets))
        return sparse.coo_array((values + 0 * places, (targets, places)), (size, len(targets)))

    nothing, one_each = sparse.coo_array((count, contracts)), sparse.eye(contracts)
    # The variables: use of each point, each assignment, shortfalls, and surpluses.
    solved = optimize.linprog(
        -np.concatenate(
            [
                revenue,
                worth[rows, columns],
                -(0 * capacity if penalties is None else penalties),
                0 * capacity,
            ]
        ),
        A_ub=sparse.block_array(
            [
                [incidence(owner, count), None, nothing, nothing],
                [incidence(owner, count, acceptance), incidence(rows, count), None, None],
            ]
        ),
        b_ub=np.tile(weight, 2),
        A_eq=sparse.hstack(
            [
                sparse.coo_array((contracts, len(owner))),
                incidence(columns, contracts),
                one_each,
                -one_each,
            ]
        ),
        b_eq=capacity,
        bounds=[(0, None)] * (len(owner) + len(rows))
        + [(0, 0 if penalties is None else None)] * contracts
        + [(0, None if at_least is not None and at_least[a] else 0) for a in range(contracts)],
    )
    assert solved.success, solved.message
    return -solved.fun, solved.x[-2 * contracts : -contracts]


def dual_value(prices, quality, capacity, acceptance, revenue, gamma):
    """Eq. 7."""
    cost = np.maximum((gamma * quality - prices).max(axis=1), 0)
    value = (revenue + (1 - acceptance) * cost[:, None]).max(axis=1)
    return np.maximum(value, cost).mean() + capacity @ prices


def dynamic_programme(types, odds, targets, horizon, acceptance, revenue, gamma):
    """Eq. 2 for two contracts: the best expected yield of any policy. `types` are qualities."""
    value = {(0, 0): 0.0}
    for left in range(1, horizon + 1):
        earlier, value = value, {}
        for state in np.ndindex(targets[0] + 1, targets[1] + 1):
            if sum(state) > left:
                continue
            total = 0.0
            for quality, probability in zip(types, odds, strict=True):
                moves = [(state[0] - 1, state[1]), (state[0], state[1] - 1)]
                served = [
                    gamma * q + earlier[m]
                    for q, m in zip(quality, moves, strict=True)
                    if m in earlier
                ]
                if state in earlier:
                    unsold = max([*served, earlier[state]])
                    tried = revenue + acceptance * earlier[state] + (1 - acceptance) * unsold
                    total += probability * max(tried.max(), unsold)
                else:
                    total += probability * max(served)
            value[state] = total
    return value[tuple(targets)]


def compact_programme(worth, capacity, curve):
    """The same value from as small a programme as is exact, to give HiGHS its best chance.

    `worth` is 0 off target, so all off-target deliveries can share one pool. Each impression has
    a bounded variable for each side of the concave curve, and one row.
    """
    (count, contracts), sides = worth.shape, len(curve.costs)
    rows, columns = np.nonzero(worth)
    pairs, each = np.arange(len(rows)), sparse.eye(count)
    to_row = sparse.coo_array((np.ones(len(rows)), (rows, pairs)), (count, len(rows)))
    to_contract = sparse.coo_array((np.ones(len(rows)), (columns, pairs)), (contracts, len(rows)))
    # The variables: sales on each side, assignments, what goes to the pool, and what leaves it.
    matrix = sparse.block_array(
        [
            [sparse.kron(each, np.ones((1, sides))), to_row, each, None],
            [None, None, -np.ones((1, count)), np.ones((1, contracts))],
            [None, to_contract, None, sparse.eye(contracts)],
        ],
        format="csr",
    )
    gains = np.concatenate(
        [np.tile(curve.costs, count), worth[rows, columns], np.zeros(count + contracts)]
    )
    most = np.full(len(gains), np.inf)
    most[: count * sides] = np.tile(-np.diff(curve.acceptance), count)
    solved = optimize.linprog(
        -gains,
        A_ub=matrix[: count + 1],
        b_ub=np.append(np.ones(count), 0),
        A_eq=matrix[count + 1 :],
        b_eq=capacity * count,
        bounds=np.column_stack([0 * gains, most]),
        method="highs-ds",  # Twice as fast here as the interior-point method.
    )
    assert solved.success, solved.message
    return curve.revenue[-1] - solved.fun / count
