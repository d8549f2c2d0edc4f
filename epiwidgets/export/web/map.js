// A region map that was computed at export. Pointing at it, or its arrow keys, set the two sliders of its axes.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

function shareOf({ low, high, log }, value) {
  return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

/** The value at a share of an axis: rounded, and within what the map covers. */
function valueAt({ low, high, log, integer, least, most }, share) {
  const value = log ? low * (high / low) ** share : low + (high - low) * share;
  const step = integer ? 1 : roundStep((log ? value * Math.log(high / low) : high - low) / 1000);
  return clamp(Number((Math.round(value / step) * step).toPrecision(12)), least, most);
}

class RegionMap {
  constructor(map, moved) {
    Object.assign(this, { map, moved });
    const { x, y } = map;
    const cells = map.cells.map(({ color, path }) =>
      svgElement("path", { d: path, fill: color, "shape-rendering": "crispEdges" }),
    );
    const lines = map.lines.map(({ path }) => svgElement("path", { d: path, class: "epi-threshold" }));
    const box = { viewBox: `0 0 ${map.size} ${map.size}`, preserveAspectRatio: "none", "aria-hidden": "true" };
    const ticks = (axis, side) =>
      axis.ticks.map((tick) => element("span", { style: { [side]: `${100 * shareOf(axis, tick)}%` } }, tickText(tick)));
    this.marker = element("span", { class: "epi-marker" });
    const label = `Map over ${x.name} and ${y.name}. The arrow keys move the marker.`;
    const on = {
      pointerdown: (e) => this.point(e),
      pointermove: (e) => e.buttons && this.point(e),
      keydown: (e) => this.press(e),
    };
    const attributes = { class: "epi-field", tabindex: 0, role: "application", "aria-label": label, on };
    this.field = element("div", attributes, svgElement("svg", box, cells, lines), this.marker);
    this.caption = element("p", { class: "epi-soft" });
    const widest = Math.max(...y.ticks.map((tick) => tickText(tick).length), 2);
    const keys = [
      ...map.cells.map(({ name, color }) => element("span", {}, swatch(color), name)),
      ...map.lines.map(({ name }) => element("span", {}, element("span", { class: "epi-swatch epi-stroke" }), name)),
    ];
    const parts = [
      element("div", { class: "epi-y-name" }, y.name),
      element("div", { class: "epi-y-ticks", style: { width: `${widest + 1}ch` } }, ticks(y, "bottom")),
      this.field,
      element("div", { class: "epi-x-ticks" }, ticks(x, "left")),
      element("div", { class: "epi-x-name" }, x.name),
    ];
    const figure = element("div", { class: "epi-map-axes" }, parts);
    this.element = element(
      "div",
      { class: "epi-map" },
      figure,
      element("div", { class: "epi-keys" }, keys),
      this.caption,
    );
  }

  /** `others` names the values off the axes that are no longer those that the map was computed for. */
  show(values, others) {
    const { x, y, notes } = this.map;
    this.shares = [x, y].map((axis) => shareOf(axis, values.get(axis.name)));
    this.marker.hidden = !this.shares.every((share) => share > -1e-9 && share < 1 + 1e-9);
    Object.assign(this.marker.style, { left: `${100 * this.shares[0]}%`, bottom: `${100 * this.shares[1]}%` });
    this.field.classList.toggle("epi-stale", others.length > 0);
    const stale = `The map was computed before ${others.join(", ")} changed, and does not follow. Reset brings it back in step.`;
    this.caption.textContent = others.length ? stale : ["Click the map to move the sliders.", ...notes].join(" ");
  }

  point(event) {
    if (event.type === "pointerdown") this.field.setPointerCapture(event.pointerId);
    if (!this.field.hasPointerCapture(event.pointerId)) return;
    const { left, bottom, width, height } = this.field.getBoundingClientRect();
    const shares = [(event.clientX - left) / width, (bottom - event.clientY) / height];
    this.moved([this.map.x, this.map.y].map((axis, k) => [axis.name, valueAt(axis, shares[k])]));
  }

  press(event) {
    if (!Object.hasOwn(ARROWS, event.key)) return;
    event.preventDefault();
    const k = ARROWS[event.key][0] ? 0 : 1;
    const axis = k ? this.map.y : this.map.x;
    const stride = Math.max(0.02, axis.integer ? 1 / (axis.high - axis.low) : 0);
    this.moved([[axis.name, valueAt(axis, clamp(this.shares[k] || 0, 0, 1) + stride * ARROWS[event.key][k])]]);
  }
}
