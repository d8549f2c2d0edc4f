// The day-by-day run of an Adaptive model in its default scheme, after adaptive/planner.py and adaptive/simulation.py.

const MAX_DAYS = 100000;

KINDS.adaptive = class {
  constructor(model) {
    this.model = model;
    this.rates = new Program(model.rates);
  }

  values(changes) {
    return byName(this.model.names, changedValues(this.model, changes));
  }

  /** After `disease_free` in adaptive/steady_states.py. */
  r0(changes) {
    const p = Object.fromEntries(this.values(changes));
    const z = p.mu > 0 ? 0 : p["z(0)"];
    const share = z > 0 ? ((1 - z) * p.b_s) / ((1 - z) * p.b_s + z * p.b_z) : 1;
    const made = ((p.beta * p.b_i) / 2) * share + p.phi * z;
    return { value: made > 0 ? made / (p.gamma + p.mu) : 0, remark: "" };
  }

  solve(changes, end) {
    const { model, rates } = this;
    const p = Object.fromEntries(this.values(changes));
    const days = Math.max(1, Math.round(end - model.start));
    this.check(p, days);
    const tastes = ["s", "i", "z"].map((who) => new Taste(p[`b_${who}`], p[`a_${who}`], p.nu, model.scan));
    const y = Float64Array.of(Math.max(1 - p["i(0)"] - p["z(0)"], 0), p["i(0)"], p["z(0)"], 0);
    const checkTime = timeLimit();
    // The infected share is followed however low it falls, since it can come back from there.
    const tolerances = { rtol: 1e-9, atol: 1e-40, followed: [0, 1, 0, 0] };
    const steps = { firstStep: 1, longestStep: 1, maxSteps: Infinity, checkTime };
    const stepper = new Stepper(new Rosenbrock(rates, model.rosenbrock), model.start, y, { ...tolerances, ...steps });
    const t = evenTimes(model.start, model.start + days, days + 1);
    const columns = byName([...model.series, NEW_CASES], zeros(model.series.length + 1, t.length));
    [p.Ci, p.Cz] = [tastes[1].ease, tastes[2].ease];
    t.forEach((today, day) => {
      stepper.advance(today);
      p.Cs = plannedContacts(p, tastes, y);
      if (Number.isNaN(p.Cs)) {
        const why = "whatever the others do, one person does better with another number";
        throw new Failure(`On day ${today} there is no equilibrium choice of contacts: ${why}. Try other values.`);
      }
      const row = { s: y[0], i: y[1], z: y[2], Cs: p.Cs, Ci: p.Ci, Cz: p.Cz, cases: y[3] };
      row[NEW_CASES] = (p.beta * p.Cs * y[0] * p.Ci * y[1]) / (y[0] * p.Cs + y[1] * p.Ci + y[2] * p.Cz || 1);
      columns.forEach((column, name) => (column[day] = row[name]));
      rates.bind(model.rateInputs.map((name) => p[name]));
      checkTime();
    });
    return { t, series: (name) => columns.get(name), warning: "" };
  }

  check(p, days) {
    const refuse = (name, wanted) => {
      throw new Failure(`${name} must be ${wanted}; got ${numberText(p[name])}.`);
    };
    for (const name of ["beta", "gamma", "mu", "phi", "delta", "i(0)", "z(0)"])
      if (p[name] < 0) refuse(name, "0 or more");
    for (const name of ["nu", "b_s", "b_i", "b_z"]) if (p[name] <= 0) refuse(name, "above 0");
    for (const name of ["nu", "delta"]) if (p[name] > 1) refuse(name, "at most 1");
    const { maxHorizon } = this.model;
    if (!Number.isInteger(p.tau) || p.tau < 0 || p.tau > maxHorizon)
      refuse("tau", `a whole number in [0, ${maxHorizon}]`);
    if (p["i(0)"] + p["z(0)"] > 1 + 1e-12) throw new Failure("i(0) + z(0) must be at most 1. Lower one of them.");
    if (days > MAX_DAYS) throw new Failure(`This page runs at most ${numberText(MAX_DAYS)} days. Shorten the span.`);
  }
};

/** Bellman's backward recursion over tau + 1 stages, with the epidemic held as it is today. */
function plannedContacts(p, [well, ill, recovered], [s, i, z]) {
  const [risk, rest] = [p.beta * ill.ease * i, i * ill.ease + z * recovered.ease];
  const [recovery, relapse] = [-Math.expm1(-p.gamma), -Math.expm1(-p.phi * i)];
  const [ui, uz] = [ill.utility(ill.ease), recovered.utility(recovered.ease)];
  let [vs, vi, vz, c] = [0, 0, 0, well.ease];
  for (let k = p.tau; k >= 0 && !Number.isNaN(c); k--) {
    const stage = new Stage(well, risk, s, rest, p.delta * (vs - vi));
    c = stage.equilibrium(c);
    const infection = -Math.expm1(-stage.hazard(c) * c);
    [vs, vi, vz] = [
      well.utility(c) + p.delta * (vs + infection * (vi - vs)),
      ui + p.delta * (vi + recovery * (vz - vi)),
      uz + p.delta * (vz + relapse * (vi - vz)),
    ];
  }
  return c;
}
