// The error-controlled loop, after solvers/stepping.py and solvers/methods/control.py.

/** A run that could not go on from `time`: it ran out of steps, or else its step vanished. */
class Stuck extends Failure {
  constructor(time, state, outOfSteps) {
    super(`The solution cannot be continued past t = ${numberText(time)}.`);
    Object.assign(this, { time, state, outOfSteps });
  }
}

class Stepper {
  /** `followed` marks states that can regrow, which are held to their relative error however low they fall. */
  constructor(method, t, y, { rtol, atol, followed, firstStep, longestStep, maxSteps, checkTime }) {
    Object.assign(this, { method, t, y, rtol, atol, followed, longestStep, maxSteps, checkTime });
    Object.assign(this, { h: firstStep, tried: 0, highest: y.map(Math.abs) });
  }

  /** Steps to `stop`. `onStep(t1)` is called for each step that is kept, before `t` and `y` move on.
   * If it returns {time, state}, the step is cut short there, and the stepping ends. */
  advance(stop, onStep) {
    const { method, y, highest } = this;
    while (this.t < stop) {
      const wanted = Math.min(this.h, this.longestStep);
      const t1 = this.t + 1.01 * wanted >= stop ? stop : this.t + wanted;
      const h = t1 - this.t;
      const blur = 16 * Number.EPSILON * Math.abs(t1);
      method.step(this.t, y, h);
      const size = this.errorSize((8 * blur) / h);
      const next = h * clamp(0.9 * size ** (-1 / method.order), 0.2, 6);
      // A step cut short by a break point says nothing against the longer one.
      this.h = size <= 1 && h < 0.5 * this.h ? Math.max(this.h, next) : next;
      if (size <= 1) {
        const cut = onStep?.(t1);
        y.set(cut?.state ?? method.y1);
        for (let j = 0; j < y.length; j++) highest[j] = Math.max(highest[j], Math.abs(y[j]));
        this.t = cut?.time ?? t1;
        if (cut) stop = cut.time;
      }
      if (this.t < stop && !(this.h > blur + 1e-290)) throw new Stuck(this.t, y, false);
      if (++this.tried > this.maxSteps) throw new Stuck(this.t, y, true);
      if (y.length > 12 || this.tried % 64 === 0) this.checkTime();
    }
  }

  /** The largest error in units of its tolerance. `blur` is the share of the step that is rounding of time. */
  errorSize(blur) {
    const { y, rtol, highest } = this;
    const { y1, error } = this.method;
    let size = 0;
    for (let j = 0; j < y.length; j++) {
      let atol = this.followed[j] && highest[j] * rtol > this.atol ? 1e-280 : this.atol;
      atol += Math.min(Math.abs(y1[j] - y[j]) * blur, rtol * highest[j]);
      const scaled = Math.abs(error[j]) / (atol + rtol * Math.max(Math.abs(y[j]), Math.abs(y1[j])));
      if (!Number.isFinite(y1[j]) || Number.isNaN(scaled)) return Infinity;
      size = Math.max(size, scaled);
    }
    return size;
  }
}
