// Every series of a typed model's run, from its states and assigned parameters. After solvers/along.py.

class TypedCurves {
  constructor(model) {
    const places = (names) => new Map(names.map((name, k) => [name, k]));
    this.model = model;
    this.savedAt = places([...model.states, ...model.assigned.map((place) => model.names[place])]);
    this.valueAt = places(model.names);
    [this.formulas, this.totals, this.programs] = [new Map(model.formulas), new Map(model.totals), new Map()];
  }

  /** A run's `series(name)` and `columns(names)`. Nothing is computed until it is asked for. */
  along(values, t, saved) {
    const known = new Map();
    const columns = (names) => {
      const parts = new Set(names.flatMap((name) => this.totals.get(name) ?? name));
      const wanted = [...parts].filter((name) => this.formulas.has(name) && !known.has(name));
      if (wanted.length) this.computed(wanted, values, t, saved).forEach((column, k) => known.set(wanted[k], column));
      return names.map(column);
    };
    const column = (name) => {
      if (this.totals.has(name)) return columnSum(this.totals.get(name).map(column));
      // What is left is a parameter: an entry of a name whose other entries change.
      return saved[this.savedAt.get(name)] ?? known.get(name) ?? t.map(() => values[this.valueAt.get(name)]);
    };
    return { columns, series: (name) => columns([name])[0] };
  }

  /** An entry that the model lacks is NaN. */
  constants(values, names) {
    const defined = names.filter((name) => this.formulas.has(name));
    const found = byName(defined, this.programOf(defined).bind(values).evaluate(this.model.start, null));
    return Float64Array.from(names, (name) => found.get(name) ?? values[this.valueAt.get(name)]);
  }

  programOf(names) {
    const outputs = names.map((name) => this.formulas.get(name));
    const key = outputs.join();
    if (!this.programs.has(key)) this.programs.set(key, new Program({ operations: this.model.operations, outputs }));
    return this.programs.get(key);
  }

  computed(names, startingValues, t, saved) {
    const { states, assigned } = this.model;
    const values = startingValues.slice();
    const program = this.programOf(names).bind(values);
    const found = zeros(names.length, t.length);
    const [y, row] = [new Float64Array(states.length), new Float64Array(names.length)];
    t.forEach((time, k) => {
      if (assigned.some((place, j) => values[place] !== saved[y.length + j][k])) {
        assigned.forEach((place, j) => (values[place] = saved[y.length + j][k]));
        program.bind(values);
      }
      for (const { index } of program.inputs.state) y[index] = saved[index][k];
      program.evaluate(time, y, row);
      for (let j = 0; j < row.length; j++) found[j][k] = row[j];
    });
    return found;
  }
}
