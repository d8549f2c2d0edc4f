// A matrix as a heat map, which follows the sliders. Its first index is the row.

const MOST_LABELS = 16;
// A larger matrix gives its numbers under the pointer.
const MOST_NUMBERED = 7;
const [ABOVE_ZERO, BELOW_ZERO] = [
  [26, 127, 193],
  [213, 94, 0],
];

class HeatMap {
  constructor({ name, label, about, axes }, isOpen) {
    const [rows, columns] = axes;
    const [height, width] = axes.map(({ keys }) => keys.length);
    this.names = rows.keys.flatMap((row) => columns.keys.map((column) => `${name}[${row},${column}]`));
    Object.assign(this, { height, width, about });
    this.canvas = element("canvas", { width, height, role: "img", "aria-label": `${name} as a heat map` });
    const isNumbered = width <= MOST_NUMBERED && height <= MOST_LABELS;
    this.numbers = isNumbered ? this.names.map(() => element("span")) : [];
    this.caption = element("p", { class: "epi-soft" });
    const on = { pointermove: (event) => this.point(event), pointerleave: () => this.describe() };
    const style = {
      gridTemplateColumns: `repeat(${width}, minmax(0, 1fr))`,
      width: `${isNumbered ? 48 * width : Math.min(24 * width, 272)}px`,
      height: `${Math.min(26 * height, 272)}px`,
    };
    const cells = element("div", { class: "epi-cells", style, on }, this.canvas, this.numbers);
    const across = memberLabels(columns.labels, isNumbered ? "epi-across" : "epi-across epi-upright");
    const figure = element("div", { class: "epi-heat" }, across, memberLabels(rows.labels, "epi-down"), cells);
    const summary = element("summary", {}, element("b", {}, name), " ", element("small", {}, label));
    this.element = element("details", { class: "epi-matrix", "data-matrix": name }, summary, figure, this.caption);
    this.element.open = isOpen;
  }

  /** In the order of `names`. NaN leaves a cell empty. */
  show(values) {
    if (this.values?.every((value, k) => Object.is(value, values[k]))) return;
    const known = values.filter(Number.isFinite).sort();
    Object.assign(this, { values, least: known[0], most: known.at(-1) });
    const top = Math.max(-this.least, this.most) || 1;
    const image = new ImageData(this.width, this.height);
    values.forEach((value, k) => {
      const share = Number.isFinite(value) ? Math.abs(value) / top : 0;
      image.data.set([...(value < 0 ? BELOW_ZERO : ABOVE_ZERO), 255 * share], 4 * k);
      if (!this.numbers.length) return;
      this.numbers[k].textContent = Number.isNaN(value) ? "" : numberText(value, 3);
      this.numbers[k].className = share > 0.8 ? "epi-on-dark" : "";
    });
    this.canvas.getContext("2d").putImageData(image, 0, 0);
    this.describe();
  }

  describe() {
    this.caption.textContent = `${this.about}; values: ${numberText(this.least)} to ${numberText(this.most)}`;
  }

  point({ clientX, clientY }) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    const cell = (share, count) => clamp(Math.floor(share * count), 0, count - 1);
    const k = this.width * cell((clientY - top) / height, this.height) + cell((clientX - left) / width, this.width);
    this.caption.textContent = `${this.names[k]} = ${numberText(this.values[k])}`;
  }
}

function memberLabels(labels, kind) {
  const stride = Math.ceil(labels.length / MOST_LABELS);
  const [start, size] = kind === "epi-down" ? ["top", "height"] : ["left", "width"];
  const made = (text, k) => {
    const style = { [start]: `${(100 * (k + 0.5 - stride / 2)) / labels.length}%` };
    style[size] = `${(100 * stride) / labels.length}%`;
    return k % stride === 0 && element("span", { title: text, style }, element("span", {}, text));
  };
  const longest = Math.min(Math.max(...labels.map((text) => text.length)), 12);
  const room = { "epi-down": { width: `${longest + 1.5}ch` }, "epi-across": { height: "18px" } };
  return element("div", { class: kind, style: room[kind] ?? { height: `${longest + 1.5}ch` } }, labels.map(made));
}
