// The panel of sliders. The entries of a name with groups fold under one heading, and are made when it is opened.

const HEADINGS = { parameter: "Parameters", initial: "Start", span: "Span" };

class SliderPanel {
  /** `on` has `moved(name, value)`, `refused(text)` and `reset()`. */
  constructor(controls, prefix, on) {
    Object.assign(this, { prefix, on, sliders: [] });
    const fieldsets = Object.entries(HEADINGS).map(([group, heading]) => {
      const folds = new Map();
      for (const control of controls.filter((each) => each.group === group)) {
        const name = control.fold ?? control.name;
        if (!folds.has(name)) folds.set(name, []);
        folds.get(name).push(control);
      }
      const rows = Array.from(folds, ([name, all]) => (all.length > 1 ? this.fold(name, all) : this.row(all[0])));
      return rows.length && element("fieldset", {}, element("legend", {}, heading), rows);
    });
    this.element = controls.length && element("div", { class: "epi-panel" }, fieldsets, button("Reset", on.reset));
  }

  row(control) {
    const moved = (value) => this.on.moved(control.name, value);
    const slider = new Slider(control, `epi-${this.prefix}slider-${this.sliders.length}`, moved, this.on.refused);
    this.sliders.push(slider);
    if (this.values) slider.show(this.values.get(control.name));
    return slider.element;
  }

  fold(name, controls) {
    const shared = controls.every(({ label }) => label === controls[0].label) ? controls[0].label : "";
    const count = element("small", { class: "epi-count" }, numberText(controls.length));
    const summary = element("summary", {}, count, element("b", {}, name), " ", element("small", {}, shared));
    const fold = element("details", { class: "epi-fold", "data-fold": name }, summary);
    const row = (control) => this.row(shared ? { ...control, label: "" } : control);
    const fill = () => controls.forEach((control) => fold.append(row(control)));
    fold.addEventListener("toggle", fill, { once: true });
    return fold;
  }

  /** A matrix may have thousands of sliders, so only those in `touched`, or with a new value, are redrawn. */
  show(values, touched = () => true) {
    for (const slider of this.sliders) {
      const { name } = slider.control;
      if (touched(name) || !Object.is(values.get(name), this.values?.get(name))) slider.show(values.get(name));
    }
    this.values = values;
  }

  reset() {
    this.sliders.forEach((slider) => slider.reset());
    this.values = null;
  }
}
