// One explorer on the page: sliders, curves and perhaps a map. Its root element's `run` is what is on show.

const END = "t";
const HEADINGS = { parameter: "Parameters", initial: "Start", span: "Span" };
// The dashes of each pinned run, and the sign for it in the captions.
const PIN_STYLES = [
  { dash: [7, 4], sign: "╌╌" },
  { dash: [2, 4], sign: "┈┈" },
  { dash: [], sign: "──" },
];

class Explorer {
  /** `prefix` tells its entries in the address from those of other explorers; `changed` is told of every change. */
  constructor(root, data, prefix, changed) {
    Object.assign(this, { root, data, prefix, changed, solver: new KINDS[data.model.kind](data.model) });
    this.sliders = data.controls.map((control, k) => {
      const moved = (value) => this.set([[control.name, value]]);
      return new Slider(control, `epi-${prefix}slider-${k}`, moved, (text) => this.refuse(text));
    });
    this.plot = new TimePlot();
    this.map = data.map && new RegionMap(data.map, (changes) => this.set(changes));
    this.message = element("div", { class: "epi-message", role: "alert" });
    this.switches = data.series.map(({ name, label, color }) =>
      button([swatch(color), name], () => this.toggle(name), { title: label }),
    );
    this.logSwitch = button("Log scale", () => this.view(this.shown, !this.log));
    this.download = button("Download CSV", () => this.saveTable());
    this.pin = button("Pin run", () => this.keep([...this.pins, { run: this.run, values: this.solved }]));
    this.unpin = button("Clear pins", () => this.keep([]));
    this.captions = element("div", { class: "epi-pins epi-soft" });
    this.headline = data.r0 && element("p", { class: "epi-r0", role: "status" });
    this.pins = data.pins.flatMap((values) => this.solvedPin(new Map(Object.entries(values))));
    root.replaceChildren(...this.layout());
  }

  layout() {
    const { data, plot, map } = this;
    const groups = Object.entries(HEADINGS).map(([group, heading]) => {
      const rows = this.sliders.filter((slider) => slider.control.group === group).map((slider) => slider.element);
      return rows.length && element("fieldset", {}, element("legend", {}, heading), rows);
    });
    const panel =
      this.sliders.length &&
      element(
        "div",
        { class: "epi-panel" },
        groups,
        button("Reset", () => this.reset()),
      );
    const series = element("div", { class: "epi-series", role: "group", "aria-label": "Curves shown" }, this.switches);
    const bar = element("div", { class: "epi-bar" }, series, this.logSwitch, this.pin, this.unpin);
    const curves = element("div", { class: "epi-curves" }, bar, this.message, plot.frame, this.captions);
    const figures = element("div", { class: "epi-summary" }, element("div", {}, plot.table), this.download);
    const body = element(
      "div",
      { class: `epi-body${panel ? "" : " epi-alone"}${map ? " epi-mapped" : ""}` },
      curves,
      panel,
      map?.element,
      figures,
    );
    const title = element(this.prefix ? "h3" : "h1", { class: "epi-title" }, data.title);
    return [element("div", { class: "epi-head" }, title, this.headline), body];
  }

  /** A run that the explorer had pinned, or none if it fails here. */
  solvedPin(values) {
    try {
      return [{ run: this.solver.solve(values, values.get(END)), values }];
    } catch (error) {
      if (error instanceof Failure) return [];
      throw error;
    }
  }

  keep(pins) {
    this.pins = pins.slice(-PIN_STYLES.length);
    this.draw();
  }

  set(changes) {
    for (const [name, value] of changes) this.changes.set(name, value);
    this.showValues();
    this.root.setAttribute("aria-busy", "true");
    // Moves that come while a run is waiting share that run.
    this.waiting ??= setTimeout(() => this.solve());
    this.changed();
  }

  reset() {
    this.changes.clear();
    this.sliders.forEach((slider) => slider.reset());
    this.set([]);
  }

  refuse(text) {
    this.showValues();
    this.say(
      `“${text.slice(0, 40)}” is not a number. Write it with a decimal point, as in 0.25, 1e-4 or 1/5.2.`,
      "epi-error",
    );
  }

  toggle(name) {
    this.view(
      this.shown.includes(name) ? this.shown.filter((other) => other !== name) : [...this.shown, name],
      this.log,
    );
  }

  view(shown, log) {
    Object.assign(this, { shown, log });
    this.draw();
    this.changed();
  }

  /** Takes its state from the address, where nothing but its own sliders and series is believed. */
  read(address) {
    const entry = (name) => address.get(this.prefix + name);
    const given = this.sliders.map((slider) => slider.control.name).filter((name) => entry(name) !== null);
    const unread = given.filter((name) => Number.isNaN(readNumber(entry(name))));
    this.changes = new Map(
      given.filter((name) => !unread.includes(name)).map((name) => [name, readNumber(entry(name))]),
    );
    this.shown = entry("view.series")?.split(" ").map((name) => name.replace("-", " ")) ?? this.data.shown;
    this.log = entry("view.log") === null ? this.data.log : entry("view.log") === "1";
    this.showValues();
    this.solve();
    if (unread.length && this.run)
      this.say(`The link gives no number for ${unread.join(", ")}, so that is as the page came.`, "epi-warning");
  }

  write(address) {
    for (const [name, value] of this.changes) address.set(this.prefix + name, String(value).replace("+", ""));
    const [now, first] = [this.shown, this.data.shown].map((names) => names.map(inAddress).sort().join(" "));
    if (now !== first) address.set(`${this.prefix}view.series`, now);
    if (this.log !== this.data.log) address.set(`${this.prefix}view.log`, +this.log);
  }

  values(changes) {
    return this.solver.values(changes).set(END, changes.get(END) ?? this.data.model.end);
  }

  showValues() {
    const values = this.values(this.changes);
    for (const slider of this.sliders) slider.show(values.get(slider.control.name));
    if (!this.map) return;
    const [first, free] = [this.values(new Map()), [END, this.data.map.x.name, this.data.map.y.name]];
    this.map.show(
      values,
      [...this.changes.keys()].filter((name) => !free.includes(name) && values.get(name) !== first.get(name)),
    );
  }

  solve() {
    const { start, end } = this.data.model;
    const stop = this.changes.get(END) ?? end;
    this.waiting = this.run = null;
    try {
      if (!(stop > start)) throw new Failure(`The end time must come after the start, ${numberText(start)}.`);
      this.run = this.solver.solve(this.changes, stop);
      this.solved = this.values(this.changes);
      this.say(this.run.warning, "epi-warning");
    } catch (error) {
      this.say(error instanceof Failure ? error.message : `This could not be computed. ${error}`, "epi-error");
    }
    this.root.run = this.run;
    if (this.headline) this.showR0();
    this.root.setAttribute("aria-busy", "false");
    this.draw();
  }

  showR0() {
    const { value, remark } = this.run ? this.solver.r0(this.changes, this.data.r0) : { value: NaN };
    const soft = (text) => text && element("span", { class: "epi-soft" }, ` ${text}`);
    this.root.r0 = value;
    if (Number.isNaN(value)) return this.headline.replaceChildren(soft("This page has no R₀ for these values."));
    const text = value === Infinity ? "∞" : numberText(value);
    this.headline.replaceChildren(element("b", {}, `R₀ = ${text}`), soft(remark));
  }

  pinCaption({ values }, k) {
    const changed = [...values].filter(([name, value]) => !nearlyEqual(value, this.solved.get(name)));
    const texts = changed.slice(0, 6).map(([name, value]) => `${name} = ${numberText(value)}`);
    return element("div", {}, `${PIN_STYLES[k].sign} pinned: ${texts.join(", ") || "the same values"}`);
  }

  draw() {
    const { run, data } = this;
    const shown = run ? data.series.filter(({ name }) => this.shown.includes(name)) : [];
    const lines = shown.map((series) => ({ ...series, y: run.series(series.name) }));
    this.switches.forEach((made, k) => made.setAttribute("aria-pressed", this.shown.includes(data.series[k].name)));
    this.logSwitch.setAttribute("aria-pressed", this.log);
    this.download.disabled = this.pin.disabled = !run;
    this.unpin.hidden = !this.pins.length;
    const pins = run ? this.pins : [];
    const pinned = pins.map((pin, k) => ({
      t: pin.run.t,
      lines: shown.map((series) => ({ ...series, y: pin.run.series(series.name), pinDash: PIN_STYLES[k].dash })),
    }));
    this.captions.replaceChildren(...pins.map((pin, k) => this.pinCaption(pin, k)));
    this.plot.show(run?.t ?? [data.model.start, data.model.end], lines, this.log, pinned);
  }

  say(text, level) {
    this.message.textContent = text;
    this.message.className = `epi-message ${text ? level : ""}`;
  }

  /** A series' name is an identifier, so it needs no quoting and is no formula to a spreadsheet. */
  saveTable() {
    const { names, fileName } = this.data.table;
    const columns = [this.run.t, ...names.map(this.run.series)];
    const rows = Array.from(this.run.t, (_, k) => columns.map((column) => column[k]).join(","));
    // The byte-order mark makes Excel read Greek names as such.
    saveAs(fileName, `\ufeff${[["t", ...names].join(","), ...rows].join("\n")}\n`, "text/csv");
  }
}

/** There, a space parts one name from the next. */
function inAddress(name) {
  return name.replace(" ", "-");
}

/** An initial value that follows a formula may be rounded otherwise here than in Python. */
function nearlyEqual(a, b) {
  return Math.abs(a - b) <= 1e-12 * Math.abs(a);
}
