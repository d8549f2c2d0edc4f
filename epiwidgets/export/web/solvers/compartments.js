// The run of a typed model, after solvers/stepping.py and solvers/failures.py.

const OUTPUT_TIMES = 2001;
const TYPED_RTOL = 1e-8;
// The relative width of the ramp that replaces a switch on a state, when the solution would chatter across it.
const SOFTNESS = 1e-5;
const FIRST_TRY_STEPS = 20000;
const MAX_STEPS = 1000000;
const UNDEFINED_HINT = "Look for a division by zero, or the log or root of a negative number.";

KINDS.compartments = class {
  constructor(model) {
    this.model = model;
    this.programs = Object.fromEntries(Object.entries(model.programs).map(([name, p]) => [name, new Program(p)]));
  }

  values(changes) {
    const values = changedValues(this.model, changes);
    values.set(this.start(values), values.length - this.model.states.length);
    return byName(this.model.names, values);
  }

  /** Only where the formula passed the trials of compartments/page_r0.py. */
  r0(changes, { program, most, signs, remark }) {
    const values = [...this.values(changes).values()];
    const results = (this.formula ??= new Program(program)).bind(values).evaluate(this.model.start, null);
    const holds =
      signs.includes(values.map((value) => "-0+"[Math.sign(value) + 1]).join("")) &&
      values.every((value, k) => Math.abs(value) <= most[k]) &&
      results.every((result) => Number.isFinite(result) && result >= 0);
    return { value: holds ? results[0] : NaN, remark };
  }

  start(values) {
    return this.programs.initial.bind(values).evaluate(0, null);
  }

  solve(changes, end) {
    const { model, programs } = this;
    const values = changedValues(model, changes);
    const y0 = this.start(values);
    const bad = y0.findIndex((y) => !Number.isFinite(y));
    if (bad >= 0) throw new Failure(`${model.states[bad]}(0) is not a finite number. ${UNDEFINED_HINT}`);
    for (const program of Object.values(programs)) program.bind(values);
    const t = evenTimes(model.start, end, OUTPUT_TIMES);
    const stops = [...breakPoints(programs.breakTimes, programs.breakCurves, model.start, end, model), end];
    const { columns, warning } = this.firstThatWorks({ values, y0, t, stops, checkTime: timeLimit() });
    let definitions;
    const series = (name) =>
      name === NEW_CASES
        ? this.along(programs.newCases, values, t, columns)[0]
        : (columns[model.states.indexOf(name)] ??
          (definitions ??= this.along(programs.definitions, values, t, columns))[model.definitions.indexOf(name)]);
    return { t, series, warning };
  }

  /** The second try softens switches on states, and no longer follows regrowing states down to nothing. */
  firstThatWorks(request) {
    const { model } = this;
    const implicit = () => new Rosenbrock(this.programs.rates, model.rosenbrock);
    const tries = [[implicit, false, model.switchesOnStates ? FIRST_TRY_STEPS : MAX_STEPS]];
    if (model.switchesOnStates || model.regrowing.includes(1)) tries.push([implicit, true, MAX_STEPS]);
    if (model.explicit)
      tries.unshift([() => new DormandPrince(this.programs.rates, model.explicit), false, tries[0][2]]);
    let stuck;
    for (const [method, secondTry, maxSteps] of tries) {
      try {
        return this.attempt(request, method(), secondTry, maxSteps);
      } catch (error) {
        if (!(error instanceof Stuck)) throw error;
        stuck = error;
      }
    }
    throw new Failure(this.explain(stuck, request.y0));
  }

  attempt({ values, y0, t, stops, checkTime }, method, secondTry, maxSteps) {
    const { model } = this;
    const length = t.at(-1) - t[0];
    const smallest = y0.reduce((least, y) => (y ? Math.min(least, Math.abs(y)) : least), 1);
    const atol = 1e-5 * TYPED_RTOL * Math.max(smallest, 1e-200);
    const steps = { firstStep: 1e-4 * length, longestStep: length / model.leastSteps, maxSteps, checkTime };
    const followed = secondTry ? [] : model.regrowing;
    const stepper = new Stepper(method, t[0], y0.slice(), { rtol: TYPED_RTOL, atol, followed, ...steps });
    const columns = zeros(y0.length, t.length);
    let [filled, stiffness] = [0, 0];

    function save(t1) {
      const h = t1 - stepper.t;
      // An explicit method gives up on a stiff stretch that would cost more than a whole Rosenbrock run.
      stiffness = Math.max(stiffness + (method.atEdgeOfStability?.() ? 2 : -1), 0);
      if (stiffness > 12 && t.at(-1) - t1 > (300 + 12 * y0.length) * h) throw new Stuck(t1, stepper.y, true);
      if (t[filled] >= t1) return;
      const at = method.between(stepper.y, h);
      for (; t[filled] < t1; filled++)
        columns.forEach((column, j) => (column[filled] = at((t[filled] - stepper.t) / h, j)));
    }

    this.pulse(t[0], stepper.y);
    for (const stop of stops) {
      // The clock stands mid-stretch, so that a condition on time keeps one value up to both ends.
      this.programs.rates.bind(values, (stepper.t + stop) / 2, secondTry ? SOFTNESS : 0, 1e-2 * smallest);
      stepper.advance(stop, save);
      this.pulse(stop, stepper.y);
    }
    columns.forEach((column, j) => column.fill(stepper.y[j], filled));
    return { columns, warning: this.belowZero(t, columns, stepper.highest, smallest) };
  }

  pulse(time, y) {
    const times = this.programs.pulseTimes.evaluate(time, y);
    if (!times.includes(time)) return;
    const amounts = this.programs.pulseAmounts.evaluate(time, y);
    this.model.pulses.forEach(([source, target], k) => {
      if (times[k] !== time) return;
      if (source !== null) y[source] -= amounts[k];
      if (target !== null) y[target] += amounts[k];
    });
    if (!y.every(Number.isFinite)) {
      throw new Failure(`The amount moved at t = ${numberText(time)} is not a finite number. ${UNDEFINED_HINT}`);
    }
  }

  along(program, values, t, columns) {
    program.bind(values);
    const found = zeros(program.outputs.length, t.length);
    const y = new Float64Array(columns.length);
    t.forEach((time, k) => {
      columns.forEach((column, j) => (y[j] = column[k]));
      program.evaluate(time, y).forEach((value, j) => (found[j][k] = value));
    });
    return found;
  }

  belowZero(t, columns, highest, smallest) {
    for (const [j, name] of this.model.states.entries()) {
      const k = this.model.amounts[j] ? columns[j].findIndex((y) => y < -1e-9 * smallest - 1e-7 * highest[j]) : -1;
      if (k === 0) return `${name} is negative from the start. Check its initial value.`;
      if (k > 0) return `${name} turns negative at t = ${numberText(t[k])}: more leaves it than it holds.`;
    }
    return "";
  }

  explain({ time, state, outOfSteps }, y0) {
    const when = `t = ${numberText(time)}`;
    const sizes = state.map(Math.abs);
    const largest = Math.max(...sizes);
    if (outOfSteps) return `The solver reached its limit of steps at ${when}. Shorten the span, or use milder values.`;
    if (largest > 1e5 * Math.max(1e-3, ...y0.map(Math.abs))) {
      return `${this.model.states[sizes.indexOf(largest)]} grows without bound near ${when}. End the span before then.`;
    }
    return `The solution cannot be continued past ${when}: a rate is infinite or undefined there. ${UNDEFINED_HINT}`;
  }
};
