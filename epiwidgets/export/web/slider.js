// One control: its name, a box to type a value in, and its slider. A typed value may widen the range.

/** A decimal number or a quotient such as 1/5.2, and else NaN. */
function readNumber(text) {
  const parts = text
    .replaceAll("−", "-")
    .split("/")
    .map((part) => part.trim());
  if (parts.length > 2 || !parts.every((part) => /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(part))) return NaN;
  const value = Number(parts[0]) / Number(parts[1] ?? 1);
  return Number.isFinite(value) ? value : NaN;
}

class Slider {
  constructor(control, id, moved, refused) {
    this.control = control;
    const spoken = `${control.name} ${control.label}`.trim();
    const typed = () =>
      Number.isNaN(readNumber(this.box.value)) ? refused(this.box.value) : moved(readNumber(this.box.value));
    this.range = element("input", {
      id,
      type: "range",
      "data-name": control.name,
      on: { input: () => moved(this.dragged()) },
    });
    this.box = element("input", {
      type: "text",
      spellcheck: "false",
      "aria-label": `Value of ${spoken}`,
      on: { change: typed },
    });
    const label = element(
      "label",
      { for: id },
      element("b", {}, control.name),
      " ",
      element("small", {}, control.label),
    );
    this.element = element("div", { class: "epi-slider" }, label, this.box, this.range);
    this.reset();
  }

  reset() {
    ({ low: this.low, high: this.high, log: this.log } = this.control);
  }

  dragged() {
    const position = this.range.valueAsNumber;
    // Enough digits that one step of a narrow log slider still changes the value.
    const digits = clamp(1 + Math.ceil(-Math.log10(this.range.step)), 3, 15);
    return clamp(
      Number(this.log ? (10 ** position).toPrecision(digits) : position.toPrecision(12)),
      this.low,
      this.high,
    );
  }

  show(value) {
    const known = Number.isFinite(value);
    const text =
      Number.isInteger(value) && Math.abs(value) < 1e9 ? String(value) : String(Number(value.toPrecision(6)));
    this.box.value = known ? text : "";
    this.range.setAttribute("aria-valuetext", known ? text : "undefined");
    if (!known) return;
    [this.low, this.high, this.log] = [Math.min(this.low, value), Math.max(this.high, value), this.log && value > 0];
    const place = this.log ? Math.log10 : Number;
    const [min, max] = [place(this.low), place(this.high)];
    const step = this.control.integer ? 1 : this.log ? (max - min) / 100 : roundStep((max - min) / 400);
    // The browser counts steps from the low end, so that is made a round number too.
    const ends = this.log
      ? [min, max + step / 2]
      : [Math.floor(min / step + 1e-9) * step, Math.ceil(max / step - 1e-9) * step];
    Object.assign(this.range, { min: ends[0].toPrecision(14), max: ends[1].toPrecision(14), step });
    this.range.value = place(value);
  }
}

/** The least of 1, 2 and 5 times a power of ten that reaches `size`. */
function roundStep(size) {
  const exponent = Math.floor(Math.log10(size || 1));
  return [1, 2, 5, 10].map((k) => Number(`${k}e${exponent}`)).find((step) => step >= size * (1 - 1e-12)) ?? 1;
}
