// Splits the totals of names with groups into a curve for each member of one group.

// The shades of one total run from this share of white in its colour to this share of black.
const [LIGHTEST, DARKEST] = [0.55, 0.38];

function splitGroups(series) {
  return [...new Set(series.flatMap(({ splits }) => splits.map(([group]) => group)))];
}

/** The curves of those series, each with the `entries` that it sums. A total without that group stays whole. */
function splitCurves(series, group) {
  const partsOf = ({ splits }) => splits.find(([name]) => name === group)?.[1];
  const curves = series.flatMap((whole) => {
    const parts = partsOf(whole);
    // Several series on one plot keep their own colours, in a shade for each member.
    const colored = (own, k) => (series.length === 1 ? own : shadeOf(whole.color, k, parts.length));
    const part = ([name, own, entries], k) => ({ ...whole, name, entries, color: colored(own, k) });
    return parts?.map(part) ?? { ...whole, entries: [whole.name] };
  });
  // An entry may have a button of its own as well.
  return [...new Map(curves.map((curve) => [curve.name, curve])).values()];
}

function curveValues(run, curves) {
  // Definitions that are asked for together share their work.
  run.columns?.(curves.flatMap(({ entries }) => entries));
  return curves.map((curve) => ({ ...curve, y: columnSum(curve.entries.map(run.series)) }));
}

function shadeOf(color, k, count) {
  const darkness = count > 1 ? -LIGHTEST + ((LIGHTEST + DARKEST) * k) / (count - 1) : 0;
  return `color-mix(in srgb, ${color}, ${darkness < 0 ? "white" : "black"} ${100 * Math.abs(darkness)}%)`;
}
