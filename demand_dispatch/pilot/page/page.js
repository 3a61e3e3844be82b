// Shows status.json. Text from the network goes in by textContent alone, and none into the chart.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 8000;
const STUCK_S = 10;
const SHORTEST_SPAN_S = 120;
const [INK, BLUE, GREY, RULE] = ["#1f2933", "#1f83c9", "#9aa5b1", "#e4e7eb"];

const element = (id) => document.getElementById(id);
const count = (value) => value.toLocaleString("en");
const signed = (value, text) => (value < 0 ? "−" : "+") + text;
const percent = (share) => signed(share, `${Math.abs(100 * share).toFixed(1)} %`);
const known = (value, show) => (value === null ? "–" : show(value));

function prefixOf(value) {
  const size = Math.abs(value);
  return size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
}

function amount(value, unit) {
  const [scale, prefix] = prefixOf(value);
  const digits = { maximumSignificantDigits: 3, minimumSignificantDigits: scale > 1 ? 3 : 1 };
  return `${(value / scale).toLocaleString("en", digits).replace("-", "−")} ${prefix}${unit}`;
}

function duration(seconds) {
  for (const [unit, unitS] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * unitS) return `${Math.round(seconds / unitS)} ${unit}`;
  }
  return `${Math.round(seconds)} s`;
}

function make(tag, content, bad = false) {
  const made = document.createElement(tag);
  if (Array.isArray(content)) made.append(...content);
  else made.textContent = content;
  if (bad) made.className = "bad";
  return made;
}

const tableRow = (cells, bad) => make("tr", cells.map((cell) => make("td", cell)), bad);

function card(id, value, detail) {
  element(id).textContent = value;
  element(`${id}-detail`).textContent = detail;
}

function showState(text, kind, alarms) {
  element("state").textContent = text;
  element("state").className = kind;
  element("alarms").replaceChildren(...alarms.map(({ text, fault }) => make("li", text, fault)));
}

function showCards({ now, hour, whole, appliances, silent_meters, frequency_hz, inputs }) {
  const change = (share) => signed(share, amount(Math.abs(share * now.basepoint_w), "W"));
  const asked = [];
  if (now.signal === null) asked.push("no signal");
  else if (now.basepoint_w) asked.push(`${change(now.signal)} on ${amount(now.basepoint_w, "W")}`);
  if (frequency_hz !== null) asked.push(`grid at ${frequency_hz.toFixed(3)} Hz`);
  card("asked", known(now.signal, percent), asked.join("; "));

  const drawn = now.power_w === null ? "no meter" : `drawing ${amount(now.power_w, "W")}`;
  const detail = now.response === null ? drawn : `${change(now.response)}; ${drawn}`;
  const graded = now.status === "ok" || now.response === null;
  card("delivered", known(now.response, percent), graded ? detail : `${drawn}; not graded: ${now.status}`);

  const grade = (value) => value.toFixed(2).replace("-", "−");
  const since = `1 is perfect; ${known(whole.precision, grade)} over all ${duration(whole.graded_s)}`;
  const needs = "needs a signal and a meter";
  card("score", known(hour.precision, grade), whole.graded_s ? since : needs);
  const energy = (kwh) => amount(1000 * kwh, "Wh");
  if (whole.graded_s) card("energy", energy(whole.delivered_kwh), `of ${energy(whole.asked_kwh)} asked`);
  else card("energy", "–", needs);

  const parts = Object.entries(appliances).map(([status, many]) => `${count(many)} ${status}`);
  const states = Object.values(appliances).reduce((sum, many) => sum + many, 0);
  const metered = inputs.some(({ role }) => role === "meter");
  if (metered) parts.unshift(now.meters === 1 ? "meter" : "meters", `${count(silent_meters)} silent`);
  card("reporting", count(metered ? now.meters : states), parts.join("; ") || "none need answer");
}

function showTables({ inputs, reporters, now, silent_meters }) {
  element("inputs").replaceChildren(
    ...inputs.map(({ role, name, age_s, timeout_s, refused }) => {
      const age = age_s === null ? "none yet" : duration(age_s);
      const label = role[0].toUpperCase() + role.slice(1);
      return tableRow([label, name, age, count(refused)], age_s === null || age_s >= timeout_s);
    }),
  );
  element("reporters").replaceChildren(
    ...reporters.map(({ name, status, power_w, age_s }) => {
      const power = known(power_w, (watts) => amount(watts, "W"));
      return tableRow([name, status, power, duration(age_s)], status === "silent");
    }),
  );
  const more = now.meters + silent_meters - reporters.length;
  const nobody = reporters.length ? "" : "Nobody.";
  element("unlisted").textContent = more > 0 ? `and ${count(more)} more` : nobody;
}

function showChart({ series }) {
  const { unix_s, signal, request, power_w, basepoint_w } = series;
  const x = unix_s.map((seconds) => new Date(1000 * seconds));
  const lastS = unix_s.at(-1);
  const firstS = Math.min(unix_s[0], lastS - SHORTEST_SPAN_S);
  const percents = (shares) => shares.map((share) => (share === null ? null : 100 * share));
  const response = power_w.map((w, n) => (w === null || !basepoint_w[n] ? null : w / basepoint_w[n] - 1));
  const [scale, prefix] = prefixOf(Math.max(...power_w, ...basepoint_w));
  const scaled = (watts) => watts.map((w) => (w === null ? null : w / scale));
  const trace = (name, y, line, rest) => ({ name, x, y, line, mode: "lines", ...rest });
  const below = { yaxis: "y2" };
  const axis = (text, domain) => ({
    title: { text }, domain, gridcolor: RULE, zerolinecolor: GREY, hoverformat: ".1f", automargin: true,
  });
  const { fontFamily, fontSize } = getComputedStyle(document.body);
  Plotly.react(
    "chart",
    [
      trace("Delivered", percents(response), { color: BLUE, width: 2.5 }),
      trace("Asked", percents(signal), { color: INK, width: 1.5 }),
      trace("Broadcast", percents(request), { color: "#e69f00", width: 1 }, { visible: "legendonly" }),
      trace("Power", scaled(power_w), { color: "#009e73", width: 1.5 }, below),
      trace("Basepoint", scaled(basepoint_w), { color: INK, width: 1, dash: "dash", shape: "hv" }, below),
    ],
    {
      uirevision: "kept", // the viewer's zoom and choice of lines outlast a refresh
      font: { family: fontFamily, size: 0.82 * parseFloat(fontSize), color: "#3e4c59" },
      margin: { l: 50, r: 10, t: 10, b: 24 },
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
      hovermode: "x unified",
      xaxis: {
        type: "date", range: [new Date(1000 * firstS), x.at(-1)], anchor: "y2",
        gridcolor: RULE, tickformat: "%H:%M:%S", nticks: 7, automargin: true,
      },
      yaxis: { ...axis("Change, %", [0.33, 1]), rangemode: "tozero" },
      yaxis2: axis(`${prefix}W`, [0, 0.27]),
    },
    { displayModeBar: false },
  );
}

function show(status) {
  const faults = status.alarms.some(({ fault }) => fault);
  const on = status.now.request !== null;
  const state = on ? (faults ? "Broadcasting, with a fault" : "Broadcasting") : "Not broadcasting";
  showState(state, faults ? "bad" : on ? "good" : "", status.alarms);
  element("title").textContent = status.title;
  const record = status.record ? `Record: ${status.record}.` : "No record is being kept.";
  element("footer").textContent = `${count(status.frames_sent)} frames sent. ${record}`;
  showCards(status);
  showTables(status);
  showChart(status);
}

async function latest() {
  try {
    const reply = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    const status = await reply.json();
    return status.age_s < STUCK_S ? status : null;
  } catch {
    return null;
  }
}

async function refresh() {
  const status = await latest();
  setTimeout(refresh, REFRESH_MS);
  document.body.classList.toggle("lost", !status);
  if (status) show(status);
  else showState("No contact", "bad", [{ text: "The operator is not answering, so these figures are old.", fault: true }]);
}

new ResizeObserver(() => element("chart").data && Plotly.Plots.resize("chart")).observe(element("chart"));
refresh();
