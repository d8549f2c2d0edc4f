// The run of a typed model, after solvers/stepping.py and solvers/failures.py. Its parts are in compartments/.

const OUTPUT_TIMES = 2001;
const TYPED_RTOL = 1e-8;
// The relative width of the ramp that replaces a switch on a state, when the solution would chatter across it.
const SOFTNESS = 1e-5;
const FIRST_TRY_STEPS = 20000;
const MAX_STEPS = 1000000;
const UNDEFINED_HINT = "Look for a division by zero, or the log or root of a negative number.";

KINDS.compartments = class {
  constructor(model) {
    Object.assign(this, { model, programs: programsOf(model), curves: new TypedCurves(model) });
  }

  values(changes) {
    return byName(this.model.names, this.startingValues(changes));
  }

  /** With a number for each initial value, so that S(0) stays what it was when an event assigns a part of it. */
  startingValues(changes) {
    const values = changedValues(this.model, changes);
    values.set(this.programs.initial.bind(values).evaluate(0, null), values.length - this.model.states.length);
    return values;
  }

  /** Of parameters, and of definitions that rest on parameters alone. */
  constants(changes, names) {
    return this.curves.constants(this.startingValues(changes), names);
  }

  r0(changes, given) {
    this.threshold ??= given.formula ? new FormulaR0(given, this.model) : new MatrixR0(given, this.model);
    return this.threshold.at(this.startingValues(changes));
  }

  solve(changes, end) {
    const { model } = this;
    const values = this.startingValues(changes);
    const y0 = values.slice(-model.states.length);
    const bad = y0.findIndex((y) => !Number.isFinite(y));
    if (bad >= 0) throw new Failure(`${model.states[bad]}(0) is not a finite number. ${UNDEFINED_HINT}`);
    const t = evenTimes(model.start, end, OUTPUT_TIMES);
    const { saved, events, warning } = this.firstThatWorks({ values, y0, t, checkTime: timeLimit() });
    return { t, events, warning, ...this.curves.along(values, t, saved) };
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

  attempt({ values, y0, t, checkTime }, method, secondTry, maxSteps) {
    const { model } = this;
    const [start, end] = [t[0], t.at(-1)];
    const smallest = y0.reduce((least, y) => (y ? Math.min(least, Math.abs(y)) : least), 1);
    const atol = 1e-5 * TYPED_RTOL * Math.max(smallest, 1e-200);
    const steps = { firstStep: 1e-4 * (end - start), longestStep: (end - start) / model.leastSteps, maxSteps };
    const tolerances = { rtol: TYPED_RTOL, atol, followed: secondTry ? [] : model.regrowing };
    const stepper = new Stepper(method, start, y0.slice(), { ...tolerances, ...steps, checkTime });
    const course = new Course(model, this.programs, values, start, end);
    // The states, and then the parameters that events assign.
    const saved = zeros(y0.length + model.assigned.length, t.length);
    let [filled, stiffness] = [0, 0];

    function saveBefore(limit, stateAt) {
      const first = filled;
      for (; t[filled] < limit; filled++) {
        const y = stateAt(t[filled]);
        for (let j = 0; j < y.length; j++) saved[j][filled] = y[j];
      }
      model.assigned.forEach((place, j) => saved[y0.length + j].fill(course.values[place], first, filled));
    }

    function onStep(t1) {
      // An explicit method gives up on a stiff stretch that would cost more than a whole Rosenbrock run.
      stiffness = Math.max(stiffness + (method.atEdgeOfStability?.() ? 2 : -1), 0);
      if (stiffness > 12 && end - t1 > (300 + 12 * y0.length) * (t1 - stepper.t)) throw new Stuck(t1, stepper.y, true);
      const stateAt = interpolant(method, stepper.t, stepper.y, t1);
      const time = course.crossing(stepper.t, t1, stateAt);
      saveBefore(course.savesBefore(time ?? t1), stateAt);
      return time === null ? null : { time, state: stateAt(time) };
    }

    course.arrive(start, stepper.y);
    while (stepper.t < end) {
      const stop = course.nextStop(stepper.t);
      // The clock stands mid-stretch, so that a condition on time keeps one value up to both ends.
      const clock = (stepper.t + stop) / 2;
      this.programs.rates.bind(course.values, clock, secondTry ? SOFTNESS : 0, 1e-2 * smallest);
      this.programs.watched.bind(course.values, clock);
      if (stop > justAfter(stepper.t)) stepper.advance(stop, onStep);
      else stepper.t = stop;
      course.arrive(stepper.t, stepper.y);
      checkTime();
    }
    saveBefore(Infinity, () => stepper.y);
    return { saved, events: course.events.log, warning: this.belowZero(t, saved, stepper.highest, smallest) };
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
