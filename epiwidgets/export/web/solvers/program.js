// Runs a Program (programs/program.py) and its forward-mode derivatives. The meanings are those of programs/operations.py.

function weightedSum(x, weights) {
  let total = 0;
  for (let i = 0; i < x.length; i++) total += weights[i] * x[i];
  return total;
}

function productWithout(x, left) {
  let total = 1;
  for (let i = 0; i < x.length; i++) if (i !== left) total *= x[i];
  return total;
}

/** JavaScript alone takes 1 to an infinite or undefined power as undefined. */
function power(base, exponent) {
  return base === 1 ? 1 : base ** exponent;
}

/** Rounding can take an emptied compartment just below zero, which must not give NaN. */
function root(base, exponent) {
  return base < 0 && !Number.isInteger(exponent) ? 0 : power(base, exponent);
}

function powerSlope(x, i, _, result) {
  return i ? (x[0] > 0 ? result * Math.log(x[0]) : 0) : x[1] * root(x[0], x[1] - 1);
}

/** The width of the ramp that stands in for a comparison of states, or 0 off the ramp. */
function rampWidth(x) {
  const width = x[2] * Math.max(Math.abs(x[0]) + Math.abs(x[1]), x[3]);
  return Math.abs(x[1] - x[0]) < 0.5 * width ? width : 0;
}

function softComparison(test) {
  const value = (x) => (rampWidth(x) ? 0.5 + (x[1] - x[0]) / rampWidth(x) : +test(x[0], x[1]));
  return [value, (x, i) => (i < 2 && rampWidth(x) ? (i ? 1 : -1) / rampWidth(x) : 0)];
}

function blend(x) {
  return x[0] >= 1 ? x[1] : x[0] <= 0 ? x[2] : x[0] * x[1] + (1 - x[0]) * x[2];
}

function blendSlope(x, i) {
  const share = clamp(x[0], 0, 1);
  return i === 1 ? share : i === 2 ? 1 - share : share > 0 && share < 1 ? x[1] - x[2] : 0;
}

/** How many of the rising `xs` are at or below x. */
function pointsReached(xs, x) {
  let [low, high] = [0, xs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (xs[middle] <= x) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A table's ys are in its data, or else are its operands after the first. */
function tableHeight(x, ys, k) {
  return ys.length ? ys[k] : x[k + 1];
}

function stepAt(xs, x) {
  return Math.max(pointsReached(xs, x) - 1, 0);
}

function stepwise(x, [xs, ys]) {
  return Number.isNaN(x[0]) ? NaN : tableHeight(x, ys, stepAt(xs, x[0]));
}

/** The table's nearest line, and the share of the way along it. */
function lineAt(xs, x) {
  const k = Math.min(stepAt(xs, x), xs.length - 2);
  return [k, (x - xs[k]) / (xs[k + 1] - xs[k])];
}

function interpolate(x, [xs, ys]) {
  const [k, reach] = lineAt(xs, x[0]);
  const share = clamp(reach, 0, 1);
  return (1 - share) * tableHeight(x, ys, k) + share * tableHeight(x, ys, k + 1);
}

function interpolateSlope(x, i, [xs, ys]) {
  const [k, reach] = lineAt(xs, x[0]);
  if (i) return i === k + 1 ? 1 - clamp(reach, 0, 1) : i === k + 2 ? clamp(reach, 0, 1) : 0;
  return reach < 0 || reach >= 1 ? 0 : (tableHeight(x, ys, k + 1) - tableHeight(x, ys, k)) / (xs[k + 1] - xs[k]);
}

// A number this near to a whole one rounds to it.
const ALMOST_WHOLE = 4.5e-16;
const flat = () => 0;
const chosenSlope = (x, i, _, result) => +(x.indexOf(result) === i);

// For each operation, value(operands, data), and slope(operands, i, data, value): its derivative by operand i.
const OPERATIONS = {
  sum: [weightedSum, (x, i, weights) => weights[i]],
  product: [(x) => productWithout(x, -1), productWithout],
  divide: [(x) => x[0] / x[1], (x, i, _, result) => (i ? -result : 1) / x[1]],
  integer_power: [(x, n) => x[0] ** n, (x, i, n) => n * x[0] ** (n - 1)],
  power: [(x) => power(x[0], x[1]), powerSlope],
  root: [(x) => root(x[0], x[1]), powerSlope],
  exp: [(x) => Math.exp(x[0]), (x, i, _, result) => result],
  log: [(x) => Math.log(x[0]), (x) => 1 / x[0]],
  sin: [(x) => Math.sin(x[0]), (x) => Math.cos(x[0])],
  cos: [(x) => Math.cos(x[0]), (x) => -Math.sin(x[0])],
  tan: [(x) => Math.tan(x[0]), (x, i, _, result) => 1 + result * result],
  asin: [(x) => Math.asin(x[0]), (x) => 1 / Math.sqrt(1 - x[0] * x[0])],
  acos: [(x) => Math.acos(x[0]), (x) => -1 / Math.sqrt(1 - x[0] * x[0])],
  atan: [(x) => Math.atan(x[0]), (x) => 1 / (1 + x[0] * x[0])],
  sinh: [(x) => Math.sinh(x[0]), (x) => Math.cosh(x[0])],
  cosh: [(x) => Math.cosh(x[0]), (x) => Math.sinh(x[0])],
  tanh: [(x) => Math.tanh(x[0]), (x, i, _, result) => 1 - result * result],
  round_down: [(x) => Math.floor(x[0] + ALMOST_WHOLE * Math.abs(x[0])), flat],
  round_up: [(x) => Math.ceil(x[0] - ALMOST_WHOLE * Math.abs(x[0])), flat],
  interpolate: [interpolate, interpolateSlope],
  stepwise: [stepwise, (x, i, [xs]) => +(i === stepAt(xs, x[0]) + 1)],
  abs: [(x) => Math.abs(x[0]), (x) => (x[0] < 0 ? -1 : 1)],
  min: [(x) => x.reduce((a, b) => Math.min(a, b)), chosenSlope],
  max: [(x) => x.reduce((a, b) => Math.max(a, b)), chosenSlope],
  less: [(x) => +(x[0] < x[1]), flat],
  less_equal: [(x) => +(x[0] <= x[1]), flat],
  equal: [(x) => +(x[0] === x[1]), flat],
  soft_less: softComparison((a, b) => a < b),
  soft_less_equal: softComparison((a, b) => a <= b),
  choice: [(x) => (x[0] > 0 ? x[1] : x[2]), (x, i) => +(i === (x[0] > 0 ? 1 : 2))],
  blend: [blend, blendSlope],
  unless_set: [(x) => (Number.isNaN(x[0]) ? x[1] : x[0]), (x, i) => +(i === +Number.isNaN(x[0]))],
};

/** An operation's data, in which an infinity comes as text. */
function unspelled(data) {
  return Array.isArray(data) ? data.map(unspelled) : Number(data);
}

// A contact matrix is nearly all of these operations, so they are run without a call.
const INLINE = ["sum", "product", "divide"];

/** Steps laid out flat. Each is its place in INLINE or -1, its result's place, and the count and places of operands. */
class Tape {
  constructor(steps) {
    const codes = steps.flatMap(({ name, place, args }) => [INLINE.indexOf(name), place, args.length, ...args]);
    Object.assign(this, { steps, codes: Int32Array.from(codes) });
    this.weights = Float64Array.from(steps.flatMap(({ name, data }) => (name === "sum" ? data : [])));
  }

  run(results) {
    const { steps, codes, weights } = this;
    for (let k = 0, at = 0, w = 0; k < steps.length; k++) {
      const code = codes[at];
      const place = codes[at + 1];
      const end = at + 3 + codes[at + 2];
      let value = code === 1 ? 1 : 0;
      at += 3;
      if (code === 0) while (at < end) value += weights[w++] * results[codes[at++]];
      else if (code === 1) while (at < end) value *= results[codes[at++]];
      else if (code === 2) value = results[codes[at++]] / results[codes[at++]];
      else {
        const step = steps[k];
        for (let i = 0; at < end; i++) step.x[i] = results[codes[at++]];
        value = step.value(step.x, step.data);
      }
      results[place] = value;
    }
  }
}

class Program {
  /** Programs may share one list of operations. Each runs only those that its outputs rest on. */
  constructor({ operations, outputs }) {
    this.outputs = Int32Array.from(outputs);
    this.results = new Float64Array(operations.length);
    this.tangents = new Float64Array(operations.length);
    this.inputs = { state: [], value: [], time: [], clock: [], fired: [], softness: [], floor: [] };
    // Steps that rest on the values alone are done once, in `bind`.
    const fixed = [];
    this.varying = [];
    const [needed, varies] = zeros(2, operations.length);
    for (const place of outputs) needed[place] = 1;
    for (let place = operations.length - 1; place >= 0; place--)
      if (needed[place]) for (const a of operations[place][1]) needed[a] = 1;
    operations.forEach(([name, args, data], place) => {
      if (!needed[place]) return;
      varies[place] = ["state", "time", "clock", "fired"].includes(name) || args.some((a) => varies[a]);
      if (name === "constant") this.results[place] = Number(data);
      else if (name in this.inputs) this.inputs[name].push({ place, index: data });
      else (varies[place] ? this.varying : fixed).push(this.step(place, name, args, data));
    });
    [this.onBind, this.onEvaluate] = [new Tape(fixed), new Tape(this.varying)];
  }

  step(place, name, args, data) {
    const [value, slope] = OPERATIONS[name];
    const [x, slopes] = zeros(2, args.length);
    return { name, place, value, slope, x, slopes, args, data: unspelled(data) };
  }

  /** With `clock` null, conditions on time see the time itself. */
  bind(values, clock = null, softness = 0, floor = 0) {
    for (const { place, index } of this.inputs.value) this.results[place] = values[index];
    for (const { place } of this.inputs.softness) this.results[place] = softness;
    for (const { place } of this.inputs.floor) this.results[place] = floor;
    this.clock = clock;
    this.onBind.run(this.results);
    return this;
  }

  /** `fired` is true for each event that fires. */
  firing(fired) {
    for (const { place, index } of this.inputs.fired) this.results[place] = +fired[index];
    return this;
  }

  evaluate(t, y, out = new Float64Array(this.outputs.length)) {
    const { results, inputs, outputs } = this;
    for (const input of inputs.state) results[input.place] = y[input.index];
    for (const input of inputs.time) results[input.place] = t;
    for (const input of inputs.clock) results[input.place] = this.clock ?? t;
    this.onEvaluate.run(results);
    for (let k = 0; k < outputs.length; k++) out[k] = results[outputs[k]];
    return out;
  }

  /** The derivatives at the point last evaluated: `rows[output][state]`, and by time `dfdt[output]`. */
  differentiate(rows, dfdt) {
    for (const { place, slope, slopes, x, args, data } of this.varying) {
      for (let i = 0; i < x.length; i++) x[i] = this.results[args[i]];
      for (let i = 0; i < x.length; i++) slopes[i] = slope(x, i, data, this.results[place]);
    }
    for (const row of rows) row.fill(0);
    for (const input of this.inputs.state) this.pushForward(input, (k, slope) => (rows[k][input.index] = slope));
    for (const input of this.inputs.time) this.pushForward(input, (k, slope) => (dfdt[k] = slope));
  }

  pushForward(input, store) {
    const { tangents, outputs } = this;
    const { steps, reached } = (input.dependants ??= this.dependantsOf(input.place));
    tangents[input.place] = 1;
    for (const { place, args, slopes } of steps) {
      for (let i = 0; i < args.length; i++) {
        // Skipping zeros keeps an undefined branch that is not taken out of the result.
        if (slopes[i] !== 0 && tangents[args[i]] !== 0) tangents[place] += slopes[i] * tangents[args[i]];
      }
    }
    // An infinite slope, as of sqrt(t) at 0, is left to the error control.
    for (const k of reached) store(k, Number.isFinite(tangents[outputs[k]]) ? tangents[outputs[k]] : 0);
    tangents[input.place] = 0;
    for (const { place } of steps) tangents[place] = 0;
  }

  /** The steps and the outputs that rest on an input. In a large model they are few. */
  dependantsOf(seed) {
    const rests = new Uint8Array(this.results.length);
    rests[seed] = 1;
    const steps = this.varying.filter(({ place, args }) => {
      for (let i = 0; i < args.length; i++) rests[place] |= rests[args[i]];
      return rests[place];
    });
    return { steps, reached: [...this.outputs.keys()].filter((k) => rests[this.outputs[k]]) };
  }
}

/** By name, from `shared_operations` in programs/as_data.py. */
function programsOf({ operations, programs }) {
  const program = ([name, outputs]) => [name, new Program({ operations, outputs })];
  return Object.fromEntries(Object.entries(programs).map(program));
}
