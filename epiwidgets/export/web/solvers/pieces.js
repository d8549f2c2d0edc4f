// One entry of a kernel or a history, and its integrals, after renewal/kernels/pieces.py and renewal/runs/quadrature.py.

class Pieces {
  /** `terms[piece]` are Legendre coefficients. `rule` is Gauss's, with enough points to be exact for every product. */
  constructor(edges, terms, rule) {
    Object.assign(this, { edges, terms, rule, end: edges.at(-1), tails: new Float64Array(edges.length) });
    for (let p = terms.length - 1; p >= 0; p--)
      this.tails[p] = this.tails[p + 1] + terms[p][0] * (edges[p + 1] - edges[p]);
  }

  pieceOf(age) {
    let [low, high] = [0, this.terms.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.edges[middle] <= age) low = middle;
      else high = middle;
    }
    return low;
  }

  at(age) {
    if (age < 0 || age > this.end) return 0;
    const p = this.pieceOf(age);
    const terms = this.terms[p];
    const u = (2 * (age - this.edges[p])) / (this.edges[p + 1] - this.edges[p]) - 1;
    let total = terms[0];
    for (let k = 1, before = 1, now = u; k < terms.length; k++) {
      total += terms[k] * now;
      const next = ((2 * k + 1) * u * now - k * before) / (k + 1);
      before = now;
      now = next;
    }
    return total;
  }

  /** Calls `visit(age, mass)` at Gauss's nodes between `edges`, inside each pair of which this must be one piece. */
  quadrature(edges, visit) {
    const { nodes, weights } = this.rule;
    for (let p = 1; p < edges.length; p++) {
      const half = (edges[p] - edges[p - 1]) / 2;
      for (let q = 0; q < nodes.length; q++) {
        const age = edges[p - 1] + half * (nodes[q] + 1);
        visit(age, half * weights[q] * this.at(age));
      }
    }
  }

  /** The integral from an age to the end. */
  tail(age) {
    if (age >= this.end) return 0;
    const p = this.pieceOf(age);
    let total = this.tails[p + 1];
    this.quadrature([age, this.edges[p + 1]], (_, mass) => (total += mass));
    return total;
  }

  /** How infectious a history is at time t. A null profile is a flat one. */
  fromHistory(profile, t) {
    if (!profile || t >= this.end) return this.tail(t);
    const edges = sortedUnique(
      [...this.edges, ...profile.edges.map((edge) => edge + t)].map((a) => clamp(a, t, this.end)),
    );
    let total = 0;
    this.quadrature(edges, (age, mass) => (total += mass * profile.at(age - t)));
    return total;
  }

  /** The integrals against the hat function of each of `count` nodes, and against its older half alone. */
  hatWeights(step, count) {
    const [lags, first] = zeros(2, count + 1);
    const grid = Array.from({ length: count + 1 }, (_, k) => k * step);
    this.quadrature(sortedUnique([...grid, ...this.edges.filter((edge) => edge < count * step)]), (age, mass) => {
      const cell = Math.min(Math.floor(age / step), count - 1);
      const older = (age / step - cell) * mass;
      lags[cell] += mass - older;
      lags[cell + 1] += older;
      first[cell + 1] += older;
    });
    return { lags: lags.subarray(0, count), first: first.subarray(0, count) };
  }
}

/** The first of four nodes for a time, and the weights of the cubic through them. They straddle no kink. */
function cubicAt(elapsed, step, kinkSpacing) {
  const place = elapsed / step;
  const perKink = Math.round(kinkSpacing / step);
  let node = Math.max(Math.floor(place) - 1, 0);
  if (perKink > 2 && Math.abs(kinkSpacing / step - perKink) < 1e-9) {
    const kink = perKink * Math.floor(place / perKink);
    node = clamp(node, kink, kink + perKink - 3);
  }
  const four = [0, 1, 2, 3];
  const weights = four.map((k) => four.reduce((w, m) => (m === k ? w : (w * (place - node - m)) / (k - m)), 1));
  return { node, weights };
}

/** Past its end, a table is zero. */
function interpolate({ node, weights }, table) {
  return weights.reduce((total, weight, k) => total + weight * (table[node + k] ?? 0), 0);
}
