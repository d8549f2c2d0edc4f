// One step of an ODE method. `step(t, y, h)` fills `y1` and `error`, and `between(y, h)` then gives a function of the
// share of the step and a state's index. The coefficients come with the page's data.

/** out = base + factor * sum of weights[i] * k[i]. `base` may be null, or `out` itself. */
function combine(out, base, factor, weights, k) {
  for (let j = 0; j < out.length; j++) {
    let total = 0;
    for (let i = 0; i < weights.length; i++) total += weights[i] * k[i][j];
    out[j] = (base ? base[j] : 0) + factor * total;
  }
  return out;
}

/** Gaussian elimination with row exchanges, in place. Models are sparse, so the zeros at a row's ends are skipped. */
class Elimination {
  constructor(n) {
    this.rows = zeros(n, n);
    [this.pivots, this.first, this.last] = [0, 1, 2].map(() => new Int32Array(n));
  }

  factorise() {
    const { rows, pivots, first, last } = this;
    const n = rows.length;
    for (let i = 0; i < n; i++) for (first[i] = 0; first[i] < i && rows[i][first[i]] === 0;) first[i]++;
    for (let k = 0; k < n; k++) {
      let best = k;
      for (let i = k + 1; i < n; i++) if (first[i] <= k && Math.abs(rows[i][k]) > Math.abs(rows[best][k])) best = i;
      pivots[k] = best;
      if (best > k) [rows[k], rows[best], first[k], first[best]] = [rows[best], rows[k], first[best], first[k]];
      const top = rows[k];
      let end = n - 1;
      while (end > k && top[end] === 0) end--;
      last[k] = end;
      for (let i = k + 1; i < n; i++) {
        if (first[i] > k || rows[i][k] === 0) continue;
        const row = rows[i];
        const factor = (row[k] /= top[k]);
        for (let j = k + 1; j <= end; j++) row[j] -= factor * top[j];
      }
    }
  }

  solve(x) {
    const { rows, pivots, first, last } = this;
    for (let i = 0; i < x.length; i++) {
      let total = x[pivots[i]];
      x[pivots[i]] = x[i];
      for (let j = first[i]; j < i; j++) total -= rows[i][j] * x[j];
      x[i] = total;
    }
    for (let i = x.length - 1; i >= 0; i--) {
      let total = x[i];
      for (let j = i + 1; j <= last[i]; j++) total -= rows[i][j] * x[j];
      x[i] = total / rows[i][i];
    }
  }
}

/** A Rosenbrock method, in the form that solvers/methods/tableaus.py states. */
class Rosenbrock {
  constructor(rates, tableau) {
    const n = rates.outputs.length;
    Object.assign(this, {
      rates,
      tableau,
      order: tableau.order,
      k: zeros(tableau.m.length, n),
      matrix: new Elimination(n),
    });
    [this.y1, this.error, this.dfdt] = zeros(3, n);
  }

  step(t, y, h) {
    const { rates, k, matrix, dfdt, y1 } = this;
    const { gamma, a, c, alpha, d, m, error } = this.tableau;
    rates.evaluate(t, y, k[0]);
    rates.differentiate(matrix.rows, dfdt);
    // Both sides of each stage's equation are negated, which leaves the Jacobian as it is.
    for (let i = 0; i < y.length; i++) matrix.rows[i][i] -= 1 / (gamma * h);
    matrix.factorise();
    for (let i = 0; i < k.length; i++) {
      if (i) rates.evaluate(t + alpha[i] * h, combine(y1, y, 1, a[i], k), k[i]);
      combine(k[i], k[i], 1 / h, c[i], k);
      for (let j = 0; j < y.length; j++) k[i][j] = -(k[i][j] + h * d[i] * dfdt[j]);
      matrix.solve(k[i]);
    }
    combine(y1, y, 1, m, k);
    combine(this.error, null, 1, error, k);
  }

  between(y) {
    const q = this.tableau.dense.map((row) => combine(new Float64Array(y.length), null, 1, row, this.k));
    return (s, j) => (1 - s) * y[j] + s * (this.y1[j] + (1 - s) * polynomial(q, j, s));
  }
}

/** Dormand and Prince's explicit pair of orders 5 and 4, for models too large for a cheap Rosenbrock step. */
class DormandPrince {
  constructor(rates, tableau) {
    Object.assign(this, { rates, tableau, order: 5, k: zeros(tableau.a.length, rates.outputs.length) });
    [this.y1, this.error] = zeros(2, rates.outputs.length);
  }

  step(t, y, h) {
    const { a, alpha, error } = this.tableau;
    // The last stage is taken at the step's result, which leaves that in y1.
    this.k.forEach((slope, i) => this.rates.evaluate(t + alpha[i] * h, combine(this.y1, y, h, a[i], this.k), slope));
    combine(this.error, null, h, error, this.k);
  }

  /** Hairer and Wanner's test: the last two stages share a time, so their difference measures h*lambda. */
  atEdgeOfStability() {
    const [before, last] = this.tableau.a.slice(-2);
    const weights = last.map((w, i) => w - (before[i] ?? 0));
    const apart = combine((this.apart ??= new Float64Array(this.y1.length)), null, 1, weights, this.k);
    const [earlier, later] = this.k.slice(-2);
    let excess = 0;
    for (let j = 0; j < apart.length; j++) excess += (later[j] - earlier[j]) ** 2 - (2.8 * apart[j]) ** 2;
    return excess > 0;
  }

  between(y, h) {
    const q = this.tableau.dense.map((row) => combine(new Float64Array(y.length), null, h, row, this.k));
    return (s, j) => y[j] + s * polynomial(q, j, s);
  }
}

/** From a time within the step just taken to the state then. The array that it gives is used again. */
function interpolant(method, t0, y0, t1) {
  let at, state;
  return (t) => {
    if (t <= t0) return y0;
    if (t >= t1) return method.y1;
    at ??= method.between(y0, t1 - t0);
    state ??= new Float64Array(y0.length);
    for (let j = 0; j < state.length; j++) state[j] = at((t - t0) / (t1 - t0), j);
    return state;
  };
}

function polynomial(q, j, s) {
  let total = 0;
  for (let r = q.length - 1; r >= 0; r--) total = q[r][j] + s * total;
  return total;
}
