"""Local-UCB written plainly on the NumPy steps, to check and time the compiled one."""

from itertools import product

import numpy as np

from ggew.method.scores import gibbs_scores
from ggew.method.update import iterate

ETAS, LAMS, TIE = (0.01, 0.05, 0.1, 0.2), (0.01, 0.05, 0.1, 0.5), 1e-7


def lowest(states, U):
    best = states[0]
    for state in states:
        best = state if U[state] < U[best] - TIE else best
    return best


class PlainLocalUCB:
    def __init__(self, variant):
        self.variant, self.stable = variant, variant == "stable"
        self.grid = list(product(range(4), range(1 if self.stable else 4)))
        self.smoothed, self.visits = (
            dict.fromkeys(self.grid, 1.0),
            dict.fromkeys(self.grid, 0),
        )
        self.active, self.rounds = (1, 0 if self.stable else 1), 0
        self.window, self.weights = [], {}

    def predict(self, Y):
        return Y @ self.weights[self.active] if self.weights else Y.mean(axis=1)

    def update(self, Y, y):
        losses = {a: ((Y @ w - y) ** 2).sum() for a, w in self.weights.items()}
        for a, loss in losses.items():
            scaled = loss / np.median(list(losses.values()))
            self.smoothed[a] = 0.9 * self.smoothed[a] + 0.1 * scaled
            self.visits[a] += 1
        doubt = np.log(self.rounds + 1)
        U = {
            a: self.smoothed[a] - 0.5 * np.sqrt(doubt / (self.visits[a] + 1))
            for a in self.grid
        }
        self.active = lowest([self.active, *sorted(losses)], U)
        self.rounds += 1
        self.window = [*self.window[-4:], (Y, y)]
        past = [np.concatenate(parts) for parts in zip(*self.window, strict=True)]
        self.weights = {
            (i, j): iterate(
                gibbs_scores(*past, self.variant, LAMS[j]), ETAS[i], 30, 5, 1e-4, 1e-12
            )
            for i, j in self.candidates(U)
        }

    def candidates(self, U):
        late, most = (3, 4) if self.stable else (4, 10)
        (i, j), bar = self.active, min(U.values()) + 0.05 + TIE
        near = [a for a in self.grid if abs(a[0] - i) + abs(a[1] - j) == 1 or U[a] <= bar]
        chosen = [self.active]
        while len(chosen) < late + (most - late) // self.rounds**2:
            left = [a for a in near if a not in chosen] or [
                a for a in self.grid if a not in chosen
            ]
            chosen.append(lowest(left, U))
        return chosen


def plain_replay(df, models, make_rule, feedback="causal"):
    """One rule for each series, driven through `update` and `predict`."""
    forecasts = np.empty(len(df))
    for _, rows in (
        df.reset_index(drop=True).sort_values(["ds", "cutoff"]).groupby("unique_id")
    ):
        x, (y, cutoffs, ds) = (
            rows[models].to_numpy(),
            rows[["y", "cutoff", "ds"]].to_numpy().T,
        )
        rule, waiting = make_rule(), ~np.isnan(y)
        for cutoff in np.unique(cutoffs):
            due = waiting & (ds <= cutoff if feedback == "causal" else cutoffs < cutoff)
            if due.any():
                rule.update(x[due], y[due])
            waiting &= ~due
            forecasts[rows.index[cutoffs == cutoff]] = rule.predict(x[cutoffs == cutoff])
    return forecasts
