// One explorer on the page: sliders, curves and perhaps a map. Its root element's `run` is what is on show.

const END = "t";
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
    this.panel = new SliderPanel(data.controls, prefix, {
      moved: (name, value) => this.set([[name, value]]),
      refused: (text) => this.refuse(text),
      reset: () => this.reset(),
    });
    this.matrices = data.matrices.map((matrix, k) => new HeatMap(matrix, k === 0));
    this.groups = splitGroups(data.series);
    const choice = (group) => element("option", { value: group }, group ? `Split by ${group}` : "Totals");
    const on = { change: () => this.view({ split: this.menu.value }) };
    this.menu = element("select", { "aria-label": "Split by a group", on }, ["", ...this.groups].map(choice));
    this.plot = new TimePlot();
    this.map = data.map && new RegionMap(data.map, (changes) => this.set(changes));
    this.message = element("div", { class: "epi-message", role: "alert" });
    this.switches = data.series.map(({ name, label, color }) =>
      button([swatch(color), name], () => this.toggle(name), { title: label }),
    );
    this.logSwitch = button("Log scale", () => this.view({ log: !this.log }));
    this.download = button("Download CSV", () => this.saveTable());
    this.pin = button("Pin run", () => this.keep([...this.pins, { run: this.run, values: this.solved }]));
    this.unpin = button("Clear pins", () => this.keep([]));
    this.captions = element("div", { class: "epi-pins epi-soft" });
    this.eventCaptions = element("div", { class: "epi-events epi-soft" });
    this.headline = data.r0 && element("p", { class: "epi-r0", role: "status" });
    this.pins = data.pins.flatMap((values) => this.solvedPin(new Map(Object.entries(values))));
    root.replaceChildren(...this.layout());
  }

  layout() {
    const { data, plot, map } = this;
    const panel = this.panel.element;
    const series = element("div", { class: "epi-series", role: "group", "aria-label": "Curves shown" }, this.switches);
    const menu = this.groups.length && this.menu;
    const bar = element("div", { class: "epi-bar" }, series, menu, this.logSwitch, this.pin, this.unpin);
    const captions = [this.eventCaptions, this.captions];
    const curves = element("div", { class: "epi-curves" }, bar, this.message, plot.frame, captions);
    const matrices = this.matrices.length && element("section", {}, this.matrices.map((matrix) => matrix.element));
    const figures = element("div", { class: "epi-summary" }, element("div", {}, plot.table), matrices, this.download);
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
    this.showValues((name) => changes.some(([changed]) => changed === name));
    this.root.setAttribute("aria-busy", "true");
    // Moves that come while a run is waiting share that run.
    this.waiting ??= setTimeout(() => this.solve());
    this.changed();
  }

  reset() {
    this.changes.clear();
    this.panel.reset();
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
    const others = this.shown.filter((other) => other !== name);
    this.view({ shown: this.shown.includes(name) ? others : [...others, name] });
  }

  /** Changes `shown`, `log` or `split`. */
  view(changes) {
    Object.assign(this, changes);
    this.draw();
    this.changed();
  }

  /** Takes its state from the address, where nothing but its own sliders and series is believed. */
  read(address) {
    // In a link that was typed, the + of I[65+] is read as a space.
    const entry = (name) => address.get(this.prefix + name) ?? address.get(this.prefix + name.replaceAll("+", " "));
    const given = this.data.controls.map(({ name }) => name).filter((name) => entry(name) !== null);
    const unread = given.filter((name) => Number.isNaN(readNumber(entry(name))));
    this.changes = new Map(
      given.filter((name) => !unread.includes(name)).map((name) => [name, readNumber(entry(name))]),
    );
    const [named, split] = [entry("view.series")?.split(" "), entry("view.split")];
    const offered = this.data.series.map(({ name }) => name);
    this.shown = named ? offered.filter((name) => named.includes(inAddress(name))) : this.data.shown;
    this.split = ["", ...this.groups].includes(split) ? split : this.data.split;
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
    if (this.split !== this.data.split) address.set(`${this.prefix}view.split`, this.split);
  }

  values(changes) {
    return this.solver.values(changes).set(END, changes.get(END) ?? this.data.model.end);
  }

  showValues(touched) {
    const values = this.values(this.changes);
    this.panel.show(values, touched);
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
    for (const matrix of this.matrices) matrix.show(this.solver.constants(this.changes, matrix.names));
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
    const wholes = data.series.filter(({ name }) => this.shown.includes(name));
    const shown = splitCurves(wholes, this.split);
    // The colours of one split series are those of its members, so the buttons are no key to them.
    this.switches.forEach((made) => made.classList.toggle("epi-by-member", wholes.length === 1 && shown.length > 1));
    const lines = run ? curveValues(run, shown) : [];
    const marks = run?.events ? eventMarks(run.events, data.model.events.texts) : [];
    this.eventCaptions.replaceChildren(...marks.map(markCaption));
    this.menu.value = this.split;
    this.switches.forEach((made, k) => made.setAttribute("aria-pressed", this.shown.includes(data.series[k].name)));
    this.logSwitch.setAttribute("aria-pressed", this.log);
    this.download.disabled = this.pin.disabled = !run;
    this.unpin.hidden = !this.pins.length;
    const pins = run ? this.pins : [];
    const pinned = pins.map((pin, k) => ({
      t: pin.run.t,
      lines: curveValues(pin.run, shown).map((line) => ({ ...line, pinDash: PIN_STYLES[k].dash })),
    }));
    this.captions.replaceChildren(...pins.map((pin, k) => this.pinCaption(pin, k)));
    this.plot.show(run?.t ?? [data.model.start, data.model.end], lines, this.log, pinned, marks);
  }

  say(text, level) {
    this.message.textContent = text;
    this.message.className = `epi-message ${text ? level : ""}`;
  }

  saveTable() {
    const { names, header, fileName } = this.data.table;
    const columns = [this.run.t, ...(this.run.columns?.(names) ?? names.map(this.run.series))];
    const rows = Array.from(this.run.t, (_, k) => columns.map((column) => column[k]).join(","));
    // The byte-order mark makes Excel read Greek names as such.
    saveAs(fileName, `\ufeff${header}${rows.join("\n")}\n`, "text/csv");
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
