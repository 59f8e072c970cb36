// The sensors' health, and problems in words.

import { byId, element, fixed, setText, showItems, toast } from "./dom.js";
import { USE } from "./skeleton.js";

const DAY_S = 86400;
const MOST_NOTICES = 3;
const ROUTINE = ["assumed", "restarted"]; // too frequent to announce

const heard = new Set();
const dismissed = new Set();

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
    // The demo stops its service once the walk is over, and that is no fault.
    const stopped = "This visit has ended, and the service has stopped.";
    const lost =
      "The service cannot be reached, so all that is shown is old. Check that “gaitstream serve” is running.";
    lasting.push(subject.status?.ended ? { level: "warning", text: stopped } : { level: "error", text: lost });
  }
  lasting.push(...(service?.problems ?? []).map((text) => ({ level: "error", text })));
  if (subject.problem) lasting.push({ level: "error", text: subject.problem });
  if (service?.refused) lasting.push({ level: "warning", text: `A device's message was refused. ${service.refused}` });
  if (live) lasting.push(...(subject.status?.problems ?? []).map(({ text }) => ({ level: "warning", text })));

  const notices = noticesOf(subject);
  const distinct = new Map([...notices.slice(-MOST_NOTICES), ...lasting].map((item) => [item.text, item]));
  showItems(byId("problems"), [...distinct.values()].reverse(), ({ level, text, key }) => {
    const item = element("li", {}, text);
    item.dataset.level = level;
    if (key)
      item.append(element("button", { ariaLabel: "Dismiss", onclick: () => dismissed.add(key) }, "✕"));
    return item;
  });
}

/** The warnings whose cause has not gone, unless they were dismissed. Plain news is said once, if it came just now. */
function noticesOf(subject) {
  const keyOf = ({ id, text }) => JSON.stringify([subject.name, subject.status.started, id, text]);
  for (const notice of subject.status?.notices ?? []) {
    const news = notice.level === "info" && !heard.has(keyOf(notice)) && !ROUTINE.includes(notice.code);
    heard.add(keyOf(notice));
    if (news && performance.now() - subject.watchedAt > 1000) toast(notice.text);
  }
  const warnings = subject.status?.warnings ?? subject.index?.warnings.map((text) => ({ level: "warning", text }));
  return (warnings ?? [])
    .map(({ id, level, text }) => ({ level, text, key: subject.status ? keyOf({ id, text }) : subject.visit + text }))
    .filter(({ key }) => !dismissed.has(key));
}
