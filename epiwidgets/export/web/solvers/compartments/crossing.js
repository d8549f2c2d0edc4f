// Finds the first time within a step at which a watched switch changes, after solvers/events/crossing.py.

const CELLS = 8;
const HALVINGS = 42;
// A parabola may misjudge a peak by this share of its own bend over a cell, so one that comes so near is looked at.
const DOUBT = 0.25;

/** The first time on the far side, or null. `watched(t)` has the value of each switch, and then a marker for each. */
function firstCrossing(watched, t0, t1) {
  const grid = evenTimes(t0, t1, CELLS + 1);
  const samples = Array.from(grid, watched);
  const count = samples[0].length / 2;
  // A switch that is undefined has not changed.
  const hasChanged = (now) => now.some((value, k) => k < count && Math.abs(value - samples[0][k]) > 0);
  let high = grid[samples.findIndex(hasChanged)] ?? Infinity;
  for (let k = count; k < 2 * count; k++) {
    for (const cells of doubtfulPeaks(samples.map((sample) => sample[k]))) {
      const peak = t0 + ((t1 - t0) * cells) / CELLS;
      if (peak < high && hasChanged(watched(peak))) high = peak;
    }
  }
  if (high === Infinity) return null;
  let low = grid.findLast((t) => t < high) ?? t0;
  for (let halvings = 0; halvings < HALVINGS; halvings++) {
    const middle = (low + high) / 2;
    if (hasChanged(watched(middle))) high = middle;
    else low = middle;
  }
  return high;
}

/** In cells from the start: where a parabola through three samples of a marker turns back near 0, or beyond. */
function doubtfulPeaks(marker) {
  const peaks = [];
  for (let k = 1; k < CELLS; k++) {
    const [before, middle, after] = [marker[k - 1], marker[k], marker[k + 1]];
    const [slope, bend] = [(after - before) / 2, after - 2 * middle + before];
    const offset = -slope / bend;
    const height = middle + (slope * offset) / 2;
    // Of two parabolas that share a cell, the one with its middle nearer to the peak is the better.
    const isNear = offset > (k === 1 ? -1 : -0.6) && offset < (k === CELLS - 1 ? 1 : 0.6);
    const isDoubtful = bend * (before + after) > 0 && height * Math.sign(bend) < DOUBT * Math.abs(bend);
    if (isNear && isDoubtful) peaks.push(k + offset);
  }
  return peaks;
}
