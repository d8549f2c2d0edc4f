// A typed model's R0, from what compartments/page_r0.py or page_matrices.py gave. `at(values)` is {value, remark},
// and the value is NaN wherever it might not be that of `ew.r0`.

// These are as in analysis/thresholds/disease_free.py.
const [TRACE, COARSE_TRACE, RUN_OUT, SMALL_STATE] = [1e-100, 1e-50, 1e-9, 1e-3];
// A rate is at rest below this share of its terms; and two numbers agree to this share, far finer than a page shows.
const [AT_REST, AGREEMENT] = [1e-13, 1e-9];
const SETTLING = { rtol: 1e-7, followed: [], longestStep: Infinity, maxSteps: 2000 };
const MOST_HORIZONS = 40;
const MOST_SQUARINGS = 40;

/** Only where the formula passed its trials. */
class FormulaR0 {
  constructor(given, model) {
    Object.assign(this, given, { program: new Program(given.formula), time: model.start });
  }

  at(values) {
    const results = this.program.bind(values).evaluate(this.time, null);
    const holds =
      this.signs.includes(Array.from(values, (value) => "-0+"[Math.sign(value) + 1]).join("")) &&
      values.every((value, k) => Math.abs(value) <= this.most[k]) &&
      results.every((result) => Number.isFinite(result) && result >= 0);
    return { value: holds ? results[0] : NaN, remark: this.remark };
  }
}

/** The spectral radius of the next-generation matrix, at the state in which the healthy settle. */
class MatrixR0 {
  constructor(given, model) {
    Object.assign(this, given, { model, programs: programsOf(given) });
  }

  at(values) {
    const none = { value: NaN, remark: "" };
    const origins = this.rivals ? rankedOrigins(this, values) : this.origins;
    for (const program of Object.values(this.programs)) program.bind(values);
    const start = this.returned(values.slice(-this.model.states.length), origins);
    const settled = this.lastSettled(start);
    if (!settled) return none;
    const ranOut = (before, after) => before > 0 && after <= RUN_OUT * before;
    if (origins.some((origin) => ranOut(start[origin], settled[origin]))) {
      const remark = this.remark || "at the start";
      return this.isClosed ? { value: generationRadius(this.matrices(start)), remark } : none;
    }
    const matrices = this.matrices(settled);
    if (settled.some((y, k) => y !== start[k])) {
      // Python may take R0 at the start instead, by tests that need more of the model than a page has.
      const [before, after] = [this.matrices(start), matrices].map((each) => each?.infections.map(total));
      if (this.hasRemainder || !before || !after || before.some((sum, k) => ranOut(sum, after[k]))) return none;
    }
    return { value: generationRadius(matrices), remark: this.remark };
  }

  /** With the infected back where they came from. */
  returned(y, origins) {
    this.infected.forEach((state, k) => {
      if (origins[k] >= 0) y[origins[k]] += this.weights[k] * y[state];
    });
    for (const state of this.infected) y[state] = 0;
    return y;
  }

  /** Settling is slow, and most sliders move only the disease. The rates at a state with all the healthy in it tell. */
  lastSettled(start) {
    const { healthy } = this.programs;
    const size = total(start.map(Math.abs)) || 1;
    const mixed = start.map((_, k) => (this.infected.includes(k) ? 0 : size / (start.length + Math.sqrt(k))));
    const key = [start, ...[start, mixed].map((y) => healthy.evaluate(this.model.start, y))].join();
    // A switch can hide a change from that state.
    if (key !== this.last?.key || this.model.switchesOnStates) this.last = { key, settled: this.settled(start) };
    return this.last.settled;
  }

  /** Where the healthy end, with the rates held as at the start; or null. */
  settled(start) {
    const { healthy } = this.programs;
    const frozen = {
      outputs: healthy.outputs,
      evaluate: (_, y, out) => healthy.evaluate(this.model.start, y, out),
      differentiate: (rows) => healthy.differentiate(rows, []),
    };
    const size = total(start.map(Math.abs)) || 1;
    const slopes = (this.slopes ??= zeros(start.length, start.length));
    const isAtRest = (y) => {
      const rates = frozen.evaluate(0, y);
      if (rates.every((rate) => rate === 0)) return true;
      frozen.differentiate(slopes);
      const terms = (row) => row.reduce((sum, slope, j) => sum + Math.abs(slope * (y[j] + SMALL_STATE * size)), 0);
      return rates.every((rate, k) => Math.abs(rate) <= AT_REST * terms(slopes[k]));
    };
    if (isAtRest(start)) return start;
    const fastest = slopes.reduce((most, row) => row.reduce((m, slope) => Math.max(m, Math.abs(slope)), most), 1e-12);
    const options = { ...SETTLING, atol: 1e-11 * size, firstStep: 0.1 / fastest, checkTime: timeLimit() };
    const stepper = new Stepper(new Rosenbrock(frozen, this.model.rosenbrock), 0, start.slice(), options);
    try {
      for (let k = 0; k < MOST_HORIZONS; k++) {
        const before = stepper.y.slice();
        stepper.advance(4 ** k / fastest);
        // Beside a population that has grown huge, its births look like rounding.
        const hasStayed = stepper.y.every((y, j) => Math.abs(y - before[j]) <= AGREEMENT * (Math.abs(y) + size));
        if (hasStayed && isAtRest(stepper.y)) return stepper.y.map((y) => (Math.abs(y) < AT_REST * size ? 0 : y));
      }
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
    }
    return null;
  }

  /** F and V. Null if they change with the size of the trace of infection, as under I^0.7, or a flow runs backwards. */
  matrices(state) {
    const [fine, coarse] = [TRACE, COARSE_TRACE].map((trace) => this.slopesAt(state, trace));
    const agree = (row, i) => row.every((x, j) => Math.abs(x - coarse[i][j]) <= AGREEMENT * Math.abs(x) + 1e-30);
    if (!fine || !coarse || !fine.every(agree)) return null;
    const infections = fine.slice(0, this.infected.length);
    return { infections, others: infections.map((row, i) => row.map((x, j) => x - fine[row.length + i][j])) };
  }

  slopesAt(state, trace) {
    const { infected, programs, model } = this;
    const seeded = state.slice();
    for (const k of infected) seeded[k] = trace;
    if (!programs.routes.evaluate(model.start, seeded).every((rate) => rate >= 0)) return null;
    if (!programs.infection.evaluate(model.start, seeded).every(Number.isFinite)) return null;
    const rows = zeros(2 * infected.length, state.length);
    programs.infection.differentiate(rows, []);
    return rows.map((row) => Float64Array.from(infected, (k) => row[k]));
  }
}

/** Of F V^-1, in the rows and columns of the states where new infections arrive. NaN unless the infected all leave. */
function generationRadius(matrices) {
  if (!matrices) return NaN;
  const { infections, others } = matrices;
  const isSound = (row, i) => row.every((x, j) => x >= 0 && (i === j || others[i][j] <= AT_REST * x));
  if (!infections.every(isSound)) return NaN;
  const transposed = new Elimination(others.length);
  others.forEach((row, i) => row.forEach((x, j) => (transposed.rows[j][i] = x)));
  transposed.factorise();
  const solved = (row) => (transposed.solve(row), row);
  const fastest = others.reduce((most, row, i) => Math.max(most, row[i]), 0);
  const stays = solved(new Float64Array(others.length).fill(1));
  if (!stays.every((stay) => stay > 0 && stay * fastest < 1 / AGREEMENT)) return NaN;
  const arrivals = [...infections.keys()].filter((i) => total(infections[i]) > 0);
  const rows = arrivals.map((i) => solved(infections[i].slice()));
  return perronRoot(rows.map((row) => Float64Array.from(arrivals, (j) => Math.max(row[j], 0))));
}

/** The largest eigenvalue of a non-negative matrix, by squaring it again and again.
 * Collatz and Wielandt's bounds mostly meet at once. Where they do not, as for two strains, Gelfand's formula holds. */
function perronRoot(matrix) {
  let [power, logRoot] = [matrix, 0];
  for (let k = 0; k < MOST_SQUARINGS; k++) {
    const x = power.map(total);
    const norm = Math.max(0, ...x);
    if (!(norm > 0)) return norm;
    logRoot += Math.log(norm) / 2 ** k;
    const ratios = matrix.map((row, i) => weightedSum(x, row) / x[i]);
    if (Math.max(...ratios) <= (1 + AGREEMENT) * Math.min(...ratios)) return ratios[0];
    power = squared(power.map((row) => row.map((entry) => entry / norm)));
  }
  return Math.exp(logRoot);
}

function squared(matrix) {
  return matrix.map((row) => {
    const out = new Float64Array(row.length);
    row.forEach((weight, k) => {
      if (weight) for (let j = 0; j < out.length; j++) out[j] += weight * matrix[k][j];
    });
    return out;
  });
}

function total(numbers) {
  return numbers.reduce((sum, number) => sum + number, 0);
}
