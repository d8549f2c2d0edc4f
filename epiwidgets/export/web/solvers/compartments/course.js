// All of a run but its steps: where to stop next, and what fires there. After solvers/course.py.

class Course {
  /** Its `values` are those that hold at present. */
  constructor(model, programs, values, start, end) {
    Object.assign(this, { end, watched: programs.watched, values: values.slice() });
    this.events = new Events(model, programs, values, start, end);
    this.breaks = new BreakFinder(programs.breakTimes, programs.breakCurves, start, end, model.limits);
    this.breaks.bind(values);
  }

  nextStop(t) {
    const time = Math.min(Math.max(this.events.nextScheduled(), justAfter(t)), this.breaks.nextAfter(t));
    return justAfter(time) < this.end ? time : this.end;
  }

  /** At the start, and at the end of each stretch. It changes `y` in place. */
  arrive(t, y) {
    if (this.events.fire(t, this.breaks.clockAfter(t), y, this.values)) this.breaks.bind(this.values);
  }

  /** The first time within a step at which a condition may turn, or null. */
  crossing(t0, t1, stateAt) {
    const { watched } = this;
    return watched.outputs.length ? firstCrossing((t) => watched.evaluate(t, stateAt(t)), t0, t1) : null;
  }

  /** The outputs that a step to `t` gives. One that differs from an event's time by rounding comes after it. */
  savesBefore(t) {
    return this.events.count && t < this.end ? justBefore(t) : t;
  }
}
