// The run of a Renewal model, after renewal/runs/stepping.py and renewal/runs/simulation.py: the product trapezoidal rule with
// Richardson's extrapolation, whose step is halved until two extrapolated runs agree.

const RENEWAL_TIMES = 401;
const RENEWAL_RTOL = 1e-6;
// Products in the sums over earlier steps: past the first, a good run is no longer refined; past the second, none is.
const [USUAL_WORK, MAX_WORK] = [1e8, 2e9];

KINDS.renewal = class {
  constructor(model) {
    const entries = (given) => given?.entries.map((terms) => new Pieces(given.edges, terms, model.rule));
    Object.assign(this, { model, n: model.groups, kernels: entries(model.kernel), profiles: entries(model.profile) });
    // Grids depend on no slider but that of the end time.
    this.grids = new Map();
  }

  values(changes) {
    return byName(this.model.names, changedValues(this.model, changes));
  }

  r0(changes) {
    const { model, n } = this;
    const R = changedValues(model, changes).slice(0, n * n);
    const plain = model.nonnegativeKernel && R.every((entry) => entry >= 0);
    const generation = R.map((entry, k) => entry * model.masses[k]);
    return { value: spectralRadius(generation, n), remark: plain ? "" : "does not decide stability here" };
  }

  solve(changes, end) {
    const { model, n } = this;
    const values = changedValues(model, changes);
    const p = {
      R: values.slice(0, n * n),
      levels: values.slice(n * n, n * n + n),
      population: values.slice(n * n + n),
    };
    p.share = p.levels.map((level, i) =>
      p.population.length ? 1 - (level * model.historyCases[i]) / p.population[i] : 1,
    );
    if (p.population.length && (values.some((value) => value < 0) || p.population.includes(0))) {
      throw new Failure("With a population, no value can be negative, and the population must be above zero.");
    }
    if (p.share.some((share) => share < 0)) {
      throw new Failure("The history holds more cases than the population. Lower it, or raise the population.");
    }
    if (this.length !== end - model.start) this.grids.clear();
    this.length = end - model.start;
    const { columns, error } = this.refined(p, timeLimit());
    const t = evenTimes(model.start, end, RENEWAL_TIMES);
    const bad = t.find((_, k) => columns.some((column) => !Number.isFinite(column[k])));
    if (bad !== undefined) {
      throw new Failure(`Incidence cannot be followed up to t = ${numberText(bad)}. Shorten the span, or lower R.`);
    }
    if (error > 0.05) throw new Failure("This run changes too fast to follow over its span. Shorten the span.");
    const warning = error > 1e-4 ? `This run is good only to about ${error.toExponential(0)} of its size.` : "";
    const newCases = t.map((_, k) => columns.slice(0, n).reduce((total, column) => total + column[k], 0));
    return { t, series: (name) => (name === NEW_CASES ? newCases : columns[model.series.indexOf(name)]), warning };
  }

  refined(p, checkTime) {
    const affordable = (step, work) => {
      const steps = this.length / step;
      return (
        steps <= 1e6 &&
        steps * Math.min(steps, this.kernels[0].end / step) * Math.max(this.kernels.length, this.n) <= work
      );
    };
    const extrapolated = (coarse, fine) => fine.map((column, j) => column.map((y, k) => y + (y - coarse[j][k]) / 3));
    const at = (step) => this.outputs(p, this.grid(step), checkTime);
    let step = this.firstStep(p.R);
    if (!affordable(step / 4, MAX_WORK))
      throw new Failure("This run needs too many steps. Shorten the span, or lower R.");
    let fine = at(step / 2);
    let columns = extrapolated(at(step), fine);
    for (;;) {
      const [rough, coarse] = [columns, fine];
      step /= 2;
      fine = at(step / 2);
      columns = extrapolated(coarse, fine);
      const error = renewalError(rough.slice(0, this.n), columns.slice(0, this.n));
      if (!(error > RENEWAL_RTOL) || !affordable(step / 4, error < 2e-5 ? USUAL_WORK : MAX_WORK))
        return { columns, error };
    }
  }

  /** Short beside the generation interval and the fastest growth, and a whole fraction of the bins. */
  firstStep(R) {
    let wanted = Math.min(this.model.mean / 12, this.length / 8);
    for (let count = 0; count < 60 && this.growsFasterThan(R, 0.25 / wanted); count++) wanted /= 2;
    const spacing = this.model.kinkSpacing || this.kernels[0].end;
    return spacing / 2 ** Math.max(2, Math.ceil(Math.log2(spacing / wanted)));
  }

  /** Whether it might: the spectral radius of |R| times the discounted kernel is bounded by power iteration. */
  growsFasterThan(R, rate) {
    const discounted = this.kernels.map((kernel) => {
      const near = evenTimes(0, Math.min(kernel.end, 20 / rate), 41);
      let total = 0;
      kernel.quadrature(
        sortedUnique([...kernel.edges, ...near]),
        (a, mass) => (total += Math.abs(mass) * Math.exp(-rate * a)),
      );
      return total;
    });
    let x = new Float64Array(this.n).fill(1);
    for (let count = 0; count < 16; count++) {
      x = x.map((_, i) =>
        x.reduce((total, xj, j) => total + Math.abs(R[i * this.n + j]) * discounted[this.entry(i, j)] * xj, 0),
      );
      if (Math.max(...x) < 1) return false;
    }
    return true;
  }

  /** Which kernel acts on group i from group j. */
  entry(i, j) {
    return this.kernels.length > 1 ? i * this.n + j : 0;
  }

  grid(step) {
    if (!this.grids.has(step)) {
      const elapsed = evenTimes(0, this.length, RENEWAL_TIMES);
      const cubics = Array.from(elapsed, (time) => cubicAt(time, step, this.model.kinkSpacing));
      const steps = Math.max(...cubics.map((cubic) => cubic.node)) + 3;
      const count = Math.min(Math.ceil(this.kernels[0].end / step), steps) + 1;
      // A term with kinks, at the nodes; and what the cubic misses of it at the output times.
      const tabulated = (f) => {
        const table = Float64Array.from({ length: count }, (_, k) => f(k * step));
        return { table, missed: elapsed.map((time, k) => f(time) - interpolate(cubics[k], table)) };
      };
      // A link carries infection from one group: to one other for a kernel of matrices, and else to them all.
      const links = Array.from({ length: Math.max(this.kernels.length, this.n) }, (_, k) => {
        const [kernel, source] = [this.kernels[k] ?? this.kernels[0], k % this.n];
        const past = tabulated((time) => kernel.fromHistory(this.profiles?.[source], time));
        return { source, past, tail: tabulated((time) => kernel.tail(time)), ...kernel.hatWeights(step, count) };
      });
      this.grids.set(step, { step, steps, cubics, links });
    }
    return this.grids.get(step);
  }

  /** Each group's force of infection, from the infectiousness along each link. */
  infect(R, carried, out = new Float64Array(this.n)) {
    const n = this.n;
    for (let i = 0; i < n; i++) {
      out[i] = 0;
      for (let j = 0; j < n; j++) out[i] += R[i * n + j] * carried[(i * n + j) % carried.length];
    }
    return out;
  }

  /** The force of infection, its integral, and incidence, as [group][step]. */
  march(p, { step, steps, links }, checkTime) {
    const [force, exposure, x] = [0, 1, 2].map(() => zeros(this.n, steps + 1));
    const [known, carried] = zeros(2, links.length);
    const next = this.infect(
      p.R,
      links.map((link) => link.past.table[0] * p.levels[link.source]),
    );
    const store = (k) => {
      for (let i = 0; i < this.n; i++) {
        force[i][k] = next[i];
        exposure[i][k] = k && exposure[i][k - 1] + (step * (force[i][k - 1] + next[i])) / 2;
        x[i][k] = susceptibleShare(p, i, exposure[i][k]) * next[i];
      }
    };
    store(0);
    for (let k = 1; k <= steps; k++) {
      links.forEach(({ source, past, first, lags }, e) => {
        const cases = x[source];
        let total = k < lags.length ? past.table[k] * p.levels[source] + first[k] * cases[0] : 0;
        for (let m = Math.min(k, lags.length) - 1; m > 0; m--) total += lags[m] * cases[k - m];
        known[e] = total;
      });
      // The newest cases infect a little within their own step. NaN if that does not settle.
      for (let count = 0, unsettled = true; unsettled; count++) {
        store(k);
        for (let e = 0; e < links.length; e++) carried[e] = known[e] + links[e].lags[0] * x[links[e].source][k];
        this.infect(p.R, carried, next);
        if (count === 200) next.fill(NaN);
        const size = next.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-290);
        unsettled = next.some((value, i) => Math.abs(value - force[i][k]) > 1e-13 * size);
      }
      store(k);
      if (k % 256 === 0) checkTime();
    }
    return { force, exposure, x };
  }

  /** [series][time] by the second-order rule, in the order of the model's series. */
  outputs(p, grid, checkTime) {
    const { force, exposure, x } = this.march(p, grid, checkTime);
    const { n } = this;
    const columns = zeros(this.model.series.length, RENEWAL_TIMES);
    grid.cubics.forEach((cubic, k) => {
      const missed = grid.links.map(
        ({ source, past, tail }) => past.missed[k] * p.levels[source] - tail.missed[k] * x[source][0],
      );
      this.infect(p.R, missed).forEach((correction, i) => {
        const [exposed, people] = [interpolate(cubic, exposure[i]), p.population[i]];
        const share = susceptibleShare(p, i, exposed);
        columns[i][k] = share * (interpolate(cubic, force[i]) + correction);
        columns[n + i][k] = people ? -p.share[i] * people * Math.expm1(-exposed / people) : exposed;
        if (people) columns[2 * n + i][k] = people * share;
      });
    });
    return columns;
  }
};

/** By Gelfand's formula: the kth root of the size of the kth power, for k = 2^40. */
function spectralRadius(matrix, n) {
  let logarithm = 0;
  for (let squarings = 0; squarings <= 40; squarings++) {
    const size = matrix.reduce((most, entry) => Math.max(most, Math.abs(entry)), 0);
    if (!size) return 0;
    logarithm += Math.log(size) / 2 ** squarings;
    const scaled = matrix.map((entry) => entry / size);
    matrix = scaled.map((_, place) => {
      const column = place % n;
      let total = 0;
      for (let k = 0; k < n; k++) total += scaled[place - column + k] * scaled[k * n + column];
      return total;
    });
  }
  return Math.exp(logarithm);
}

function susceptibleShare(p, group, exposure) {
  return p.population.length ? p.share[group] * Math.exp(-exposure / p.population[group]) : 1;
}

/** A third of the change, as for a second-order method, against the greatest incidence so far. */
function renewalError(rough, better) {
  let greatest = 0;
  const sizes = better[0].map(
    (_, k) => (greatest = Math.max(greatest, ...better.map((column) => Math.abs(column[k])))),
  );
  const least = 1e-3 * sizes[Math.floor(sizes.length / 20)] + 1e-300;
  const change = (k) => Math.max(...better.map((column, j) => Math.abs(column[k] - rough[j][k])));
  return Math.max(...sizes.map((size, k) => change(k) / Math.max(size, least))) / 3;
}
