// The line ahead on one distance scale: speeds and curves, then the track, then its profile.
// The train always runs to the right. A signal is drawn as a bare mast, since no aspect is ever shown.

import { speedScale } from "./dial.js";
import { label, mph, path, svg } from "./dom.js";

const MILE_FT = 5280;
// A short line is drawn larger, in few steps so that the scale seldom changes under the engineer's eye.
const HORIZONS_MI = [0.25, 0.5, 1, 2, 3, 5];
const FULL_MI = HORIZONS_MI.at(-1);
const LETTER = 6.6; // about the width of one, for keeping labels apart
const LEFT = 26;

/** Gives each stretch of a row to the first label that asks for it. */
function row(width) {
  const taken = [];
  return (x, y, text, kind) => {
    const shown = text.length > 14 ? `${text.slice(0, 13)}…` : text;
    const half = (shown.length * LETTER) / 2 + 2;
    const centre = Math.min(Math.max(x, half), width - half);
    if (taken.some(([low, high]) => centre + half > low && centre - half < high)) return [];
    taken.push([centre - half, centre + half]);
    return [label(centre, y, shown, "middle", kind)];
  };
}

function* speeds(display, { x, width, floor }) {
  const { top, step } = speedScale(display);
  const y = (speed) => floor - (speed / top) * (floor - 6);
  for (let speed = 0; speed <= top; speed += step) {
    yield path("grid", `M${LEFT} ${y(speed)}H${width}`);
    yield label(LEFT - 5, y(speed) + 4, String(speed), "end");
  }
  const { limits, targets } = display.track;
  const steps = limits.map((each, i) => `${i ? "L" : "M"}${x(each.from_ft)} ${y(each.speed_mph)}H${x(each.to_ft)}`);
  yield path("limit", steps.join(""));
  const ahead = svg("svg", { x: x(0), width: width - x(0), height: floor + 1 });
  for (const curve of display.curves) {
    for (const kind of ["warning", "braking"]) {
      const points = curve[kind].map(([ft, speed]) => `${x(ft) - x(0)} ${y(speed)}`);
      if (points.length) ahead.append(path(kind, `M${points.join("L")}`));
    }
  }
  yield ahead;
  // Furthest first, so that the nearest lies on top, and a stop above them all.
  const before = (ft) => limits.findLast((each) => each.from_ft < ft - 1)?.speed_mph ?? Infinity;
  const lower = targets.filter((t) => t.speed_mph && t.distance_ft > 0 && t.speed_mph < before(t.distance_ft)).reverse();
  for (const target of [...lower, ...targets.filter((each) => !each.speed_mph)]) {
    const stop = !target.speed_mph;
    const [at, text] = [x(Math.max(target.distance_ft, 0)), stop ? "STOP" : mph(target.speed_mph)];
    const wide = text.length * 8.5 + 8;
    const [from, up] = [Math.min(at, width - wide), Math.min(y(target.speed_mph) + 3, floor - 22)];
    if (stop) yield path("stop", `M${at - 1} ${up}h2V${floor + 26}h-2Z`);
    yield path(stop ? "stop" : "slow", `M${from} ${up}h${wide}v17h${-wide}Z`);
    yield label(from + wide / 2, up + 13, text, "middle", "flag");
  }
  const now = y(display.speed_mph);
  yield path("rule", `M${x(0)} 4V${floor + 26}`);
  yield path("course", `M${x(-display.train_ft)} ${now}H${x(0) - 6}`);
  yield path("train", `M${x(0) + 3} ${now}l-14 -8v16Z`);
}

function symbol({ kind, detail }, from, to, y) {
  switch (kind) {
    case "signal":
      return path("", `M${from} ${y}v-9m-4 0h8v-8h-8Z`);
    case "switch": {
      const way = detail.startsWith("facing") ? 1 : -1;
      return path("", `M${from} ${y}l${7 * way} 7h${8 * way}`);
    }
    case "crossing":
      return path("", `M${from - 5} ${y - 7}l10 14m0 -14l-10 14`);
    case "derail":
      return path("", `M${from - 4} ${y}l8 -9v9`);
    case "end_of_track":
      return path("rail", `M${from} ${y - 8}v16`);
    case "track_circuit":
      return path("", `M${from} ${y - 4}v8M${to} ${y - 4}v8`);
    default:
      return path("hazard", `M${from} ${y}H${Math.max(to, from + 6)}`);
  }
}

function* line(display, { x, width, floor }) {
  const y = floor + 22;
  const [rear, names] = [x(-display.train_ft), row(width)];
  yield path("rail", `M${rear} ${y}H${x(display.track.to_ft)}`);
  const things = display.track.features.filter((each) => each.kind !== "milepost");
  for (const each of things) yield symbol(each, x(each.from_ft), x(each.to_ft), y);
  yield path("train", `M${Math.min(rear, x(0) - 12)} ${y - 6}H${x(0) - 6}l7 6l-7 6H${Math.min(rear, x(0) - 12)}Z`);
  if (display.rear) yield* names(rear, y + 20, `rear ${display.rear.mp.toFixed(2)}`);
  // Signals are named first. Track circuits, whose names are long and many, take what room is left.
  const rank = ({ kind }) => ({ signal: 0, track_circuit: 2 })[kind] ?? 1;
  for (const each of things.filter((thing) => thing.to_ft >= 0).sort((a, b) => rank(a) - rank(b))) {
    const name = each.kind === "end_of_track" ? "end" : each.name;
    yield* names(x((each.from_ft + each.to_ft) / 2), y + 20, name, rank(each) < 2 ? "bright" : "");
  }
}

function* profile({ track }, { x, width, floor, height, miles }) {
  const [top, bottom] = [floor + 58, height - 18];
  const heights = [0];
  for (const each of track.grades) heights.push(heights.at(-1) + ((each.to_ft - each.from_ft) * each.grade_pct) / 100);
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  // A gentle line must not look like a mountain.
  const span = Math.max(high - low, 60);
  const y = (ft) => (top + bottom) / 2 - ((ft - (low + high) / 2) / span) * (bottom - top - 4);
  const figures = row(width);
  for (const [i, each] of track.grades.entries()) {
    const [from, to] = [x(each.from_ft), x(each.to_ft)];
    yield path("", `M${from} ${y(heights[i])}L${to} ${y(heights[i + 1])}`);
    if (each.curve_deg) yield path("hazard", `M${from} ${bottom}H${to}`);
  }
  for (const [i, each] of track.grades.entries()) {
    const [from, to] = [x(each.from_ft), x(each.to_ft)];
    const text = each.grade_pct ? `${each.grade_pct > 0 ? "+" : "−"}${Math.abs(each.grade_pct).toFixed(1)}%` : "level";
    if (to - from > 36) yield* figures((from + to) / 2, y((heights[i] + heights[i + 1]) / 2) - 4, text);
  }
  yield path("rule", `M${LEFT} ${bottom + 2}H${width}`);
  const posts = row(width);
  yield* posts(0, height - 1, "MP");
  if (miles < FULL_MI) yield* posts(width, height - 1, `${miles} mi ahead`);
  for (const post of track.features.filter((each) => each.kind === "milepost")) {
    yield path("", `M${x(post.from_ft)} ${bottom + 2}v4`);
    yield* posts(x(post.from_ft), height - 1, post.name, "bright");
  }
}

export function drawTrack(chart, display) {
  const unit = parseFloat(getComputedStyle(document.documentElement).fontSize) / 16;
  const [width, height] = [chart.clientWidth / unit, chart.clientHeight / unit];
  chart.setAttribute("viewBox", `0 0 ${width} ${height}`);
  if (!display.track.grades.length) {
    chart.replaceChildren(label(width / 2, height / 2, "No track is shown until the train is located and active"));
    return;
  }
  const miles = HORIZONS_MI.find((each) => each * MILE_FT >= Math.max(display.track.to_ft, display.train_ft)) ?? FULL_MI;
  const behindFt = Math.max(display.train_ft, 300 * miles) + 60 * miles;
  const x = (ft) => LEFT + ((ft + behindFt) / (miles * MILE_FT + behindFt)) * (width - LEFT - 2);
  const frame = { x, width, height, miles, floor: height - Math.max(96, height * 0.3) };
  chart.replaceChildren(...profile(display, frame), ...line(display, frame), ...speeds(display, frame));
}
