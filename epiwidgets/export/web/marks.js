// The marks for events on the time plot: a sign above it for each line of the model's text, and a rule down from each.

const EVENT_SIGNS = ["▼", "△", "◆", "○", "■"];
// More rules than this would hide the curves.
const MOST_RULES = 60;

/** For each sign: {sign, text, times}. `texts` has the text of each line with an event, fired or not. */
function eventMarks(events, texts) {
  const lines = Object.keys(texts).map(Number);
  const own = lines.length > EVENT_SIGNS.length ? [] : lines;
  const marks = own.map((line, k) => ({ sign: EVENT_SIGNS[k], text: texts[line], times: new Set() }));
  if (own !== lines) marks.push({ sign: EVENT_SIGNS[0], text: `Events of ${lines.length} lines`, times: new Set() });
  for (const { time, line } of events) marks[Math.max(own.indexOf(line), 0)].times.add(time);
  return marks.map((mark) => ({ ...mark, times: [...mark.times] }));
}

function markCaption({ sign, text, times }) {
  const few = times.length <= 3 && `at t = ${times.map((time) => numberText(time)).join(", ")}`;
  const fired = times.length ? few || `${numberText(times.length)} times` : "never";
  return element("div", {}, `${sign} `, element("code", {}, text), ` (${fired})`);
}

function drawMarks(chart, marks, theme) {
  const { ctx, bbox } = chart;
  const isSparse = marks.reduce((count, { times }) => count + times.length, 0) <= MOST_RULES;
  ctx.save();
  ctx.fillStyle = theme.getPropertyValue("--epi-soft");
  Object.assign(ctx, { font: `${10 * devicePixelRatio}px ${theme.fontFamily}`, textAlign: "center" });
  ctx.textBaseline = "bottom";
  for (const { sign, times } of marks) {
    for (const x of new Set(times.map((time) => Math.round(chart.valToPos(time, "x", true))))) {
      ctx.globalAlpha = 1;
      ctx.fillText(sign, x, bbox.top - devicePixelRatio);
      ctx.globalAlpha = 0.45;
      if (isSparse) ctx.fillRect(x - devicePixelRatio / 2, bbox.top, devicePixelRatio, bbox.height);
    }
  }
  ctx.restore();
}
