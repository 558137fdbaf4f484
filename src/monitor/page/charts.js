// The spectrum and the scatter plot, drawn at the size that they have on the screen.

import { byId, svg, verdict } from "./dom.js";

/** @typedef {import("./state").State} State */
/** @typedef {{ low: number, high: number, label: string }} Axis */

const MARGIN = { left: 52, right: 10, top: 6, bottom: 34 };

/**
 * Round values along an axis, at most about `count` of them.
 * @param {Axis} axis
 * @param {number} count
 */
function ticks({ low, high }, count) {
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

/**
 * Empties a chart and draws its axes.
 * @param {string} id
 * @param {Axis} across
 * @param {Axis} up
 */
function plot(id, across, up) {
  const chart = byId(id);
  const { left, top } = MARGIN;
  const [right, bottom] = [chart.clientWidth - MARGIN.right, chart.clientHeight - MARGIN.bottom];
  /** @param {number} value */
  const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left);
  /** @param {number} value */
  const y = (value) => bottom - (Math.max(value - up.low, 0) / (up.high - up.low)) * (bottom - top);
  const turned = `translate(10 ${(top + bottom) / 2}) rotate(-90)`;
  chart.replaceChildren(
    ...ticks(across, (right - left) / 50).flatMap((value) => [
      svg("path", { class: "grid", d: `M${x(value)} ${top}V${bottom}` }),
      svg("text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, String(value)),
    ]),
    ...ticks(up, (bottom - top) / 26).flatMap((value) => [
      svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
      svg("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    svg("text", { x: (left + right) / 2, y: bottom + 30, "text-anchor": "middle" }, across.label),
    svg("text", { transform: turned, "text-anchor": "middle" }, up.label),
  );
  return { chart, x, y, bottom };
}

/** @param {State} state */
export function drawSpectrum({ cell, signal }) {
  const points = signal.mean_dbfs.length;
  if (points === 0) return;
  const edgeMhz = cell.sample_rate_hz / 2e6;
  const lowest = Math.floor(Math.min(...signal.mean_dbfs) / 10) * 10 - 10;
  const high = Math.max(Math.ceil(Math.max(...signal.peak_dbfs) / 10) * 10, lowest + 60);
  const { chart, x, y, bottom } = plot(
    "spectrum",
    { low: -edgeMhz, high: edgeMhz, label: "MHz from the carrier" },
    { low: Math.max(lowest, high - 120), high, label: "dBFS on a subcarrier" },
  );
  /** @param {number} point */
  const place = (point) => x(((2 * point) / points - 1) * edgeMhz).toFixed(1);
  /** @param {number[]} levels */
  const line = (levels) => levels.map((level, point) => `${place(point)},${y(level).toFixed(1)}`).join(" ");
  chart.append(
    svg("path", { class: "ranging", d: cell.ranging_points.map((point) => `M${place(point)} ${bottom}v-10`).join("") }),
    svg("polyline", { class: "peak", points: line(signal.peak_dbfs) }),
    svg("polyline", { class: "mean", points: line(signal.mean_dbfs) }),
  );
}

/** @param {State} state */
export function drawScatter({ cell, activity }) {
  const distancesKm = activity.latest.map((response) => response.distance_m / 1e3);
  const farKm = Math.max(cell.radius_m / 1e3, 0.1, ...distancesKm);
  const farHz = Math.max(cell.max_cfo_hz, 1, ...activity.latest.map((response) => Math.abs(response.cfo_hz)));
  const { chart, x, y } = plot(
    "scatter",
    { low: Math.min(0, ...distancesKm) - farKm / 20, high: farKm * 1.03, label: "distance, km" },
    { low: -farHz, high: farHz, label: "CFO, Hz" },
  );
  for (const response of activity.latest) {
    const place = { cx: x(response.distance_m / 1e3), cy: y(response.cfo_hz) };
    chart.append(svg("circle", { class: verdict(response), r: 3.5, ...place }));
  }
}
