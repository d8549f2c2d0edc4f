// The times at which a model's rates jump or bend, after solvers/breaks/finder.py.

// Two times that differ by a smaller share differ by rounding alone.
const SAME_TIME = 1e-13;
// The most points that jumps add to the grid of a scan.
const MOST_SCANNED_JUMPS = 100000;

function justAfter(t) {
  return t + (SAME_TIME * Math.abs(t) + 1e-300);
}

function justBefore(t) {
  return -justAfter(-t);
}

class BreakFinder {
  /** `times` gives break points as seen from a time, with the next among them. `curves` cross 0 at the others. */
  constructor(times, curves, start, end, limits) {
    Object.assign(this, { times, curves, start, end, limits });
  }

  /** A time just after `t`, but far enough that rounding in mod(t + 2000, 7) sees it. */
  clockAfter(t) {
    return justAfter(t) + 1e-9 * (this.end - this.start);
  }

  /** Takes the values that hold from now on. The scan is slow, so it is done again only if it rests on a change. */
  bind(values) {
    this.times.bind(values);
    const read = this.curves.inputs.value.map(({ index }) => values[index]);
    if (this.scanned && read.every((value, k) => Object.is(value, this.read[k]))) return;
    this.curves.bind(values);
    Object.assign(this, { read, scanned: this.scan() });
  }

  /** The first break point after `t`, or infinity. */
  nextAfter(t) {
    return Math.min(this.nextByFormula(t), this.scanned[pointsReached(this.scanned, justAfter(t))] ?? Infinity);
  }

  nextByFormula(t) {
    const after = justAfter(t);
    let next = Infinity;
    for (const time of this.times.evaluate(this.clockAfter(t), null)) if (time > after && time < next) next = time;
    return next;
  }

  scan() {
    const { curves, start, end, limits } = this;
    if (!curves.outputs.length) return [];
    // A curve such as exp(-mod(t, 7)) may be past its level only just beside a jump.
    const known = [];
    for (let t = start; known.length < MOST_SCANNED_JUMPS && (t = this.nextByFormula(t)) < end; )
      known.push(2 * t - this.clockAfter(t), this.clockAfter(t));
    const grid = Float64Array.from([...evenTimes(start, end, limits.scanPoints), ...known]).sort();
    const out = new Float64Array(curves.outputs.length);
    const roots = (_, k) => crossings((t) => curves.evaluate(t, null, out)[k], grid, limits.crossings);
    return sortedUnique([...out].flatMap(roots));
  }
}

function crossings(curve, evenGrid, limit) {
  const grid = ontoExtremes(evenGrid, evenGrid.map(curve));
  const above = Array.from(grid, (t) => curve(t) > 0);
  const roots = [];
  let hidden = 0;
  for (let k = 1; k < grid.length; k++) {
    let [low, high] = [grid[k - 1], grid[k]];
    if (above[k - 1] === above[k]) {
      // A curve that swings faster than the grid shows its other sign between two points that agree.
      hidden += curve(low + 0.381966 * (high - low)) > 0 !== above[k];
      continue;
    }
    for (let halvings = 0; halvings < 44; halvings++) {
      const middle = (low + high) / 2;
      if (curve(middle) > 0 === above[k - 1]) low = middle;
      else high = middle;
    }
    roots.push(high);
  }
  if (roots.length + 8 * hidden > limit) {
    throw new Failure(`A condition on time switches more than ${numberText(limit)} times. Shorten the span.`);
  }
  return roots;
}

/** Moves the point nearest each peak or trough onto it, so that a window narrower than the grid is seen. */
function ontoExtremes(grid, g) {
  return grid.map((t, k) => {
    const [left, right] = [t - grid[k - 1], grid[k + 1] - t];
    const [before, after] = [(g[k] - g[k - 1]) / left, (g[k + 1] - g[k]) / right];
    const turns = before * after < 0 && Math.abs(left - right) < 1e-6 * right;
    return turns ? t - left / 2 + ((before / (before - after)) * (left + right)) / 2 : t;
  });
}
