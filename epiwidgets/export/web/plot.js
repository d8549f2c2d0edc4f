// The time plot, drawn by uPlot, and the table under it.

const MAX_DECADES = 12;

class TimePlot {
  constructor() {
    this.frame = element("div", { class: "epi-plot", role: "img" });
    this.table = element("table", { class: "epi-figures" });
    new ResizeObserver(() => this.chart?.setSize(this.size())).observe(this.frame);
  }

  size() {
    return { width: this.frame.clientWidth, height: this.frame.clientHeight };
  }

  /** `lines` are {name, color, y, aside}; `aside` names an axis on the right. A failed run has no lines.
   * Each of `pinned` is {t, lines}, drawn faintly under them. `marks` are those of the events. */
  show(t, lines, log, pinned, marks) {
    const theme = getComputedStyle(this.frame);
    const layout = JSON.stringify([lines.map((line) => line.name + line.color), log, theme.color, pinned.length]);
    const drawable = (y) => (Number.isFinite(y) && (y > 0 || !log) ? y : null);
    const runs = [...pinned, { t, lines }];
    const tables = runs.map((run) => [Array.from(run.t), ...run.lines.map((line) => Array.from(line.y, drawable))]);
    const data = pinned.length ? uPlot.join(tables) : tables[0];
    Object.assign(this, { t, lines, marks });
    this.tabulate();
    this.frame.setAttribute(
      "aria-label",
      lines.length ? `${lines.map((line) => line.name).join(", ")} over time` : "No curves",
    );
    if (layout === this.layout) return this.chart.setData(data);
    this.layout = layout;
    this.chart?.destroy();
    const all = runs.flatMap((run) => run.lines);
    this.chart = new uPlot(this.options(all, log, theme), data, this.frame);
  }

  options(lines, log, theme) {
    const rule = { stroke: theme.getPropertyValue("--epi-rule"), width: 1 };
    const font = `12px ${theme.fontFamily}`;
    const values = (_, ticks) => ticks.map((tick) => (tick === null ? "" : tickText(tick)));
    const axis = { stroke: theme.color, grid: rule, ticks: { ...rule, size: 4 }, font, labelFont: font, values };
    const wideEnough = (_, labels) => 16 + 7 * Math.max(4, ...(labels ?? []).map((label) => label.length));
    const decades = log ? { splits: (_, __, low, high) => decadeTicks(low, high), filter: (_, ticks) => ticks } : {};
    const scale = () => (log ? { distr: 3, range: logRange } : { range: plainRange });
    const aside = lines.find((line) => line.aside)?.aside;
    const right = {
      ...axis,
      scale: "aside",
      side: 1,
      grid: { show: false },
      label: `${aside} (dotted)`,
      labelSize: 18,
    };
    const style = (line) => ({
      stroke: line.color,
      width: 2.2,
      ...(line.aside && { scale: "aside", dash: [2, 3].map((d) => d * devicePixelRatio) }),
      ...(line.pinDash && {
        width: 1.6,
        alpha: line.pinDash.length ? 0.8 : 0.4,
        dash: line.pinDash.map((d) => d * devicePixelRatio),
      }),
    });
    return {
      ...this.size(),
      pxAlign: false,
      padding: [14, aside ? 0 : 20, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false } },
      scales: { x: { time: false }, y: scale(), aside: scale() },
      axes: [
        { ...axis, label: "time", size: 26, labelSize: 18, space: 60 },
        { ...axis, scale: "y", size: wideEnough, ...decades },
        ...(aside ? [{ ...right, size: wideEnough, ...decades }] : []),
      ],
      series: [{}, ...lines.map((line) => ({ ...style(line), pxAlign: false, points: { show: false } }))],
      hooks: {
        setCursor: [(chart) => this.readOff(chart.data[0][chart.cursor.idx])],
        drawAxes: [(chart) => drawMarks(chart, this.marks, theme)],
      },
    };
  }

  tabulate() {
    const cell = (text) => element("td", {}, text);
    const heading = (text) => element("th", { scope: "col" }, text);
    this.readings = this.lines.map(() => cell(""));
    this.readingTime = heading("");
    const rows = this.lines.map(({ name, color, y }, k) => {
      // On a plateau, rounding must not choose the peak's time.
      const higher = (value, best) => value > best + 1e-12 * Math.abs(best) || Number.isNaN(best);
      const top = y.reduce((best, value, i) => (higher(value, y[best]) ? i : best), 0);
      const label = element("th", { scope: "row" }, swatch(color), name);
      return element("tr", {}, label, cell(numberText(y[top])), cell(numberText(this.t[top], 3)), this.readings[k]);
    });
    const head = element("tr", {}, ["series", "peak", "peak time"].map(heading), this.readingTime);
    this.table.replaceChildren(...(rows.length ? [element("thead", {}, head), element("tbody", {}, rows)] : []));
    this.readOff(null);
  }

  /** The last column follows the pointer, and holds the final values without one. */
  readOff(time) {
    const next = this.t.findIndex((t) => t >= (time ?? Infinity));
    const k = next < 0 ? this.t.length - 1 : next;
    this.readingTime.textContent = time == null ? "final" : `at ${numberText(this.t[k])}`;
    this.lines.forEach(({ y }, line) => {
      const noise = y[k] < 0 && y.some((value) => value > -1e9 * y[k]);
      this.readings[line].textContent = numberText(noise ? 0 : y[k]);
    });
  }
}

function tickText(tick) {
  const size = Math.abs(tick);
  if (size && (size < 1e-4 || size >= 1e8)) return Number(tick.toPrecision(10)).toExponential().replace("+", "");
  return tick.toLocaleString("en-US", { maximumSignificantDigits: 10 });
}

/** Round ends keep the axis still while a slider moves. */
function plainRange(_, low, high) {
  if (low === null) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= 1e-7 * size || size < 1e-30) [low, high] = [low - 0.1 * size, size < 1e-30 ? 1 : high + 0.1 * size];
  const step = roundStep((high - low) / 6);
  return [step * Math.floor(low / step + 1e-4), step * Math.ceil(high / step - 1e-4)];
}

function logRange(_, low, high) {
  if (!(high > 0)) return [1, 10];
  const last = Math.min(Math.ceil(Math.log10(high) - 1e-4), 308);
  return [10 ** clamp(Math.floor(Math.log10(low) + 1e-4), last - MAX_DECADES, last - 1), 10 ** last];
}

function decadeTicks(low, high) {
  const [first, last] = [low, high].map((end) => Math.round(Math.log10(end)));
  if (last - first === 1) return [1, 2, 5, 10].map((k) => Number(`${k}e${first}`));
  const ticks = [];
  for (let decade = last; decade >= first; decade -= Math.ceil((last - first) / 7) || 1)
    ticks.unshift(Number(`1e${decade}`));
  return ticks;
}
