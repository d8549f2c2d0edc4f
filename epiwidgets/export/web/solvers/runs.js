// What the solvers of all kinds of model share.
//
// A kind is a class with `values(changes)`, which gives each control's value, and `solve(changes, end)`, which gives
// {t, series(name), warning} or throws a Failure. `changes` is a Map from the controls' names to numbers.
// The run of a typed model also has `events`, each {time, line}, and `columns(names)` for many series at once.
// Its `r0(changes, given)` gives {value, remark}, where the value is NaN if it is not known.

const KINDS = {};
const NEW_CASES = "new cases";
const TIME_LIMIT_SECONDS = 10;

/** A run that cannot be done. Its message is for the reader. */
class Failure extends Error {}

/** A function that ends the run once it has held the page for too long. */
function timeLimit() {
  const deadline = performance.now() + 1000 * TIME_LIMIT_SECONDS;
  return () => {
    if (performance.now() > deadline) {
      throw new Failure(`This run takes over ${TIME_LIMIT_SECONDS} seconds. Shorten the span, or use milder values.`);
    }
  };
}

function evenTimes(start, end, count) {
  return Float64Array.from({ length: count }, (_, k) =>
    k < count - 1 ? start + (k * (end - start)) / (count - 1) : end,
  );
}

function zeros(rows, columns) {
  return Array.from({ length: rows }, () => new Float64Array(columns));
}

function clamp(x, low, high) {
  return Math.min(Math.max(x, low), high);
}

function columnSum(columns) {
  const total = new Float64Array(columns[0].length);
  for (const column of columns) for (let k = 0; k < total.length; k++) total[k] += column[k];
  return total;
}

function sortedUnique(numbers) {
  return Float64Array.from(new Set(numbers)).sort();
}

/** The model's vector of values after the changes. Null, an initial value that follows its formula, becomes NaN. */
function changedValues(model, changes) {
  return Float64Array.from(model.names, (name, k) => changes.get(name) ?? model.values[k] ?? NaN);
}

function byName(names, values) {
  return new Map(names.map((name, k) => [name, values[k]]));
}

/** A number for reading: whole with separators when large, else to a few significant digits. */
function numberText(x, digits = 4) {
  const size = Math.abs(x);
  if (!Number.isFinite(x)) return "undefined";
  if (size >= 10 ** (digits - 1) - 0.05 && size < 1e12) return Math.round(x).toLocaleString("en-US");
  const rounded = Number(x.toPrecision(digits));
  return size && (size < 1e-4 || size >= 1e12) ? rounded.toExponential() : String(rounded);
}
