// The sensors' health, and problems in words.

import { byId, element, fixed, setText, showItems, toast } from "./dom.js";
import { USE } from "./skeleton.js";

const DAY_S = 86400;
const MOST_NOTICES = 3;
const NOTICE_S = 30; // a warning about something that happened once leaves by itself
const SHOWN_ELSEWHERE = ["change", "bad_message"];

const firstSeen = new Map(); // when each notice came, or -Infinity once it is dismissed

export function showSensors(status) {
  const troubled = new Set(status?.problems.flatMap((problem) => problem.sensors));
  const sensors = Object.entries(status?.sensors ?? {}).sort();
  const offsets = clockOffsets(sensors.map(([, sensor]) => sensor));
  const rows = sensors.map(([name, sensor], row) => ({
    troubled: troubled.has(name),
    cells: [
      name,
      fixed(sensor.rate_hz),
      fixed(100 * (sensor.loss ?? NaN), 1),
      fixed(sensor.delay_ms),
      span(offsets[row]),
      residual(sensor),
    ],
  }));
  showItems(byId("sensors"), rows, ({ troubled, cells }) =>
    element(
      "tr",
      { className: troubled ? "troubled" : "", title: cells[0] },
      ...cells.map((text) => element("td", {}, text)),
    ),
  );
}

function residual({ residual_mm: millimetres, residual_deg: degrees }) {
  if (Number.isFinite(millimetres)) return `${fixed(millimetres, 1)} mm`;
  return Number.isFinite(degrees) ? `${fixed(degrees, 1)}°` : "–";
}

/** Offsets from this computer's clock. Clocks that do not tell the time of day are set against each other. */
function clockOffsets(sensors) {
  const offsets = sensors.map((sensor) => sensor.clock_offset_s ?? NaN);
  const reference = offsets.find((offset) => Math.abs(offset) > DAY_S);
  return offsets.map((offset) => (Math.abs(offset) > DAY_S ? offset - reference : offset));
}

function span(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  const units = [
    ["d", DAY_S],
    ["h", 3600],
    ["min", 60],
    ["s", 1],
  ];
  const [unit, length] = units.find(([, length]) => Math.abs(seconds) >= 2 * length) ?? ["ms", 0.001];
  return `${fixed(seconds / length, unit === "ms" ? 0 : 1)} ${unit}`;
}

export function showMarkerCounts(pose) {
  const uses = pose?.marker_use ?? [];
  const count = (...kinds) => String(uses.filter((use) => kinds.includes(use)).length);
  byId("marker-key").hidden = !uses.length;
  setText("markers-used", count(USE.used, USE.relabelled));
  setText("markers-hidden", count(USE.hidden));
  setText("markers-rejected", count(USE.rejected));
}

/** Problems stay while they last. Notices, which tell of something that happened, can be dismissed. */
export function showProblems(service, subject, live) {
  const lasting = [];
  if (subject.name !== null && !service?.up) {
    const text =
      "The service cannot be reached, so all that is shown is old. Check that “gaitstream serve” is running.";
    lasting.push({ level: "error", text });
  }
  lasting.push(...(service?.problems ?? []).map((text) => ({ level: "error", text })));
  if (service?.refused) lasting.push({ level: "warning", text: `A device's message was refused. ${service.refused}` });
  if (live) lasting.push(...(subject.status?.problems ?? []).map(({ text }) => ({ level: "warning", text })));

  const notices = noticesOf(subject);
  const distinct = new Map([...notices.slice(-MOST_NOTICES), ...lasting].map((item) => [item.text, item]));
  showItems(byId("problems"), [...distinct.values()].reverse(), ({ level, text, key }) => {
    const item = element("li", {}, text);
    item.dataset.level = level;
    if (key)
      item.append(element("button", { ariaLabel: "Dismiss", onclick: () => firstSeen.set(key, -Infinity) }, "✕"));
    return item;
  });
}

/** The newest warning or error of each kind. Plain news is said once, if it came while we watched. */
function noticesOf(subject) {
  const now = performance.now() / 1000;
  const newest = new Map();
  for (const { id, t, level, code, text } of subject.status?.notices ?? []) {
    const key = JSON.stringify([subject.name, id, t, text]);
    if (!firstSeen.has(key)) {
      firstSeen.set(key, now);
      if (level === "info" && now - subject.watchedAt / 1000 > 1) toast(text);
    }
    const stillTrue = (level === "error" && !subject.pose) || subject.status.calibration_warnings?.includes(text);
    const lifetime = stillTrue ? Infinity : NOTICE_S;
    newest.delete(code);
    if (level !== "info" && now - firstSeen.get(key) < lifetime) newest.set(code, { level, text, key });
  }
  return [...newest].filter(([code]) => !SHOWN_ELSEWHERE.includes(code)).map(([, notice]) => notice);
}
