// The times at which a model's rates jump or bend, after solvers/breaks.py.

/** The break points strictly inside the span, in order. Both programs are bound to the values. */
function breakPoints(times, curves, start, end, { scanPoints, maxCrossings }) {
  const inside = (t) => t > start && t < end;
  let found = [...times.evaluate(start, null)].filter(inside);
  if (curves.outputs.length) {
    const grid = Float64Array.from([...evenTimes(start, end, scanPoints), ...found]).sort();
    const out = new Float64Array(curves.outputs.length);
    for (let k = 0; k < out.length; k++) {
      found = found.concat(crossings((t) => curves.evaluate(t, null, out)[k], grid, maxCrossings));
    }
  }
  return sortedUnique(found.filter(inside));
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
