// All that fires at one time, round by round, after firing.py, schedules.py and limits.py in solvers/events.

const MOST_LINES = 6;

class Events {
  /** Schedules keep the starting `values`. The period of an `at` is infinite. */
  constructor(model, programs, values, start, end) {
    const { scheduled, waiting, lines } = model.events;
    const times = programs.schedules.bind(values).evaluate(start, null);
    this.schedules = scheduled.map((event, k) => {
      const [first, period, last] = [0, 1, 2].map((row) => times[row * scheduled.length + k]);
      return { event, first, period, last };
    });
    Object.assign(this, { model, programs, count: lines.length, log: [], firings: 0 });
    // Whether each `when` held when it was last looked at; and the time up to which schedules have fired.
    Object.assign(this, { holds: waiting.map(() => false), doneUntil: justBefore(start) });
    for (const schedule of this.schedules) this.check(schedule, start, end);
  }

  check({ event, first, period, last }, start, end) {
    const { events, limits } = this.model;
    if (!events.repeating.includes(event)) return;
    const refuse = (text) => {
      throw new Failure(`${this.named([events.lines[event]])}: ${text}`);
    };
    if (!(period > 0 && period < Infinity))
      refuse(`the period after 'every' must be above zero, but it is ${numberText(period)}. Change it.`);
    const repeats = (Math.min(last, end) - Math.max(first, start)) / period;
    if (repeats > limits.repeats) {
      const [asked, most] = [repeats, limits.repeats].map((number) => numberText(number));
      refuse(`this 'every' would fire ${asked} times, and the limit is ${most}. Lengthen its period.`);
    }
  }

  nextScheduled() {
    return this.schedules.reduce((next, schedule) => Math.min(next, nextTimeOf(schedule, this.doneUntil)), Infinity);
  }

  /** Changes `y` and `values` in place, and says whether anything fired. Conditions on time see the `clock`. */
  fire(t, clock, y, values) {
    if (!this.count) return false;
    const { limits, events } = this.model;
    let due = this.turned(t, clock, y, values);
    for (const schedule of this.schedules) due[schedule.event] = nextTimeOf(schedule, this.doneUntil) <= justAfter(t);
    this.doneUntil = justAfter(t);
    let rounds = 0;
    for (; due.includes(true); rounds++) {
      if (rounds >= limits.rounds || this.firings > limits.firings) throw new Failure(this.endless(t, rounds));
      const after = this.programs.outcome.bind(values).firing(due).evaluate(t, y);
      const lines = events.lines.filter((_, event) => due[event]);
      if (!after.every(Number.isFinite)) {
        const what = `the amount moved, or the value assigned, at t = ${numberText(t)}`;
        throw new Failure(`${this.named(lines)}: ${what} is not a finite number. ${UNDEFINED_HINT}`);
      }
      y.set(after.subarray(0, y.length));
      this.model.assigned.forEach((place, k) => (values[place] = after[y.length + k]));
      for (const line of lines) this.log.push({ time: t, line });
      due = this.turned(t, clock, y, values);
    }
    return rounds > 0;
  }

  /** For each event, whether it is a `when` that has turned true since the last look. */
  turned(t, clock, y, values) {
    const due = new Array(this.count).fill(false);
    const conditions = this.programs.conditions.bind(values, clock).evaluate(t, y);
    this.model.events.waiting.forEach((event, k) => {
      due[event] = conditions[k] > 0 && !this.holds[k];
      this.holds[k] = conditions[k] > 0;
      this.firings += due[event];
    });
    return due;
  }

  endless(t, rounds) {
    const { limits, events } = this.model;
    const when = `t = ${numberText(t)}`;
    const what =
      rounds >= limits.rounds
        ? `'when' sets itself or another 'when' off again and again at ${when}, for over ${limits.rounds} rounds`
        : `'when' has fired ${numberText(limits.firings)} times by ${when}, which is the limit`;
    const lately = new Set(this.log.slice(-limits.rounds / 2).map(({ line }) => line));
    const lines = events.waiting.map((event) => events.lines[event]).filter((line) => lately.has(line));
    return `${this.named(lines)}: ${what}. Use two thresholds with a gap between them.`;
  }

  /** The reader has not the model's text, so the lines are quoted. */
  named(lines) {
    const shown = [...sortedUnique(lines)].slice(0, MOST_LINES);
    const quoted = shown.map((line) => `“${this.model.events.texts[line]}”`).join(", ");
    const last = shown.pop();
    return `${shown.length ? `Lines ${shown.join(", ")} and` : "Line"} ${last} (${quoted})`;
  }
}

/** A schedule's first time after this one, or infinity. */
function nextTimeOf({ first, period, last }, time) {
  let next = first;
  if (period < Infinity) {
    // Rounding can put the count out by one, either way.
    let passed = Math.max(Math.floor((time - first) / period), 0);
    for (let tries = 0; tries < 3 && next <= time; tries++) {
      next = first + passed++ * period;
      if (Math.abs(next) < SAME_TIME * Math.abs(first)) next = 0;
    }
  }
  return next > time && next <= justAfter(last) ? next : Infinity;
}
