// The contacts that susceptibles choose at one stage of their plan, after adaptive/choice.py and adaptive/search.py.
// One person maximises J(c) = u(c) - cost*(1 - exp(-lam*c)), where lam = risk/(crowd*c + rest) if the others make c.

class Taste {
  /** `shares` are the points of [0, 1] at which a scan looks. */
  constructor(b, a, nu, shares) {
    Object.assign(this, { b, a, nu, ease: b / 2, scan: shares?.map((share) => b * share) });
    const bounds = evenTimes(0.002, 0.498, 125).map((x) => ((1 - nu) * (1 - 2 * x)) / (x * (1 - x)) + 2 / (1 - 2 * x));
    // J has one maximum for every cost if lam*b is at most this.
    this.unimodalUpTo = 0.999 * Math.min(...bounds);
  }

  utility(c) {
    return Math.max(c * (this.b - c), 0) ** this.nu - this.a;
  }

  slope(c) {
    return this.nu * (c * (this.b - c)) ** (this.nu - 1) * (this.b - 2 * c);
  }

  bend(c) {
    const room = c * (this.b - c);
    return this.nu * room ** (this.nu - 1) * (((this.nu - 1) * (this.b - 2 * c) ** 2) / room - 2);
  }
}

class Stage {
  constructor(taste, risk, crowd, rest, cost) {
    this.taste = taste;
    this.risk = risk;
    this.crowd = crowd;
    this.rest = rest;
    this.cost = cost;
  }

  hazard(c) {
    return this.risk / Math.max(this.crowd * c + this.rest, 1e-300);
  }

  worth(c, lam) {
    return this.taste.utility(c) + this.cost * Math.expm1(-lam * c);
  }

  /** J'(c). The others' contacts are set to c only after differentiating. */
  gain(c, lam = this.hazard(c)) {
    return this.taste.slope(c) - this.cost * lam * Math.exp(-lam * c);
  }

  /** The symmetric Nash equilibrium nearest to the choice when nothing is at stake, or NaN if there is none. */
  equilibrium(guess) {
    const c = this.byNewton(guess);
    return this.isNearest(c) ? c : this.byScan();
  }

  byNewton(guess) {
    const { taste, crowd, rest, cost } = this;
    let c = clamp(guess, 1e-3 * taste.b, 0.999 * taste.b);
    for (let count = 0; count < 14; count++) {
      const lam = this.hazard(c);
      const falling = (-lam * crowd) / (crowd * c + rest);
      const step =
        this.gain(c, lam) / (taste.bend(c) - cost * Math.exp(-lam * c) * (falling - lam * (falling * c + lam)));
      if (Math.abs(step) < 1e-7 * Math.min(c, taste.b - c)) return c - step;
      c = clamp(c - step, c / 2, (c + taste.b) / 2);
    }
    return NaN;
  }

  /** Whether a root is provably the one that a scan would pick. */
  isNearest(c) {
    const { b, unimodalUpTo } = this.taste;
    const lam = this.hazard(c);
    const steepness = Math.max(unimodalUpTo / b, 2 / Math.max(b - 2 * c, 1e-300));
    const nearest = steepness > lam + this.crowd / (this.crowd * c + this.rest);
    return !Number.isNaN(c) && (this.cost <= 0 || (nearest && lam * b <= unimodalUpTo));
  }

  byScan() {
    const { b, ease, scan } = this.taste;
    const gain = (c) => this.gain(c);
    const ends = [...(gain(scan[0]) > 0 ? [] : [0]), ...(gain(scan.at(-1)) > 0 ? [b] : [])];
    const candidates = [...signChanges(gain, scan), ...ends].sort((x, y) => Math.abs(x - ease) - Math.abs(y - ease));
    return candidates.find((c) => this.isBestReplyToItself(c)) ?? NaN;
  }

  isBestReplyToItself(c) {
    const lam = this.hazard(c);
    const rivals = [0, this.taste.b, ...signChanges((x) => this.gain(x, lam), this.taste.scan)];
    const best = Math.max(...rivals.map((x) => this.worth(x, lam)));
    return this.worth(c, lam) >= best - 1e-11 * (1 + Math.abs(best) + Math.abs(this.cost));
  }
}

/** The roots that a scan brackets. Bisection is by the geometric mean, so that a root near 0 is found too. */
function signChanges(g, scan) {
  const positive = scan.map((x) => g(x) > 0);
  const roots = [];
  for (let k = 1; k < scan.length; k++) {
    if (positive[k] === positive[k - 1]) continue;
    let [low, high] = [scan[k - 1], scan[k]];
    for (let count = 0; count < 64 && high - low > 1e-14 * high; count++) {
      const middle = Math.sqrt(low) * Math.sqrt(high);
      if (g(middle) > 0 === positive[k]) high = middle;
      else low = middle;
    }
    roots.push(low);
  }
  return roots;
}
