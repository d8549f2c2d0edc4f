// Where the first cases came from, if several states are open to infection. After analysis/flows/origins.py.

// The infected, as a share of the population, when risks are compared; and what stands in for a rate of zero.
const [FEW, NEARLY_ZERO] = [1e-9, 1e-4];

/** For each infected state, the state that its people came from. Below zero is none. */
function rankedOrigins({ infected, origins, rivals, programs, model }, values) {
  const found = new Map();
  for (const rank of rankedEntries(rivals.entries, infected, programs, model, values)) {
    const pending = rank.map(({ source, target }) => [source, target]);
    // Breadth first, so that the nearest entry wins.
    for (const [origin, state] of pending) {
      if (found.has(state)) continue;
      found.set(state, origin);
      for (const [from, to] of rivals.passages) if (from === state) pending.push([origin, to]);
    }
  }
  return infected.map((state, k) => found.get(state) ?? origins[k]);
}

/** The entries from those who have never had it, then from the recovered; each with the most at risk first. */
function rankedEntries(entries, infected, programs, model, values) {
  const start = values.slice(-model.states.length);
  const count = values.length - start.length;
  const lively = values.map((value, k) => value || (k < count ? model.values[k] || NEARLY_ZERO : 0));
  const few = FEW * (total(start.map(Math.abs)) || 1);
  const withCases = (kept) => start.map((y, k) => (infected.includes(k) ? kept * y + few : y));
  const slopes = zeros(2 * infected.length, start.length);
  programs.infection.bind(lively).evaluate(model.start, withCases(0));
  programs.infection.differentiate(slopes, []);
  const flows = programs.routes.bind(lively).evaluate(model.start, withCases(1));
  const [supplied, most] = [new Map(), new Map()];
  for (const { source, route } of entries) supplied.set(source, (supplied.get(source) ?? 0) + (flows[route] || 0));
  for (const { source, course } of entries) most.set(course, Math.max(most.get(course) ?? 0, supplied.get(source)));
  const risk = ({ source }) => total(infected.map((_, row) => slopes[row][source] ?? 0));
  const order = entries.map((entry) => ({ ...entry, risk: risk(entry) })).sort((a, b) => b.risk - a.risk);
  // People recover into the susceptibles too, but those then supply the most cases at the start.
  const isRecovered = (entry) => entry.isRecoveredInto && supplied.get(entry.source) < most.get(entry.course);
  return [order.filter((entry) => !isRecovered(entry)), order.filter(isRecovered)];
}
