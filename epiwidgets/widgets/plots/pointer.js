// The read-out under the pointer, a double click to zoom out, and the Export panel's focus and Copy button. It runs once for the whole page.
// The read-out takes its numbers from the data that bqplot has bound to its marks, so the kernel does nothing for it.
if (!window.epiwidgetsPointer) {
  window.epiwidgetsPointer = true;
  const MOST_ROWS = 10;
  // A marker is read if it is within this many pixels of the time.
  const REACH = 12;
  // The kernel clips a curve at 100 heights of the plot, so a value that far out is not the true one.
  const FAR_OUT = 99;
  const DAY = 86400000;

  const made = (tag, text = "", className = "") => Object.assign(document.createElement(tag), { textContent: text, className });
  const box = made("div", "", "epi-readout"), hair = made("div", "", "epi-crosshair");
  let pointer = null;
  const changes = new MutationObserver(() => show());

  const written = (value, digits = 4) => {
    if (!Number.isFinite(value)) return "–";
    const size = Math.abs(value);
    if (size && (size < 1e-3 || size >= 1e10)) return value.toExponential(digits - 2);
    return value.toLocaleString("en-US", size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
  };

  const nearest = (points, time) =>
    points.reduce((best, point) => (!best || Math.abs(point.x - time) < Math.abs(best.x - time) ? point : best), null);

  // Undefined beyond the curve's ends, and NaN in a gap.
  const heightAt = (points, time) => {
    const k = points.findIndex((point) => point.x >= time), after = points[k], before = points[k - 1];
    if (after?.x === time) return after.y ?? NaN;
    return before && before.y + ((after.y - before.y) * (time - before.x)) / (after.x - before.x);
  };

  const hide = () => {
    pointer = null;
    changes.disconnect();
    box.remove();
    hair.remove();
  };

  function show() {
    const { overlay, chart, x, y } = pointer, area = overlay.getBoundingClientRect();
    // d3 leaves on each axis the function from values to pixels.
    const axes = [...chart.querySelectorAll("g.axis")].filter((axis) => axis.__axis);
    const timeAxis = axes.find((axis) => axis.__axis(2) > axis.__axis(1));
    const across = timeAxis?.__axis, up = axes.find((axis) => axis !== timeAxis)?.__axis;
    if (!overlay.isConnected || !across || !up) return hide();

    const all = [...chart.querySelectorAll("g.curve")]
      .filter((curve) => curve.__data__?.name.startsWith(":"))
      .map(({ __data__: data, firstChild: path }) => ({ name: data.name.slice(1), points: data.values, color: path.style.stroke }));
    const named = all.filter((curve) => curve.name), curves = named.length ? named : all.filter((curve) => curve.points.length > 2);
    const markers = [...chart.querySelectorAll("g.object_grp")]
      .filter((marker) => marker.__data__?.name)
      .map(({ __data__: data, firstChild: path }) => ({ ...data, color: path.style.fill }));

    const under = (x - area.left - across(0)) / (across(1) - across(0));
    const inView = (point) => across(point.x) > -1 && across(point.x) < area.width + 1;
    const marker = nearest(markers, under), sample = nearest((curves.at(-1)?.points ?? []).filter(inView), under);
    const isClose = (point, reach) => point && Math.abs(across(point.x) - across(under)) <= reach;
    const time = isClose(marker, REACH) ? marker.x : isClose(sample, area.width / 8) ? sample.x : under;

    let rows = curves.map((curve) => ({ ...curve, y: heightAt(curve.points, time) })).filter((row) => row.y !== undefined);
    for (const row of rows) {
      // Pinned runs and other comparisons have no name, and the colour of their series.
      const isAlone = named.filter((curve) => curve.color === row.color).length === 1;
      const others = isAlone ? all.filter((curve) => !curve.name && curve.color === row.color && curve.points.length > 2) : [];
      row.others = others.map((curve) => written(heightAt(curve.points, time)));
    }
    rows.push(...markers.filter((point) => point.x === time));
    if (!rows.length) return box.remove(), hair.remove();
    const distance = (row) => (Number.isFinite(up(row.y)) ? Math.abs(area.top + up(row.y) - y) : Number.MAX_VALUE);
    const kept = new Set([...rows].sort((a, b) => distance(a) - distance(b)).slice(0, MOST_ROWS)), left = rows.length - kept.size;

    const zero = chart.className.match(/epi-day-zero-(-?\d+)/);
    const heading = zero
      ? new Date(Number(zero[1]) * 1000 + time * DAY).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" })
      : `${timeAxis.querySelector(".axislabel").textContent || "time"} ${written(time, 6)}`;
    box.replaceChildren(made("strong", heading));
    for (const row of rows.filter((row) => kept.has(row))) {
      const line = box.appendChild(made("div"));
      line.appendChild(made("i")).style.background = row.color;
      line.append(made("span", row.name), made("b", Math.abs(up(row.y)) > FAR_OUT * area.height ? "off the scale" : written(row.y)));
      if (row.others?.length) line.append(made("small", `(${row.others.join("; ")})`));
    }
    if (left) box.append(made("small", `and ${left} further from the pointer`));
    for (const { __data__: data } of chart.querySelectorAll("g.curve")) {
      const firing = data?.name.startsWith("!") && nearest(data.values.filter((point) => Number.isFinite(point.y)), under);
      if (isClose(firing, REACH / 2)) box.append(made("small", `${data.name.slice(1)} (t = ${written(firing.x)})`, "epi-fired"));
    }
    box.append(made("small", "Drag to zoom"));

    // A small panel would cut it off, so it lies over the whole explorer.
    const explorer = chart.closest(".epi-explorer");
    if (box.parentNode !== explorer) explorer.append(hair, box);
    const frame = explorer.getBoundingClientRect(), at = area.left + across(time) - frame.left;
    const fits = at + 12 + box.offsetWidth <= frame.width;
    const top = Math.max(Math.min(Math.max(y - box.offsetHeight / 2, area.top), area.bottom - box.offsetHeight), frame.top);
    Object.assign(hair.style, { left: `${at}px`, top: `${area.top - frame.top}px`, height: `${area.height}px` });
    Object.assign(box.style, { left: `${fits ? at + 12 : Math.max(at - 12 - box.offsetWidth, 0)}px`, top: `${top - frame.top}px` });
  }

  const timePlotOf = (event) => event.target?.closest?.(".epi-chart .selector")?.closest(".epi-chart");

  const follow = (event) => {
    const chart = timePlotOf(event);
    if (!chart) return pointer && hide();
    if (pointer?.chart !== chart) changes.disconnect();
    const overlay = chart.querySelector(".selector .overlay");
    changes.observe(overlay.ownerSVGElement, { subtree: true, attributeFilter: ["d"] });
    pointer = { overlay, chart, x: event.clientX, y: event.clientY };
    show();
  };
  document.addEventListener("pointermove", follow, true);
  document.addEventListener("pointerdown", follow, true);
  document.addEventListener("scroll", () => {
    if (pointer) follow({ target: document.elementFromPoint(pointer.x, pointer.y), clientX: pointer.x, clientY: pointer.y });
  }, true);
  document.documentElement.addEventListener("mouseleave", hide);
  document.addEventListener("dblclick", (event) => timePlotOf(event)?.querySelector(".epi-zoom-out")?.click(), true);

  // The Export panel may open below the window's edge, so it comes into view and takes the focus once it is filled.
  let opening;
  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.(".epi-export"), explorer = button?.closest(".epi-explorer");
    opening?.disconnect();
    if (!explorer || button.classList.contains("mod-active")) return;
    const old = explorer.querySelector(".epi-takeaway a");
    opening = new MutationObserver(() => {
      const link = explorer.querySelector(".epi-takeaway a");
      if (!link || link === old) return;
      opening.disconnect();
      link.parentNode.scrollIntoView({ block: "nearest" });
      link.focus({ preventScroll: true });
    });
    opening.observe(explorer, { subtree: true, childList: true });
  }, true);

  document.addEventListener("click", async ({ target }) => {
    if (!target.matches?.(".epi-takeaway .epi-copy")) return;
    const code = target.parentNode.querySelector("pre");
    try {
      await navigator.clipboard.writeText(code.textContent);
      target.textContent = "Copied";
    } catch {
      // A page without https has no clipboard.
      getSelection().selectAllChildren(code);
      target.textContent = document.execCommand("copy") ? "Copied" : "Selected: press Ctrl+C";
    }
  });
}
