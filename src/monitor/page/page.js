// Polls the receiver's state and shows it.

import { drawScatter, drawSpectrum } from "./charts.js";
import { byId, html, verdict } from "./dom.js";

/** @typedef {import("./state").State} State */

const POLL_MS = 250;
const RETRY_MS = 2000;
const TIMEOUT_MS = 5000;
const LISTED_RESPONSES = 10;
const MOST_COLUMNS = 16;
const FOLDED_COLUMNS = 8;
/** A code stays lit for this much signal after a response. */
const RECENT_S = 0.5;
const HEALTH = {
  starting: "Starting",
  ok: "Receiving",
  stalled: "Stalled: no usable slots",
  stopped: "Stopped",
  unreachable: "Stopped or unreachable",
};

/** @type {State | undefined} */
let shown;

/** @param {number} value */
const count = (value) => value.toLocaleString("en");

/** @param {keyof typeof HEALTH} health */
function showHealth(health) {
  const badge = byId("health");
  if (badge.className === health) return;
  badge.className = health;
  badge.textContent = HEALTH[health];
  document.title = `rangerx: ${HEALTH[health]}`;
  document.querySelector("main")?.classList.toggle("frozen", health !== "ok");
}

/** @param {State} state */
function showFigures(state) {
  const { levels } = state.signal;
  const clipped = levels.reduce((sum, level) => sum + level.clipped_samples, 0);
  const { p50, p99 } = state.latency_ms;
  /** @param {number[]} values */
  const dbfs = (values) => (values.length ? `${values.map((value) => value.toFixed(0)).join(" / ")} dBFS` : "–");
  /** @param {number | null} value */
  const milliseconds = (value) => (value === null ? "–" : `${value.toFixed(2)} ms`);
  /** @type {[string, string, string, boolean?][]} */
  const figures = [
    ["Level", dbfs(levels.map((level) => level.mean_dbfs)), `peak ${dbfs(levels.map((level) => level.peak_dbfs))}`],
    ["Clipped samples", count(clipped), clipped ? "lower the gain" : "in ranging slots", clipped > 0],
    ["Slots", count(state.slots), `${(state.slots * state.cell.frame_s).toFixed(1)} s of signal`],
    ["Lost slots", count(state.lost_slots), `${count(state.lost_samples)} samples lost`, state.lost_samples > 0],
    ["Latency, p99", milliseconds(p99), `median ${milliseconds(p50)}`],
    ["Responses", count(state.responses), `${count(state.collisions)} collisions`],
  ];
  byId("figures").replaceChildren(
    ...figures.map(([name, value, note, isAlarming]) =>
      html("div", "", html("dt", "", name), html("dd", isAlarming ? "alarm" : "", value, html("small", "", note))),
    ),
  );
}

/** @param {State} state */
function showWarnings({ skipped, feeds, activity, out_of_range, disturbed }) {
  const warnings = [
    ...skipped.map(({ slots, why }) => `${count(slots)} slots skipped: ${why}`),
    ...feeds.flatMap(({ url, causes }) =>
      causes.map(({ messages, why }) => `Messages dropped on ${url}: ${count(messages)} (${why})`),
    ),
    ...(out_of_range ? [`Responses to stations outside the cell's range: ${count(out_of_range)}`] : []),
    ...(disturbed ? [`Responses in disturbed slots: ${count(disturbed)}`] : []),
    ...(activity.notice === null ? [] : [`Latest notice: ${activity.notice}`]),
  ];
  byId("warnings").replaceChildren(...warnings.map((warning) => html("li", "", warning)));
}

/** @param {State} state */
function showCodes({ cell, activity, slots }) {
  /** @param {State["activity"]["codes"][number]} use */
  const box = (use) => {
    if (!use) return html("td", "", "0");
    const isRecent = (slots - use.slot) * cell.frame_s < RECENT_S;
    return html("td", `${verdict(use)} ${isRecent ? "recent" : ""}`, count(use.responses));
  };
  // A subchannel's 64 preambles are folded into several rows.
  const isFolded = cell.codes > MOST_COLUMNS;
  const columns = isFolded ? FOLDED_COLUMNS : cell.codes;
  const headings = Array.from({ length: columns }, (_, index) =>
    html("th", "", isFolded ? `+${index}` : `code ${index + cell.first_code}`),
  );
  const rows = Array.from({ length: activity.codes.length / columns }, (_, row) => {
    const [subchannel, first] = [Math.floor((row * columns) / cell.codes), (row * columns) % cell.codes];
    const preamble = cell.subchannels > 1 ? `${subchannel}: ${first}` : String(first);
    const uses = activity.codes.slice(row * columns, (row + 1) * columns);
    return html("tr", "", html("th", "", isFolded ? preamble : String(subchannel)), ...uses.map(box));
  });
  const corner = html("th", "", isFolded ? "preamble" : "subchannel");
  byId("codes").replaceChildren(html("tr", "", corner, ...headings), ...rows);
}

/** @param {State} state */
function showLatest({ activity }) {
  const rows = activity.latest.slice(-LISTED_RESPONSES).map((response) => {
    const { slot, subchannel, code, distance_m, cfo_hz, snr_db } = response;
    const values = [slot, subchannel, code, Math.round(distance_m), Math.round(cfo_hz), snr_db.toFixed(1)];
    const status = html("td", verdict(response), verdict(response));
    return html("tr", "", ...values.map((value) => html("td", "", String(value))), status);
  });
  byId("latest").replaceChildren(...rows.reverse());
}

/** @param {State} state */
function show(state) {
  const { radius_m, max_cfo_hz } = state.cell;
  const reach = `radius ${(radius_m / 1e3).toFixed(1)} km · offsets to ±${max_cfo_hz.toFixed(0)} Hz`;
  byId("cell").textContent = `Receiving ${state.heading} · ${reach}`;
  for (const part of [showFigures, showWarnings, showCodes, showLatest, drawSpectrum, drawScatter]) part(state);
}

/** @returns {Promise<State | undefined>} */
async function fetchState() {
  try {
    return await (await fetch("state.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
  } catch {
    return undefined;
  }
}

async function poll() {
  const state = await fetchState();
  showHealth(state?.health ?? "unreachable");
  // A receiver that says it has stopped is about to exit. One that merely went quiet may come back.
  if (state?.health !== "stopped") setTimeout(poll, state ? POLL_MS : RETRY_MS);
  shown = state ?? shown;
  if (state) show(state);
}

addEventListener("resize", () => shown && show(shown));
poll();
